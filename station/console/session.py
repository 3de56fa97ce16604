"""Runs a command in a thread, and does on the event loop whatever the command asks for."""

import asyncio
import json
from collections.abc import Callable, Coroutine, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import click
import msgspec

from station.config_file import state_dir_of
from station.console.login import Login
from station.console.terminal import Terminal
from station.control.answers import answer, parse_request
from station.control.session import Session
from station.control.sockets import CHANGES
from station.maintenance.view import View

_WATCH_EVERY_S = 5  # a screen takes two seconds at 9600 baud

_Result = TypeVar("_Result")


class ConsoleSession:
    """A `Session` for one command. All but `run` belong to the command's thread."""

    def __init__(self, terminal: Terminal, view: View, login: Login, who: str) -> None:
        self.config_path = view.config_path
        self._terminal = terminal
        self._view = view
        self._login = login
        self._who = who
        self._loop = asyncio.get_running_loop()
        self._errand: asyncio.Task[Any] | None = None
        self._over = False

    async def run(self, command: Callable[[Session], None]) -> None:
        try:
            await asyncio.to_thread(command, self)
        finally:  # if the station is stopping, the thread must not be left waiting
            self._over = True
            if self._errand:
                self._errand.cancel()

    def ask(self, command: str, **arguments: object) -> Any:
        request = parse_request({"command": command, **arguments})
        if request.command in CHANGES:
            self._login.require()
        result = self._on_loop(answer(request, self._view, self._who))
        return json.loads(msgspec.json.encode(result))

    def say(self, lines: Iterable[str], *, afresh: bool = False) -> None:
        text = click.unstyle("\n".join(lines)) + "\n" + "(any key stops this)\n" * afresh
        self._on_loop(self._terminal.write(text))

    def beats(self) -> Iterator[None]:
        yield
        while not self._on_loop(self._terminal.key_within(_WATCH_EVERY_S)):
            yield

    def folder_for_files(self) -> Path:
        self._login.require()
        return state_dir_of(self.config_path)

    def _on_loop(self, work: Coroutine[None, None, _Result]) -> _Result:
        async def errand() -> _Result:
            if self._over:
                work.close()
                raise asyncio.CancelledError
            self._errand = asyncio.current_task()
            return await work

        return asyncio.run_coroutine_threadsafe(errand(), self._loop).result()
