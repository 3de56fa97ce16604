"""Turns the feeds' lines into fixes, and keeps each feed's health, with no I/O or clock."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from firmware.quality import NACP_BOUNDS_M
from station.common.text import printable
from tools.central.surveillance.rows import FIX, Rows, blank
from tools.central.surveillance.sensors.feeds.basestation import BaseStationReader
from tools.central.surveillance.sensors.feeds.devices import MAX_AGE_S as MAX_DEVICES_AGE_S
from tools.central.surveillance.sensors.feeds.devices import Devices
from tools.central.surveillance.sensors.feeds.ogn import OgnReader
from tools.central.surveillance.sensors.feeds.positions import Position, Skip
from tools.central.surveillance.sensors.feeds.settings import Feed, OgnFeed
from tools.central.surveillance.sensors.health import FAULTS, Counts, SensorHealth, SensorState
from tools.central.surveillance.sensors.targets import SIGMAS_95
from tools.central.surveillance.sensors.times import MAX_LEAD_S

MAX_LINE_BYTES = 512  # APRS-IS's own limit
MAX_WAITING_LINES = 500  # of a feed, between two steps
MAX_AGE_S = 6
MIN_INTERVAL_S = 0.9  # between one device's positions

_BAD_RUN = 10  # so many lines of one fault, with no good one between, are the feed's fault
_HIGHEST_NACV = 1
_TURN_M_S2 = 7  # at 35 degrees of bank
_COUNTED_AS = {
    Skip.NO_POSITION: "",
    Skip.PRIVATE: "private",
    Skip.RELAYED: "relayed",
    Skip.DELAYED: "mistimed",
    Skip.UNFIT: "unfit",
}
_LINE_FAULTS = {
    SensorState.UNREADABLE: "its lines cannot be read",
    SensorState.MISTIMED: f"its positions are over {MAX_AGE_S} s old, or their times are not UTC",
}


class Delivery(NamedTuple):
    """What a feed's connection hands over: any new lines, and how the connection stands."""

    feed: int
    lines: Sequence[bytes] = ()
    fault: str = ""  # why there is no connection
    devices: Devices | None = None
    devices_fault: str = ""  # why the device database could not be brought up to date


class Feeds:
    def __init__(
        self, feeds: Sequence[Feed], warn: Callable[[str], None], skipped: Counter[str]
    ) -> None:
        self._feeds = [_FeedState(feed, warn, skipped) for feed in feeds]
        self._error_m = SIGMAS_95 * max((feed.sigma_m for feed in feeds), default=0)

    def take(self, delivery: Delivery, received_s: float) -> None:
        self._feeds[delivery.feed].take(delivery, received_s)

    def drain(self, now_s: float) -> Rows:
        found = [(at, *each) for at, feed in enumerate(self._feeds) for each in feed.drain(now_s)]
        if not found:
            return np.empty(0, FIX)
        rows = blank(FIX, len(found))
        rows["feed"], rows["received_s"], positions = zip(*found, strict=True)
        for name, column in zip(Position._fields, zip(*positions, strict=True), strict=True):
            rows[name] = column
        rows["partial"] = True
        return rows

    def limit_quality(self, tracks: Rows) -> None:
        """A feed's errors last from one position to the next, so tracking does not shrink them.

        A station extrapolates a late position in a straight line, while a glider may be circling.
        Nothing monitors a feed's integrity, so no containment radius is claimed.
        """
        if (partial := tracks["partial"]).any():
            age_s = (tracks["received_s"] - tracks["time_s"])[partial]
            error_m = self._error_m + _TURN_M_S2 * age_s**2 / 2
            nacp = (error_m[:, None] < np.array(NACP_BOUNDS_M)).sum(axis=1)
            for name, most in {"nacp": nacp, "nacv": _HIGHEST_NACV, "nic": 0, "sil": 0}.items():
                tracks[name][partial] = np.minimum(tracks[name][partial], most)

    def health(self) -> list[SensorHealth]:
        return [feed.health() for feed in self._feeds]


class _FeedState:
    def __init__(self, feed: Feed, warn: Callable[[str], None], skipped: Counter[str]) -> None:
        self._feed, self._warn, self._skipped = feed, warn, skipped
        self._reader = OgnReader(feed) if isinstance(feed, OgnFeed) else BaseStationReader(feed)
        self._connection = Delivery(0)
        self._waiting: list[tuple[bytes, float]] = []
        self._counts: Counter[str] = Counter()
        self._runs: Counter[SensorState] = Counter()
        self._latest_s: dict[int, float] = {}
        self._heard_s, self._swept_s = math.nan, 0.0
        self._faults = self._faults_at(0)
        self._announced: tuple[tuple[str, ...], str] = (), ""
        self._warned: set[str] = set()

    def take(self, delivery: Delivery, received_s: float) -> None:
        self._connection = delivery._replace(lines=())
        room = MAX_WAITING_LINES - len(self._waiting)
        self._waiting += ((line, received_s) for line in delivery.lines[:room])
        if delivery.lines:
            self._heard_s = received_s
        if (lost := len(delivery.lines) - room) > 0:
            self._skip("excess_line", "lines come faster than they are read", lost)

    def drain(self, now_s: float) -> list[tuple[float, Position]]:
        if isinstance(self._reader, OgnReader):
            devices = self._connection.devices
            current = devices and abs(now_s - devices.dated_s) < MAX_DEVICES_AGE_S
            self._reader.devices = devices if current else None
        waiting, self._waiting = self._waiting, []
        found = [(at_s, each) for line, at_s in waiting if (each := self._read(line, at_s, now_s))]
        if abs(now_s - self._swept_s) > MAX_AGE_S:
            self._swept_s = now_s
            self._latest_s = {
                k: s for k, s in self._latest_s.items() if abs(now_s - s) <= MAX_AGE_S
            }
        self._faults = self._faults_at(now_s)
        state = tuple(self._faults.values()), self._connection.devices_fault
        if state != self._announced and SensorState.UNHEARD not in self._faults:
            self._announced = state
            self._warn(self.health().announcement)
        return found

    def health(self) -> SensorHealth:
        fault = self._connection.devices_fault
        stale = fault and SensorState.NO_OPT_OUTS not in self._faults
        return SensorHealth(
            name=self._feed.name,
            sac=0,
            sic=0,
            partial=True,
            heard_s=None if math.isnan(self._heard_s) else self._heard_s,
            usable=not self._faults,
            reason="; ".join(self._faults.values()),
            warning=f"its device database is not being renewed: {fault}" if stale else "",
            conditions=SensorState(sum(self._faults)),
            counts=Counts(**self._counts),
        )

    def _read(self, line: bytes, received_s: float, now_s: float) -> Position | None:
        text = line.decode("ascii", "replace").strip()
        found: Position | Skip = Skip.UNREADABLE
        if len(line) <= MAX_LINE_BYTES:
            found = self._reader.read(text, received_s)
        if found is Skip.UNREADABLE:
            self._runs[SensorState.UNREADABLE] += 1
            self._skip("unreadable_line", f"cannot read the line '{printable(text, 80)}'")
            return None
        if text:
            self._runs[SensorState.UNREADABLE] = 0
        outcome = _COUNTED_AS[found] if isinstance(found, Skip) else self._judge(found, now_s)
        self._counts["records"] += outcome != "duplicates"
        if outcome:
            self._counts[outcome] += 1
        return found if isinstance(found, Position) and outcome == "used" else None

    def _judge(self, position: Position, now_s: float) -> str:
        """The field of `Counts` that the position belongs to."""
        if not position.is_possible():
            return "unfit"
        if not -MAX_LEAD_S <= now_s - position.time_s <= MAX_AGE_S:
            self._runs[SensorState.MISTIMED] += 1
            return "mistimed"
        self._runs[SensorState.MISTIMED] = 0
        if position.time_s - self._latest_s.get(position.device, -math.inf) < MIN_INTERVAL_S:
            return "duplicates"  # as when several receivers hear one aircraft
        self._latest_s[position.device] = position.time_s
        return "used"

    def _faults_at(self, now_s: float) -> dict[SensorState, str]:
        connection, reader = self._connection, self._reader
        if connection.fault:
            return {SensorState.SILENT: f"{self._feed.server}: {connection.fault}"}
        if math.isnan(self._heard_s):
            return {SensorState.UNHEARD: FAULTS[SensorState.UNHEARD]}
        if now_s - self._heard_s > self._feed.silence_s:
            return {SensorState.SILENT: FAULTS[SensorState.SILENT]}
        faults = {key: text for key, text in _LINE_FAULTS.items() if self._runs[key] >= _BAD_RUN}
        if isinstance(reader, BaseStationReader):
            if reader.is_mixed(now_s):
                faults[SensorState.MIXED] = (
                    "it is a receiver's whole output, where multilateration cannot be told from "
                    "ADS-B; use a port that has only the results"
                )
        elif reader.devices is None:
            old = f"the device database is over {MAX_DEVICES_AGE_S // 3600} hours old"
            why = connection.devices_fault or (old if connection.devices else "they are being read")
            faults[SensorState.NO_OPT_OUTS] = f"the owners' opt-outs are not known: {why}"
        return faults

    def _skip(self, kind: str, why: str, count: int = 1) -> None:
        self._skipped[kind] += count
        if kind not in self._warned:
            self._warned.add(kind)
            self._warn(f"sensor {self._feed.name}: {why}; any more are only counted")
