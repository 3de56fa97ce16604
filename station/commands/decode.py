"""`skymast decode`."""

import json
from pathlib import Path
from typing import Any

import click

from firmware.bits import FieldError
from station.common.errors import InputError
from station.common.file_warnings import FileWarnings
from station.formats.reader import find_signal, iq_options, read_file


@click.command()
@iq_options
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path, readable=False))
def decode(path: Path, **iq: Any) -> None:
    """Print the messages of a log, a Beast file, bursts.jsonl or I/Q as JSON. FILE may be `-`."""
    # Here, since `skymast --help` imports every command.
    from firmware.fisb.reassembly import Reassembler
    from station.formats.decoded_json import describe

    warnings, reassembler = FileWarnings(), Reassembler()
    signal, number = find_signal(path, **iq), 0
    for number, message in read_file(path, signal, warnings.unreadable):
        try:
            click.echo(json.dumps(describe(message, reassembler)))
        except FieldError as error:
            place = getattr(message, "place", f"line {number}")
            warnings.unreadable(InputError(f"{path}: {place}: {error}"))
    if signal and not number:
        raise InputError(signal.nothing_decoded())
    warnings.finish()
    if not number:
        warnings.warn(f"{path}: holds no messages")
