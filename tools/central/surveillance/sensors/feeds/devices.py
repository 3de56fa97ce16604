"""The opt-outs in OGN's device database, as its CSV or its JSON download gives them."""

import re
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec

from station.common.errors import InputError
from station.common.text import decode_text, open_bytes, printable

MAX_BYTES = 32 << 20
MAX_AGE_S = 48 * 3600

_ID = "[0-9A-Fa-f]{6}"
# The download quotes with apostrophes, and does not escape those in a model's name.
_CSV_ROW = re.compile(rf"'[A-Z]','({_ID})',(?:'.{{0,80}}?',){{3}}'([YN])','([YN])'(?:,'[^']*')*")


class Devices(NamedTuple):
    """A device is known by its 24 bits alone, so an opt-out holds whatever type a beacon gives."""

    untracked: frozenset[int]
    identified: frozenset[int]
    dated_s: float


class _Device(msgspec.Struct):
    device_id: Annotated[str, msgspec.Meta(pattern=rf"\A{_ID}\Z")]
    tracked: Literal["Y", "N"]
    identified: Literal["Y", "N"]


class _Download(msgspec.Struct):
    devices: list[_Device]


def read_devices(path: Path) -> Devices:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file")
    with open_bytes(path) as stream:
        return parse_devices(stream.read(MAX_BYTES + 1), str(path), path.stat().st_mtime)


def parse_devices(data: bytes, source: str, dated_s: float) -> Devices:
    """One bad row refuses the whole, since that row may be someone's opt-out."""
    if len(data) > MAX_BYTES:
        raise InputError(f"{source}: is over {MAX_BYTES >> 20} MB")
    text = decode_text(data)
    rows = _json_rows(text, source) if text.lstrip().startswith("{") else _csv_rows(text, source)
    if not rows:
        raise InputError(f"{source}: lists no device")
    untracked = frozenset(int(device, 16) for device, tracked, _ in rows if tracked == "N")
    named = {int(device, 16) for device, _, identified in rows if identified == "Y"}
    unnamed = {int(device, 16) for device, _, identified in rows if identified == "N"}
    return Devices(untracked, frozenset(named - unnamed), dated_s)


def _json_rows(text: str, source: str) -> list[tuple[str, ...]]:
    try:
        devices = msgspec.json.decode(text, type=_Download).devices
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{source}: is not the device database: {printable(str(error))}") from None
    return [(each.device_id, each.tracked, each.identified) for each in devices]


def _csv_rows(text: str, source: str) -> list[tuple[str, ...]]:
    rows = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if row := _CSV_ROW.fullmatch(line):
            rows.append(row.groups())
        elif line and not line.startswith("#"):
            raise InputError(
                f"{source}: line {number}: is not a row of the device database as it is downloaded"
            )
    return rows
