"""One run: the sources, central, backhaul and station on one simulated clock, under faults."""

import math
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import Any

from tools.bench.faults import backhaul, world
from tools.bench.faults.faults import Fault, Kind
from tools.bench.faults.hosts import CENTRAL_TOML, SILENCE_TOML, CentralHost, StationHost
from tools.bench.faults.oracle import RECOVERY_S, Oracle

TICKS_A_SECOND = 12  # the fewest with which the frame loop plans every moment
CENTRAL_STEP_S = 2 / 3
WATCHED_S = 15  # of full service, at the end of a run
FAULTLESS_S = 200

_LOCK_S = 14  # from a station's first GNSS signal, as with the simulated receiver
_STATUS_S, _ADSB_S = 5, 2
_HANDSHAKE_S = 5
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 15.0  # between two tries to connect
_SOCKET_DATAGRAMS = 200
_SILENCES = (Kind.TFR_STOPS, Kind.SIGMET_STOPS, Kind.SOURCES_SLOW)


def length_s(faults: Sequence[Fault]) -> int:
    if not faults:
        return FAULTLESS_S
    return math.ceil(max(fault.end_s for fault in faults)) + RECOVERY_S + WATCHED_S


class _Timer:
    def __init__(self) -> None:
        self._last_s = -math.inf

    def due(self, now_s: float, period_s: float) -> bool:
        if due := now_s - self._last_s >= period_s - 1e-6:
            self._last_s = now_s
        return due


class Run:
    """With `alerts`, it also records each of the station's alerts and when it first showed."""

    def __init__(
        self,
        folder: Path,
        faults: Sequence[Fault],
        reports: list[world.Report],
        seed: int = 0,
        *,
        central_toml: str = CENTRAL_TOML,
        alerts: bool = False,
    ) -> None:
        self.oracle = Oracle(reports, max((fault.end_s for fault in faults), default=None))
        self.alerts: dict[str, float] = {}
        self.now_s = 0.0
        self.central: CentralHost | None = None
        self.station: StationHost | None = None
        self._faults, self._records_alerts = faults, alerts
        self._active: dict[Kind, float] = {}  # each fault's size
        self._random = Random(seed)
        self._ticks = 0
        self._config_path = folder / "central.toml"
        self._config_path.write_text(central_toml)
        self._sources = world.Sources(folder / "weather", reports)
        self._stored: dict[str, Any] = {}
        self._datagrams: deque[bytes] = deque(maxlen=_SOCKET_DATAGRAMS)
        self._clock_error_s = 0.0
        self._central_end = self._station_end = backhaul.closed()
        self._dial_s, self._wait_s = 0.0, _FIRST_WAIT_S
        self._gnss_since_s = self._with_central_s = 0.0
        self._station_has_time = False
        self._timers: dict[str, _Timer] = {}

    def until(self, end_s: float) -> "Run":
        while self.now_s < end_s:
            before_s, self._ticks = self.now_s, self._ticks + 1
            self.now_s = self._ticks / TICKS_A_SECOND
            self._apply_faults(before_s)
            self._sources.step(self.now_s, self._system_s(), self._active)
            if Kind.RADAR_STOPS not in self._active:
                self._datagrams += world.radar_datagrams(before_s, self.now_s)
            self._dial()
            if self._runs("central", Kind.CENTRAL_HANGS, Kind.CENTRAL_SLOW) and self.central:
                self._run_central(self.central)
            if self._runs("station", Kind.STATION_HANGS, Kind.STATION_SLOW) and self.station:
                self._run_station(self.station)
            if self._ticks % TICKS_A_SECOND == 0:
                self.oracle.end_second(round(self.now_s))
                if self._records_alerts and self.station:
                    self.alerts = (
                        dict.fromkeys(self.station.alerts(self.now_s), self.now_s) | self.alerts
                    )
        return self

    def _system_s(self) -> float:
        """The clock of the central's host."""
        return world.START_S + self.now_s + self._clock_error_s

    def _due(self, name: str, period_s: float) -> bool:
        return (self._timers.get(name) or self._timers.setdefault(name, _Timer())).due(
            self.now_s, period_s
        )

    def _runs(self, name: str, hangs: Kind, slow: Kind) -> bool:
        return hangs not in self._active and self._due(name, self._active.get(slow, 0))

    def _delay_s(self, slow: Kind) -> float:
        return math.inf if Kind.PARTITION in self._active else self._active.get(slow, 0)

    def _apply_faults(self, before_s: float) -> None:
        now_s, self._clock_error_s, self._active = self.now_s, 0, {}
        central_stops = False
        for fault in (each for each in self._faults if each.start_s < now_s <= each.end_s):
            self._active[fault.kind] = fault.size
            if fault.kind is Kind.CLOCK_DRIFTS:
                self._clock_error_s += fault.size * (now_s - fault.start_s)
            elif fault.kind in (Kind.CLOCK_STEPS, Kind.CLOCK_OFFSET):
                self._clock_error_s += fault.size
            central_stops |= fault.kind is Kind.CLOCK_OFFSET and before_s <= fault.start_s
        if central_stops or Kind.CENTRAL_CRASHES in self._active:
            self.central = None
            self._central_end.close(now_s)
        elif self.central is None:
            self.central = CentralHost(self._config_path, self._system_s, lambda: self.now_s)
            self._datagrams.clear()
            self._dial_s, self._wait_s = now_s, _FIRST_WAIT_S
        if Kind.STATION_CRASHES in self._active:
            self.station = None
            self._station_end.close(now_s)
        elif self.station is None:
            self.station = StationHost(self._stored, self._random.getrandbits(32))
            self._gnss_since_s = self._with_central_s = now_s
            self._station_has_time = False
        if Kind.GNSS_LOST in self._active:
            self._gnss_since_s = now_s
        if Kind.LINK_RESET in self._active:
            self._station_end.close(now_s)

    def _dial(self) -> None:
        """The central dials, and waits longer after each failure."""
        central, active = self.central, self._active
        if self._central_end.open or self.now_s < self._dial_s:
            return
        if central is None or Kind.CENTRAL_HANGS in active:
            return
        round_trip_s = self._delay_s(Kind.SLOW_TO_STATION) + self._delay_s(Kind.SLOW_TO_CENTRAL)
        unanswered = round_trip_s > _HANDSHAKE_S or Kind.STATION_HANGS in active
        if self.station and not (unanswered or Kind.LINK_RESET in active):
            self._central_end, self._station_end = backhaul.connect(
                central.patience_s, self.station.patience_s, self.now_s
            )
            self._wait_s = _FIRST_WAIT_S
            central.set_connected(True)
            self._station_end.send(self.station.status(), self.now_s)
        else:
            wait_s = self._random.uniform(self._wait_s / 2, self._wait_s)
            self._dial_s = self.now_s + _HANDSHAKE_S * unanswered + wait_s
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    def _run_central(self, central: CentralHost) -> None:
        end, now_s = self._central_end, self.now_s
        while self._datagrams:
            central.receive_datagram(self._datagrams.popleft())
        if end.open:
            for message in end.receive(now_s, self._delay_s(Kind.SLOW_TO_CENTRAL)):
                central.receive(message)
            if not end.open:
                central.set_connected(False)
                self._dial_s = now_s + _FIRST_WAIT_S
        if Kind.WEATHER_HANGS not in self._active and self._due("weather", 1):
            central.poll_weather()
        if self._due("step", CENTRAL_STEP_S):
            for message in central.step():
                end.send(message, now_s)

    def _run_station(self, station: StationHost) -> None:
        end, now_s = self._station_end, self.now_s
        locked = now_s - self._gnss_since_s >= _LOCK_S
        self._station_has_time |= locked
        for burst in station.tick(now_s, has_time=self._station_has_time, locked=locked):
            self.oracle.hear(*burst)
        for message in end.receive(now_s, self._delay_s(Kind.SLOW_TO_STATION)):
            for reply in () if message["type"] == "pong" else station.answer(message):
                end.send(reply, now_s)
        if end.open:
            self._with_central_s = now_s
        station.set_without_central(now_s - self._with_central_s)
        if self._due("ping", station.ping_s):
            end.send({"type": "ping"}, now_s)
        if self._due("status", _STATUS_S):
            end.send(station.status(), now_s)
        if self._station_has_time and self._due("adsb", _ADSB_S):
            end.send({"type": "adsb", "reports": [world.adsb_report(now_s)]}, now_s)


def simulate(folder: Path, faults: Sequence[Fault], seed: int) -> Oracle:
    """A whole run in an empty folder, with random reports.

    The central has its default settings where it can, since a limit on silence would also catch
    torn and vanished files, and so hide a failure to notice them.
    """
    end_s = length_s(faults)
    limited = seed % 3 == 0 or any(fault.kind in _SILENCES for fault in faults)
    toml = CENTRAL_TOML + SILENCE_TOML * limited
    reports = world.random_reports(seed, end_s)
    return Run(folder, faults, reports, seed, central_toml=toml).until(end_s).oracle
