"""The serial console's main loop: open the port, run commands, and reopen it if it is lost."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import NoReturn

from station.common.errors import InputError
from station.common.redaction import redact
from station.common.tables import hanging, plain
from station.maintenance.view import StationView
from station.operator.console.login import Login
from station.operator.console.port import PortError, open_port
from station.operator.console.session import ConsoleSession, run_command
from station.operator.console.settings import ConsoleSettings
from station.operator.console.terminal import Terminal

_RETRY_S = 1
_LINE_EVERY_S = 0.05  # noise, or a cable that echoes, must not keep the station busy

_log = logging.getLogger(__name__)


class Console:
    """`problem` says why the port cannot be used now, and how to fix that."""

    def __init__(self, settings: ConsoleSettings, view: StationView) -> None:
        self.problem: str | None = None
        self._settings = settings
        self._view = view
        self._login = Login(settings)

    async def _serve(self, device: str) -> NoReturn:
        while True:
            try:
                async with open_port(device, self._settings.baud) as port:
                    self.problem = None
                    await self._prompt_loop(Terminal(port))
            except PortError as error:
                self.problem = str(error)
            except Exception:  # nobody would restart this task
                _log.exception("the console has failed")
                self.problem = "the console failed; please report what the log says"
            self._login.end()
            await asyncio.sleep(_RETRY_S)

    async def _prompt_loop(self, terminal: Terminal) -> NoReturn:
        await terminal.write("\nSkymast console. Type status, or help.\n")
        name = plain(self._view.status().station)
        while True:
            try:
                line = await terminal.read_line(f"{name}{'#' if self._login.active else '>'} ")
                await self._execute(line.lower().strip().removeprefix("skymast ").split(), terminal)
            except InputError as error:
                await terminal.write("\n".join(hanging("error: ", redact(str(error)))) + "\n")
            await asyncio.sleep(_LINE_EVERY_S)

    async def _execute(self, words: list[str], terminal: Terminal) -> None:
        match words:
            case []:
                pass
            case ["login"]:
                self._login.require_password_set()
                if password := await terminal.read_line("Password: ", secret=True):
                    await self._login.attempt(password)
                    await terminal.write(f"Logged in for {self._settings.login_s:g} s.\n")
            case ["logout" | "exit" | "quit"]:
                self._login.end()
            case _:
                who = f"the console ({self._settings.port})"
                session = ConsoleSession(terminal, self._view, self._login, who)
                await session.run(partial(run_command, words))


@asynccontextmanager
async def serve_console(settings: ConsoleSettings, view: StationView) -> AsyncIterator[Console]:
    """A port that is absent or lost is the console's `problem`, and is tried again."""
    console = Console(settings, view)
    if settings.port is None:
        yield console
        return
    task = asyncio.create_task(console._serve(settings.port))
    try:
        yield console
    finally:
        task.cancel()
        await asyncio.wait([task])
