"""The commands of the serial console: those of `skymast`, without the options that name files.

Each runs in a thread, and its requests to the station are carried out on the event loop.
"""

import asyncio
import copy
import json
import pkgutil
from collections.abc import Callable, Coroutine, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click
import msgspec

from station.common.config_file import state_dir_of
from station.common.errors import InputError
from station.common.tables import WIDTH
from station.maintenance.view import StationView
from station.operator.console.login import Login
from station.operator.console.terminal import Terminal
from station.operator.control.answers import answer, parse_request
from station.operator.control.session import CommandSession, ShellOption
from station.operator.control.sockets import CHANGES

_SHARED = {
    "status": "status:status",
    "reports": "reports:reports",
    "events": "events:events",
    "mode": "mode:mode",
    "selftest": "selftest:selftest",
    "queue": "queue:queue",
    "config check": "config:check",
    "config reload": "config:reload",
    "support-bundle": "support_bundle:support_bundle",
}
_OWN = {
    "login": "Give the password, to be able to change things.",
    "logout": "End the login before it lapses.",
    "help": "This list. `help mode` explains one command.",
}
_HELP_OPTIONS = {"-h", "--help"}
_WATCH_EVERY_S = 5  # a screen takes two seconds at 9600 baud

_Result = TypeVar("_Result")


def run_command(words: list[str], session: CommandSession) -> None:
    """Raise `InputError` for whatever is refused."""
    wants_help = words[0] in ("help", "?") or not _HELP_OPTIONS.isdisjoint(words)
    words = words[words[0] in ("help", "?") :]
    name = next((name for name in _SHARED if words[: len(name.split())] == name.split()), None)
    if name is None and (wants_help or words == ["config"]):
        session.say(_overview())
    elif name is None:
        raise InputError("no such command; type help")  # not quoted: it may be a password
    elif wants_help:
        session.say([click.Context(_load(name), info_name=name, terminal_width=WIDTH).get_help()])
    else:
        _invoke(name, words[len(name.split()) :], session)


def _invoke(name: str, arguments: list[str], session: CommandSession) -> None:
    command = _load(name)
    try:
        with suppress(click.exceptions.Exit), command.make_context(name, arguments) as context:
            context.params["session"] = session
            command.invoke(context)
    except click.ClickException as error:
        raise InputError(error.format_message()) from None


def _load(name: str) -> click.Command:
    command: click.Command = copy.copy(pkgutil.resolve_name(f"station.commands.{_SHARED[name]}"))
    command.params = [each for each in command.params if not isinstance(each, ShellOption)]
    command.add_help_option = False  # it would print on the station's own output
    return command


def _overview() -> Iterator[str]:
    shared = {name: _load(name).get_short_help_str(WIDTH - 16) for name in _SHARED}
    return (f"{name:<16}{summary}" for name, summary in (shared | _OWN).items())


class ConsoleSession:
    """A `CommandSession` for one command. All but `run` belong to the command's thread."""

    def __init__(self, terminal: Terminal, view: StationView, login: Login, who: str) -> None:
        self.config_path = view.config_path
        self._terminal = terminal
        self._view = view
        self._login = login
        self._who = who
        self._loop = asyncio.get_running_loop()
        self._request_task: asyncio.Task[Any] | None = None
        self._over = False

    async def run(self, command: Callable[[CommandSession], None]) -> None:
        try:
            await asyncio.to_thread(command, self)
        finally:  # if the station is stopping, the thread must not be left waiting
            self._over = True
            if self._request_task:
                self._request_task.cancel()

    def ask(self, command: str, **arguments: object) -> Any:
        request = parse_request({"command": command, **arguments})
        if request.command in CHANGES:
            self._login.require()
        result = self._on_loop(answer(request, self._view, self._who))
        return json.loads(msgspec.json.encode(result))

    def say(self, lines: Iterable[str], *, afresh: bool = False) -> None:
        text = click.unstyle("\n".join(lines)) + "\n" + "(any key stops this)\n" * afresh
        self._on_loop(self._terminal.write(text))

    def refreshes(self) -> Iterator[None]:
        yield
        while not self._on_loop(self._terminal.key_within(_WATCH_EVERY_S)):
            yield

    def folder_for_files(self) -> Path:
        self._login.require()
        return state_dir_of(self.config_path)

    def _on_loop(self, work: Coroutine[None, None, _Result]) -> _Result:
        async def run_request() -> _Result:
            if self._over:
                work.close()
                raise asyncio.CancelledError
            self._request_task = asyncio.current_task()
            return await work

        return asyncio.run_coroutine_threadsafe(run_request(), self._loop).result()
