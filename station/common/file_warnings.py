"""Warnings about an input file, for errors that do not stop the rest of it being processed."""

import click

from station.common.errors import InputError
from station.common.text import printable

_MOST_SHOWN = 100


class FileWarnings:
    def __init__(self) -> None:
        self._count = 0
        self._bad_input = False

    def unreadable(self, error: InputError) -> None:
        self._bad_input = True
        self.warn(str(error))

    def warn(self, text: str) -> None:
        self._count += 1
        if self._count <= _MOST_SHOWN:
            click.echo(f"skymast: {printable(text, 1000)}", err=True)

    def finish(self) -> None:
        """Exit with 2 if anything was unreadable."""
        if self._count > _MOST_SHOWN:
            click.echo(f"skymast: and {self._count - _MOST_SHOWN:,} more like these", err=True)
        if self._bad_input:
            raise click.exceptions.Exit(2)
