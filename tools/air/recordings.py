"""Reads a recording (docs/recorder.md) of a station's bursts and ADS-B, or a monitor's input."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, replace

from firmware.adsb.report import Report
from firmware.adsb.target import usable_callsign
from firmware.link import Link, Service
from station.common.errors import InputError
from station.common.validation import convert
from station.recorder.reader import read_records
from station.recorder.records import Record, RecordType
from tools.air.logs import stated_burst
from tools.air.message import LATEST_NS, AirMessage, Clock, Gaps, OnError, Time, check_length

_RANGES = {
    "address": (0, 0xFFFFFF),
    "lat": (-90, 90),
    "lon": (-180, 180),
    "heading_deg": (0, 360),
    "category": (0, 39),
    **dict.fromkeys(("nic", "nacp", "emergency"), (0, 15)),
    **dict.fromkeys(("time_ns", "heard_ns"), (0, LATEST_NS)),
    **dict.fromkeys(("north_kt", "east_kt", "ground_speed_kt"), (-10_000, 10_000)),
    **dict.fromkeys(("altitude_ft", "geometric_altitude_ft", "vertical_fpm"), (-200_000, 200_000)),
}


class Received(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A monitor's `received` record. A station's holds a `Report`, which has no payload."""

    link: Link
    payload: bytes
    time_ns: Time
    clock: Clock
    level_dbfs: float | None = None
    after_gap: bool = False
    service: Service | None = None


def read_recording(path: Path, on_error: OnError) -> Iterator[AirMessage | Report]:
    """The message after a loss, damage, a restart or a missing file has `after_gap` set."""
    gaps, next_part, is_empty = Gaps(on_error), None, True
    for number, record in enumerate(read_records(path, gaps.on_error), 1):
        if record.kind is RecordType.VERSION:
            part = record.data.get("part")
            if not is_empty and part != next_part:
                gaps.mark()
            next_part = part + 1 if isinstance(part, int) else None
        elif record.kind is RecordType.LOSS:
            gaps.mark()
        elif record.kind in (RecordType.OUTPUT, RecordType.RECEIVED):
            is_empty, place = False, f"record {number}"
            try:
                yield _message(record, place, gaps)
            except ValueError as error:
                gaps.on_error(InputError(f"{path}: {place}: {error}"))
    if is_empty:
        raise _no_bursts(path)


def read_bursts(path: Path, on_error: OnError) -> Iterator[AirMessage]:
    """Like `read_recording`, but skips ADS-B reports, whose raw messages were not recorded."""
    is_empty = True
    for each in read_recording(path, on_error):
        if isinstance(each, AirMessage):
            is_empty = False
            yield each
    if is_empty:
        raise _no_bursts(path)


def _no_bursts(path: Path) -> InputError:
    return InputError(
        f"{path}: holds no bursts; record them with outputs = true in [recorder], "
        "and ADS-B with received = true"
    )


def _message(record: Record, place: str, gaps: Gaps) -> AirMessage | Report:
    payload = record.data.get("payload")
    if record.kind is RecordType.OUTPUT:
        text = payload.hex() if isinstance(payload, bytes) else None
        fields = record.data | {"utc_ns": record.utc_ns, "payload": text}
        return stated_burst(fields, place, gaps.take())
    if payload is None:
        return _report(record.data)
    message = AirMessage(**asdict(convert(record.data, Received)), place=place)
    check_length(message.link, message.payload)
    return replace(message, after_gap=True) if gaps.take() else message


def _report(fields: dict[str, Any]) -> Report:
    report = convert(fields, Report)
    for name, (least, most) in _RANGES.items():
        if not least <= (getattr(report, name) or 0) <= most:
            raise ValueError(f"{name}: is not within {least} to {most}")
    return replace(report, callsign=usable_callsign((report.callsign or "")[:8]))
