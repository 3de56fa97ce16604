"""What the monitor hears, in the station's recorder; and any recording, read back."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from firmware.adsb.report import Report
from firmware.link import Link
from firmware.units import SECOND
from station.errors import InputError
from station.recorder import Recorder, RecorderSettings
from station.recorder.reader import read_records
from station.recorder.records import FOLDER, Kind, Record
from station.validation import convert
from tools.air import Clock, Heard
from tools.air.heard import OnError
from tools.air.logs import stated_burst

FORMAT_VERSION = 1

_LATEST_NS = 5 * 10**9 * SECOND
_MEASURES = ("altitude_ft", "north_kt", "east_kt", "ground_speed_kt", "vertical_fpm")
_MAX_MEASURE = 200_000


class _Message(Struct, frozen=True, kw_only=True, gc=False):
    """A monitor's `received` record. A station's holds a `Report`, which has no payload."""

    link: Link
    payload: bytes
    time_ns: Annotated[int, Meta(ge=0, le=_LATEST_NS)]
    clock: Clock
    level_dbfs: float | None = None


class AirRecorder(Recorder):
    """Nothing is recorded as an `output`, which would pass for a transmitter's own account."""

    def heard(self, heard: Heard | Report, time_ns: int) -> None:
        if isinstance(heard, Report):
            self.received([heard])
            return
        clock = Clock.LOGGED if heard.clock is Clock.NONE else heard.clock
        message = _Message(
            link=heard.link,
            payload=heard.payload,
            time_ns=time_ns,
            clock=clock,
            level_dbfs=heard.level_dbfs,
        )
        self._put([Record(Kind.RECEIVED, time_ns if clock.is_utc else None, message)])


@contextmanager
def recording_to(folder: Path) -> Iterator[AirRecorder]:
    try:
        (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot record there: {error.strerror}") from None
    settings = RecorderSettings(received=True)
    recorder = AirRecorder(settings, folder, header={"monitor": FORMAT_VERSION})
    recorder.start()
    try:
        yield recorder
    finally:
        recorder.close()


def read_recording(path: Path, on_error: OnError) -> Iterator[Heard | Report]:
    """A monitor's messages; or a station's bursts, with the ADS-B that it received."""
    for number, record in enumerate(read_records(path, on_error), 1):
        try:
            if record.kind is Kind.OUTPUT:
                payload = record.data.get("payload")
                text = payload.hex() if isinstance(payload, bytes) else None
                fields = record.data | {"utc_ns": record.utc_ns, "payload": text}
                yield stated_burst(fields, f"record {number}", after_gap=False)
            elif record.kind is Kind.RECEIVED:
                yield _received(record.data)
        except ValueError as error:
            on_error(InputError(f"{path}: record {number}: {error}"))


def _received(fields: dict[str, Any]) -> Heard | Report:
    if "payload" in fields:
        return Heard(**msgspec.structs.asdict(convert(fields, _Message)))
    report = convert(fields, Report)
    sizes = [(report.lat, 90), (report.lon, 180), (report.address, 0xFFFFFF)]
    sizes += [(getattr(report, name), _MAX_MEASURE) for name in _MEASURES]
    sizes += [(report.time_ns, _LATEST_NS), (report.heard_ns, _LATEST_NS)]
    if not all(abs(value or 0) <= most for value, most in sizes):
        raise ValueError("the report holds an impossible value")
    return report
