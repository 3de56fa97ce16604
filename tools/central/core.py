"""The central without its I/O: messages and sensor data in, messages out."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Mapping

import numpy as np

from station.protocol.adsb import AdsbReport
from tools.central.config import Config
from tools.central.monitoring.reports import MonitorReports
from tools.central.scenario.player import ScenarioPlayer
from tools.central.stations.product_sync import Products
from tools.central.stations.receipts import Receipts
from tools.central.stations.session import StationSession
from tools.central.stations.transport import Message
from tools.central.surveillance.processor import SurveillanceProcessor
from tools.central.surveillance.rows import Rows
from tools.central.traffic.aircraft import is_timely
from tools.central.traffic.airspace import Airspace
from tools.central.traffic.coverage import Coverage
from tools.central.traffic.reports import read_reports
from tools.central.traffic.service import TrafficService
from tools.central.traffic.volumes import read_volumes

_log = logging.getLogger(__name__)

# Filling a whole fleet with products must not hold up its tracks.
_PRODUCTS_PER_STEP = 1000
_MAX_SHARED_BATCHES = 100
# A message has one time, its oldest track's, so a late track would take fresh ones with it (E158).
_TOO_LATE_S = 1.2


def airspace_of(config: Config) -> Airspace:
    return Airspace(read_volumes(config.traffic.volumes) if config.traffic.volumes else ())


class Central:
    """An `Inbox`, for one worker. Whoever runs it calls `step` about ten times a second."""

    def __init__(
        self,
        config: Config,
        worker: str,
        clock: Callable[[], float],
        report: Callable[[bytes], None] = lambda _: None,
    ) -> None:
        now_s = clock()
        self.counts: Counter[str] = Counter()
        self._clock = clock
        self._outbox: list[tuple[str, Message]] = []
        # Numbering from the time keeps a reply to an earlier run from passing for one to this.
        self.lines = {
            site.name: StationSession(site.name, self._post, round(now_s * 1000))
            for site in config.stations_of(worker)
        }
        self._turns = deque(self.lines.values())
        self.coverage = Coverage(config.stations, self.lines)
        self.traffic = TrafficService(self.coverage, config.traffic, airspace_of(config))
        reports = MonitorReports(config.monitor, report) if config.monitor.to else None
        self._receipts = Receipts(reports) if reports else None
        self.watch = SurveillanceProcessor(
            config, reports, has_sensors=worker == config.sensors_worker
        )
        scenario = config.scenario
        self._player = ScenarioPlayer(scenario, config.sensors.radars, now_s) if scenario else None
        self._simulated_only = bool(scenario and not scenario.real_radios)
        self._shared: deque[Rows] = deque(maxlen=_MAX_SHARED_BATCHES)

    def connected(self, station: str) -> None:
        if line := self.lines.get(station):
            line.connect()
            self._judge(line)
            self.traffic.status.renew(station)

    def disconnected(self, station: str, why: str) -> None:
        if line := self.lines.get(station):
            line.disconnect(why)
            self._judge(line)

    def received(self, station: str, message: Message) -> None:
        kind, now_s, line = message.get("type"), self._clock(), self.lines.get(station)
        if kind == "adsb" and station in self.coverage.sites:
            reports, bad = read_reports(message.get("reports"))
            self.counts["bad reports"] += bad
            if line and (odd := [each for each in reports if not is_timely(each, now_s)]):
                self.counts["bad reports"] += len(odd)
                offset_s = odd[0].time - now_s
                line.complain(f"a report's time is {offset_s:+.1f} s from the central's", now_s)
            self._hear(station, reports, now_s)
        elif line and kind in ("ack", "error", "inventory"):
            line.take_reply(message, now_s)
        elif line and kind == "status":
            line.take_status(message, now_s)
            self._judge(line)
        elif line and kind == "sent" and self._receipts:
            self._receipts.take(station, message)

    def received_tracks(self, tracks: Rows) -> None:
        self._shared.append(tracks)

    def want(self, products: Mapping[str, Products]) -> None:
        """All that each of these stations should hold."""
        for station, wanted in products.items():
            self.lines[station].product_sync.want(wanted)

    def step(self) -> tuple[list[tuple[str, Message]], Rows]:
        """The messages for each station, and the tracks that other workers need."""
        now_s = self._clock()
        if self._player:
            self._play(self._player, now_s)
        own = self.watch.step(now_s)
        tracks = np.concatenate([own, *self._shared])
        self._shared.clear()
        timely = now_s - tracks["received_s"] < _TOO_LATE_S
        self.counts.update(tracks=len(tracks), late=int((~timely).sum()))
        for station, dispatch in self.traffic.step(tracks[timely], now_s).items():
            if station in self.coverage.silent:  # it may have become so since clients were chosen
                dispatch.tracks.clear()
            if (line := self.lines[station]).connected:
                line.send_traffic(dispatch, now_s)
                if self._receipts:
                    self._receipts.expect(station, dispatch.tracks, now_s)
        room = _PRODUCTS_PER_STEP
        for _ in self.lines:
            self._turns.rotate(-1)
            if self._turns[0].connected and (room := room - self._turns[0].tend(now_s)) <= 0:
                break
        messages, self._outbox = self._outbox, []
        return messages, own

    def summary(self) -> str:
        lines, traffic = self.lines.values(), self.traffic
        behind = sum(line.product_sync.behind or 0 for line in lines)
        return (
            f"{sum(line.connected for line in lines)} of {len(lines)} stations connected; "
            f"{len(traffic.register):,} ADS-B targets, {len(traffic.audience.clients):,} clients, "
            f"{traffic.status.in_service:,} in service; {behind:,} products to send. "
            f"So far: {self.counts['tracks']:,} track updates ({self.counts['late']:,} too late) "
            f"and {self.counts['reports']:,} "
            f"reports in ({self.counts['bad reports']:,} bad), "
            f"{traffic.counts['tisb']:,} TIS-B and {traffic.counts['adsr']:,} ADS-R out"
        )

    def _post(self, station: str, message: Message) -> None:
        self._outbox.append((station, message))

    def _hear(self, station: str, reports: list[AdsbReport], now_s: float) -> None:
        self.counts["reports"] += len(reports)
        self.watch.hear(self.traffic.hear(station, reports, now_s))

    def _play(self, player: ScenarioPlayer, now_s: float) -> None:
        reports = player.reports(now_s)
        places = (
            np.array([each.lat for each in reports]),
            np.array([each.lon for each in reports]),
        )
        for report, stations in zip(reports, self.coverage.within_range(*places), strict=True):
            for station in stations:
                self._hear(station, [report], now_s)
        if self.watch.sensors:
            player.drive(self.watch, now_s)

    def _judge(self, line: StationSession) -> None:
        """Made-up aircraft wait until a station has said that its radio is simulated."""
        condition = line.condition
        usable = line.connected and (condition is None or condition.on_air)
        if self._simulated_only and not (condition and condition.simulated):
            usable = False
            if condition and not line.counts["warned"]:
                line.counts["warned"] = 1
                _log.warning("%s: has a real radio, so it gets no traffic in a scenario", line.name)
        (self.coverage.silent.discard if usable else self.coverage.silent.add)(line.name)
