"""Recorded sensors and ADS-B, as inputs that fall due on the simulated clock."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Generic, TypeVar

from msgspec.structs import replace

from firmware.adsb.report import Report, Update
from firmware.adsb.targets import ADSB_QUALIFIERS, Targets
from firmware.reception import Reception
from firmware.units import METRES_PER_FOOT, SECOND
from station.common.errors import InputError
from station.protocol.adsb import adsb_messages
from tools.air import AirMessage, open_air
from tools.air.message import OnError
from tools.central.core import Central
from tools.central.stations.settings import StationEntry
from tools.central.surveillance.sensors import playback, recordings
from tools.central.surveillance.sensors.decoder import Decoder
from tools.central.surveillance.sensors.times import nearest
from tools.monitor.inputs.files import messages_in, timed

MAX_GAP_S = 3600  # a replay waits no longer for a recording's next item
_MAX_LATE_S = 60  # what is further out of order is not played

T = TypeVar("T")


class Recording(ABC, Generic[T]):
    """`begins_s` is the time of its first item, or None if the file gives no date."""

    def __init__(self, path: Path, begins_s: float | None, on_error: OnError) -> None:
        self.path, self.begins_s = path, begins_s
        self.played = 0
        self._on_error = on_error
        self._misdated = 0
        self._items: Iterator[tuple[float, T]] = iter(())
        self._next: tuple[float, T] | None = None
        self._start_s = 0

    @property
    def next_s(self) -> float:
        return self._next[0] if self._next else math.inf

    def cue(self, start_s: int, origin_s: int) -> None:
        """What was recorded at `origin_s` will be played at `start_s`."""
        self._start_s = start_s
        self._items = self._in_order(self._until_damage(self._read(start_s, origin_s)))
        self._next = next(self._items, None)

    def play(self, central: Central, now_s: float) -> None:
        """What was recorded before the start is passed over."""
        due = []
        while self._next and self._next[0] <= now_s:
            if self._next[0] >= self._start_s:
                due.append(self._next)
            self._next = next(self._items, None)
        self.played += len(due)
        self._deliver(central, due)

    def finish(self) -> None:
        if self._misdated:
            cause = f"are over {_MAX_LATE_S} s out of order, and were not played"
            self._on_error(InputError(f"{self.path}: {self._misdated:,} messages {cause}"))

    @abstractmethod
    def _read(self, start_s: int, origin_s: int) -> Iterator[tuple[float, T]]: ...

    @abstractmethod
    def _deliver(self, central: Central, due: list[tuple[float, T]]) -> None: ...

    def _until_damage(self, items: Iterator[tuple[float, T]]) -> Iterator[tuple[float, T]]:
        try:
            yield from items
        except InputError as error:
            self._on_error(error)

    def _in_order(self, items: Iterator[tuple[float, T]]) -> Iterator[tuple[float, T]]:
        """One time that is far ahead must not hold up all that follows it."""
        latest_s = -math.inf
        for item, following in itertools.pairwise(itertools.chain(items, [None])):
            assert item is not None
            is_ahead = following and latest_s - _MAX_LATE_S <= following[0] < item[0] - _MAX_LATE_S
            if is_ahead or item[0] < latest_s - _MAX_LATE_S:
                self._misdated += 1
            else:
                latest_s = max(latest_s, item[0])
                yield item


class SensorRecording(Recording[bytes]):
    """ASTERIX. A raw file has times of day only, and is dated by the replay."""

    def __init__(self, path: Path, on_error: OnError) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a regular file")
        if (first := next(recordings.read(path), None)) is None:
            raise InputError(f"{path}: holds no UDP datagram")
        super().__init__(path, first.captured_s, on_error)

    def dated_s(self, near_s: float) -> float:
        """When it begins, on the day that puts that nearest to `near_s`."""
        if self.begins_s is not None:
            return self.begins_s
        chunk = next(playback.chunks(recordings.read(self.path)))
        for datagram in chunk:
            for records in Decoder().decode([datagram.data]).records:
                for time_s in nearest(records["time_of_day_s"], near_s).tolist():
                    if math.isfinite(time_s):
                        return float(time_s)
        return near_s

    def _read(self, start_s: int, origin_s: int) -> Iterator[tuple[float, bytes]]:
        first_s = self.dated_s(origin_s) + start_s - origin_s
        return playback.replayed(recordings.read(self.path), first_s)

    def _deliver(self, central: Central, due: list[tuple[float, bytes]]) -> None:
        for arrived_s, datagram in due:
            central.received_datagram(datagram, arrived_s)


class AdsbRecording(Recording[Report]):
    """What one station heard. Raw messages pass through the station's own decoder and checks."""

    def __init__(self, path: Path, site: StationEntry, on_error: OnError) -> None:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: is not a regular file")
        self._air, self._site = open_air(path), site
        errors: list[InputError] = []
        try:
            first = next(timed(messages_in(self._air, errors.append)))
        except InputError as error:
            raise (errors[0] if errors else error) from None
        self._undated_s = _heard_ns(first) // SECOND  # a counter may start anywhere
        is_dated = isinstance(first, Report) or first.clock.is_utc
        super().__init__(path, _heard_ns(first) / SECOND if is_dated else None, on_error)

    def _read(self, start_s: int, origin_s: int) -> Iterator[tuple[float, Report]]:
        site = self._site
        targets = Targets(site.latitude, site.longitude, site.elevation_ft * METRES_PER_FOOT)
        shift_ns = (start_s - (self._undated_s if self.begins_s is None else origin_s)) * SECOND
        for each in timed(messages_in(self._air, self._on_error)):
            heard_ns = _heard_ns(each) + shift_ns
            if isinstance(each, Report):
                if each.qualifier not in ADSB_QUALIFIERS:  # decoded logs have TIS-B and ADS-R too
                    continue
                time_ns = each.time_ns and each.time_ns + shift_ns
                yield heard_ns / SECOND, replace(each, heard_ns=heard_ns, time_ns=time_ns)
                continue
            reception = Reception(each.link, each.payload, 0, each.level_dbfs or 0, each.corrected)
            report = targets.hear(reception, heard_ns, precise=False)
            if report and report.update is Update.POSITION:
                yield heard_ns / SECOND, report

    def _deliver(self, central: Central, due: list[tuple[float, Report]]) -> None:
        latest = {(each.link, each.address, each.qualifier): each for _, each in due}
        for message in adsb_messages(list(latest.values())):
            central.received(self._site.name, message)


def _heard_ns(message: AirMessage | Report) -> int:
    return message.heard_ns if isinstance(message, Report) else message.time_ns or 0
