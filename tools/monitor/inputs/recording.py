"""What the monitor hears, in the station's recorder; and any recording, read back."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from firmware.adsb.report import Report
from firmware.adsb.target import usable_callsign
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
_RANGES = {
    "address": (0, 0xFFFFFF),
    "lat": (-90, 90),
    "lon": (-180, 180),
    "heading_deg": (0, 360),
    "category": (0, 39),
    **dict.fromkeys(("nic", "nacp", "emergency"), (0, 15)),
    **dict.fromkeys(("time_ns", "heard_ns"), (0, _LATEST_NS)),
    **dict.fromkeys(("north_kt", "east_kt", "ground_speed_kt"), (-10_000, 10_000)),
    **dict.fromkeys(("altitude_ft", "geometric_altitude_ft", "vertical_fpm"), (-200_000, 200_000)),
}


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
        return Heard(**asdict(convert(fields, _Message)))
    report = convert(fields, Report)
    for name, (least, most) in _RANGES.items():
        if not least <= (getattr(report, name) or 0) <= most:
            raise ValueError(f"{name}: is not within {least} to {most}")
    return replace(report, callsign=usable_callsign((report.callsign or "")[:8]))
