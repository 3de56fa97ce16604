"""Reads a recording of a station's bursts and ADS-B, or a monitor's input.

See docs/reference/recorder.md.
"""

from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct
from msgspec.structs import asdict, replace

from firmware.adsb.report import Report
from firmware.link import Link, Service
from station.common.errors import InputError
from station.common.validation import convert
from station.formats.air_message import AirMessage, Clock, Gaps, OnError, Time, check_length
from station.formats.message_log import stated_burst
from station.formats.reports import checked_report
from station.recorder.reader import read_records
from station.recorder.records import Record, RecordType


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
        raise no_bursts(path)


def no_bursts(path: Path) -> InputError:
    return InputError(
        f"{path}: holds no bursts; record them with outputs = true in [recorder], "
        "and ADS-B with received = true"
    )


def _message(record: Record, place: str, gaps: Gaps) -> AirMessage | Report:
    payload = record.data.get("payload")
    if record.kind is RecordType.OUTPUT:
        text = payload.hex() if isinstance(payload, bytes) else None
        fields = record.data | {"utc_ns": record.utc_ns, "payload": text}
        return replace(stated_burst(fields), place=place, after_gap=gaps.take())
    if payload is None:
        return checked_report(record.data)
    message = AirMessage(**asdict(convert(record.data, Received)), place=place)
    check_length(message.link, message.payload)
    return replace(message, after_gap=True) if gaps.take() else message
