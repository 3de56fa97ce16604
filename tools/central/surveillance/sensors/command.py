"""`skymast central plots`: a recording's ASTERIX records, for people and scripts."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from station.common.errors import InputError
from tools.central.surveillance.sensors import recordings
from tools.central.surveillance.sensors.decoder import EDITION_HINT, Decoder, Records
from tools.central.surveillance.sensors.playback import chunks
from tools.central.surveillance.sensors.targets import callsigns


def print_records(path: Path) -> None:
    decoder, damage = Decoder(), None
    read = cut_off = unknown = unreadable = 0
    try:
        for chunk in chunks(recordings.read(path)):
            decoded = decoder.decode([each.data for each in chunk])
            possible = [each.where(~each.impossible()) for each in decoded.records]
            lines = sorted(line for each in possible for line in _lines(each, chunk))
            unreadable += sum(map(len, decoded.records)) - len(lines)
            click.echo("".join(line for _, line in lines), nl=False)
            read, cut_off = read + len(lines), cut_off + decoded.cut_off
            unknown += decoded.unknown
    except recordings.DamagedError as error:
        damage = error
    skipped = f"{cut_off} cut off and {unknown} unknown were skipped"
    if unreadable:
        skipped += f"; {unreadable} with an impossible position or time were unreadable"
        skipped += f": {EDITION_HINT}"
    if not read:
        raise damage or InputError(f"{path}: holds no record that can be read; {skipped}")
    if damage:
        click.echo(str(damage), err=True)
    if cut_off or unknown or unreadable:
        click.echo(f"{path}: {read} records were read; {skipped}", err=True)


def _lines(records: Records, chunk: list[recordings.Datagram]) -> Iterator[tuple[int, str]]:
    columns = {key: _shown(records, key) for key in records.category.fields}
    for row, (datagram, start) in enumerate(zip(records.datagram, records.start, strict=True)):
        record = {"category": records.category.number, "captured_s": chunk[datagram].captured_s}
        record |= {key: column[row] for key, column in columns.items()}
        record["warnings"] = records.warnings.get(row)
        given = {key: value for key, value in record.items() if value is not None}
        yield start, json.dumps(given) + "\n"


def _shown(records: Records, key: str) -> list[Any]:
    if key.endswith("callsign"):
        return [each.decode() or None for each in callsigns(records[key]).tolist()]
    field = records.category.fields[key]
    form: Any = bool if field.width == 1 else int if field.step == 1 else float
    if spec := {"code": "04o", "address": "06X"}.get(key):
        form = lambda value: format(int(value), spec)  # noqa: E731
    return [None if math.isnan(value) else form(value) for value in records[key].tolist()]


@click.command()
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path, readable=False))
def plots(path: Path) -> None:
    """Print the ASTERIX records of a pcap, pcapng, FINAL or raw file as JSON lines.

    FILE may be `-`.
    """
    print_records(path)
