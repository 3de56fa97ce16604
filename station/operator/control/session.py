"""What a command needs of the place where it was typed: a shell, or the serial console."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Protocol

import click

from station.common.config_file import read_toml
from station.common.config_option import STATION_FILE
from station.common.errors import InputError
from station.common.tables import for_this_terminal
from station.operator.control.client import ask
from station.operator.control.sockets import CHANGES

MAX_ROWS = 10_000

_WATCH_EVERY_S = 1


class ShellOption(click.Option):
    """An option that names a file, which the serial console therefore does not offer."""


class CommandSession(Protocol):
    @property
    def config_path(self) -> Path: ...

    def ask(self, command: str, **arguments: object) -> Any:
        """The station's answer to a `ControlRequest`, as decoded JSON."""

    def say(self, lines: Iterable[str], *, afresh: bool = False) -> None:
        """Lines may bear `click.style`. With `afresh` they replace the screen, if that can be."""

    def refreshes(self) -> Iterator[None]:
        """Yield at once, and then at intervals until the maintainer stops the display."""

    def folder_for_files(self) -> Path:
        """Raise `InputError` if this session may make none."""


class ShellSession:
    def __init__(self, config_path: Path) -> None:
        self.config_path = config_path

    def ask(self, command: str, **arguments: object) -> Any:
        if command in CHANGES and self.config_path is STATION_FILE:  # found, and not named
            self._refuse_another_station()
        return ask(self.config_path, command, **arguments)

    def _refuse_another_station(self) -> None:
        """The files of any two sites lead to the same socket if both leave out `state_dir`."""
        running = ask(self.config_path, "status")["station"]
        if (meant := read_toml(self.config_path)["station"].get("name")) != running:
            raise InputError(
                f"this folder's {STATION_FILE} is for {meant}, but the station that runs here is "
                f"{running}; to change that one, name its file with --config"
            )

    def say(self, lines: Iterable[str], *, afresh: bool = False) -> None:
        text = "\n".join(lines)
        if afresh and sys.stdout.isatty() and os.environ.get("TERM") != "dumb":
            # Clearing the screen would flicker; erasing after a full line would take its end.
            erased = (f"\x1b[K{line}\n" for line in for_this_terminal(text).split("\n"))
            click.echo("".join(["\x1b[H", *erased, "\x1b[J"]), nl=False)
        else:
            click.echo(for_this_terminal(text) + "\n" * afresh)

    def refreshes(self) -> Iterator[None]:
        while True:
            yield
            time.sleep(_WATCH_EVERY_S)

    def folder_for_files(self) -> Path:
        return Path()
