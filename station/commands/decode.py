"""`skymast decode`."""

import json
from contextlib import suppress
from pathlib import Path

import click

from firmware.bits import FieldError
from firmware.link import Link
from station.common.errors import InputError
from station.common.file_warnings import FileWarnings
from station.common.text import read_lines
from station.formats.message_log import format_line, parse_log


@click.command()
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path, readable=False))
def decode(path: Path) -> None:
    """Print dump978 or AVR lines, or a replay's bursts.jsonl, as JSON. FILE may be `-`."""
    # Here, since `skymast --help` imports every command.
    from firmware.fisb.reassembly import Reassembler
    from station.formats.decoded_json import describe

    warnings, reassembler = FileWarnings(), Reassembler()
    lines = ((number, _as_log_line(text)) for number, text in read_lines(path))
    for number, line in parse_log(lines, path, warnings.unreadable):
        try:
            click.echo(json.dumps(describe(line, reassembler)))
        except FieldError as error:
            warnings.unreadable(InputError(f"{path}: line {number}: {error}"))
    warnings.finish()


def _as_log_line(text: str) -> str:
    """A line of `bursts.jsonl` as a receiver would log it. Any other line stays as it is."""
    if text.lstrip().startswith("{"):
        with suppress(ValueError, KeyError, TypeError, OverflowError, RecursionError):
            burst = json.loads(text)
            payload = bytes.fromhex(burst["payload"])
            return format_line(Link(burst["link"]), payload, time_ns=int(burst["utc_ns"]))
    return text
