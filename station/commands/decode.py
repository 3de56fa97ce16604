"""`skymast decode`."""

import json
from pathlib import Path

import click

from firmware.bits import FieldError
from station.common.errors import InputError
from station.common.file_warnings import FileWarnings
from station.common.text import read_lines
from station.formats.message_log import parse_log


@click.command()
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path, readable=False))
def decode(path: Path) -> None:
    """Print dump978 or AVR lines as JSON, one object a message. FILE may be `-`."""
    # Here, since `skymast --help` imports every command.
    from firmware.fisb.reassembly import Reassembler
    from station.formats.decoded_json import describe

    warnings, reassembler = FileWarnings(), Reassembler()
    for number, line in parse_log(read_lines(path), path, warnings.unreadable):
        try:
            click.echo(json.dumps(describe(line, reassembler)))
        except FieldError as error:
            warnings.unreadable(InputError(f"{path}: line {number}: {error}"))
    warnings.finish()
