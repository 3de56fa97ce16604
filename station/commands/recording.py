"""`skymast recording`."""

import json
import math
from pathlib import Path
from typing import Any

import click

from station.common.errors import InputError
from station.common.file_warnings import FileWarnings
from station.recorder.reader import read_records
from station.recorder.records import RecordType


@click.command()
@click.argument("path", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--only",
    multiple=True,
    type=click.Choice([kind.value for kind in RecordType]),
    help="Print only records of this kind. Repeatable.",
)
def recording(path: Path, only: tuple[str, ...]) -> None:
    """Print a recording as JSON Lines. PATH is one of its files, or the recorder's folder."""
    warnings = FileWarnings()
    for record in read_records(path, warnings.unreadable):
        if not only or record.kind in only:
            try:
                line = {"record": record.kind, "utc_ns": record.utc_ns, **_plain(record.data)}
            except RecursionError:
                warnings.unreadable(InputError(f"{path}: a record is nested too deeply"))
            else:
                click.echo(json.dumps(line))
    warnings.finish()


def _plain(value: Any) -> Any:
    """Bytes become hex, and whatever else JSON lacks becomes text."""
    match value:
        case dict():
            return {str(_plain(key)): _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
        case bytes():
            return value.hex()
        case float() if not math.isfinite(value):
            return str(value)
        case str() | int() | float() | None:
            return value
    return str(value)
