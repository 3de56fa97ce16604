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

# Limited, so that sending a whole fleet its products does not delay its tracks.
_PRODUCTS_PER_STEP = 1000
_MAX_SHARED_BATCHES = 100
# A message carries the time of its oldest track, so one late track would make the station discard
# the fresh ones too (E158). Tracks older than this are dropped here.
_TOO_LATE_S = 1.2


def airspace_of(config: Config) -> Airspace:
    return Airspace(read_volumes(config.traffic.volumes) if config.traffic.volumes else ())


class Central:
    """One worker's central, and its transport's `Inbox`. Call `step` about ten times a second."""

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
        # Sequence numbers start from the time, so a reply to an earlier run matches no request.
        self.sessions = {
            site.name: StationSession(site.name, self._queue, round(now_s * 1000))
            for site in config.stations_of(worker)
        }
        self._round_robin = deque(self.sessions.values())
        self.coverage = Coverage(config.stations, self.sessions)
        self.traffic = TrafficService(self.coverage, config.traffic, airspace_of(config))
        reports = MonitorReports(config.monitor, report) if config.monitor.to else None
        self._receipts = Receipts(reports) if reports else None
        self.surveillance = SurveillanceProcessor(
            config, reports, has_sensors=worker == config.sensors_worker
        )
        scenario = config.scenario
        self._player = ScenarioPlayer(scenario, config.sensors.radars, now_s) if scenario else None
        self._simulated_only = bool(scenario and not scenario.real_radios)
        self._shared: deque[Rows] = deque(maxlen=_MAX_SHARED_BATCHES)

    def connected(self, station: str) -> None:
        if session := self.sessions.get(station):
            session.connect()
            self._update_availability(session)
            self.traffic.status.renew(station)

    def disconnected(self, station: str, why: str) -> None:
        if session := self.sessions.get(station):
            session.disconnect(why)
            self._update_availability(session)

    def received(self, station: str, message: Message) -> None:
        kind, now_s, session = message.get("type"), self._clock(), self.sessions.get(station)
        if kind == "adsb" and station in self.coverage.sites:
            reports, bad = read_reports(message.get("reports"))
            self.counts["bad reports"] += bad
            if session and (mistimed := [each for each in reports if not is_timely(each, now_s)]):
                self.counts["bad reports"] += len(mistimed)
                offset_s = mistimed[0].time - now_s
                session.complain(f"a report's time is {offset_s:+.1f} s from the central's", now_s)
            self._hear(station, reports, now_s)
        elif session and kind in ("ack", "error", "inventory"):
            session.take_reply(message, now_s)
        elif session and kind == "status":
            session.take_status(message, now_s)
            self._update_availability(session)
        elif session and kind == "sent" and self._receipts:
            self._receipts.take(station, message)

    def received_tracks(self, tracks: Rows) -> None:
        self._shared.append(tracks)

    def want(self, products: Mapping[str, Products]) -> None:
        """Set the FIS-B products that each of these stations should hold."""
        for station, wanted in products.items():
            self.sessions[station].product_sync.want(wanted)

    def step(self) -> tuple[list[tuple[str, Message]], Rows]:
        """The messages for each station, and the tracks that other workers need."""
        now_s = self._clock()
        if self._player:
            self._play(self._player, now_s)
        own = self.surveillance.step(now_s)
        tracks = np.concatenate([own, *self._shared])
        self._shared.clear()
        timely = now_s - tracks["received_s"] < _TOO_LATE_S
        self.counts.update(tracks=len(tracks), late=int((~timely).sum()))
        for station, dispatch in self.traffic.step(tracks[timely], now_s).items():
            if station in self.coverage.silent:  # it may have gone silent since the last review
                dispatch.tracks.clear()
            if (session := self.sessions[station]).connected:
                session.send_traffic(dispatch, now_s)
                if self._receipts:
                    self._receipts.expect(station, dispatch.tracks, now_s)
        room = _PRODUCTS_PER_STEP
        for _ in self.sessions:
            self._round_robin.rotate(-1)
            if (
                self._round_robin[0].connected
                and (room := room - self._round_robin[0].send_due(now_s)) <= 0
            ):
                break
        messages, self._outbox = self._outbox, []
        return messages, own

    def summary(self) -> str:
        sessions, traffic = self.sessions.values(), self.traffic
        connected = sum(session.connected for session in sessions)
        targets, clients = len(traffic.aircraft_table), len(traffic.client_set.clients)
        behind = sum(session.product_sync.behind or 0 for session in sessions)
        return (
            f"{connected} of {len(sessions)} stations connected; "
            f"{targets:,} ADS-B targets, {clients:,} clients, "
            f"{traffic.status.in_service:,} in service; {behind:,} products to send. "
            f"So far: {self.counts['tracks']:,} track updates ({self.counts['late']:,} too late) "
            f"and {self.counts['reports']:,} "
            f"reports in ({self.counts['bad reports']:,} bad), "
            f"{traffic.counts['tisb']:,} TIS-B and {traffic.counts['adsr']:,} ADS-R out"
        )

    def _queue(self, station: str, message: Message) -> None:
        self._outbox.append((station, message))

    def _hear(self, station: str, reports: list[AdsbReport], now_s: float) -> None:
        self.counts["reports"] += len(reports)
        self.surveillance.hear(self.traffic.hear(station, reports, now_s))

    def _play(self, player: ScenarioPlayer, now_s: float) -> None:
        reports = player.reports(now_s)
        places = (
            np.array([each.lat for each in reports]),
            np.array([each.lon for each in reports]),
        )
        for report, stations in zip(reports, self.coverage.within_range(*places), strict=True):
            for station in stations:
                self._hear(station, [report], now_s)
        if self.surveillance.sensors:
            player.drive(self.surveillance, now_s)

    def _update_availability(self, session: StationSession) -> None:
        """Record whether the station may be sent traffic.

        It gets a scenario's aircraft only after it has said that its radio is simulated.
        """
        condition = session.condition
        usable = session.connected and (condition is None or condition.on_air)
        if self._simulated_only and not (condition and condition.simulated):
            usable = False
            if condition and not session.counts["warned"]:
                session.counts["warned"] = 1
                _log.warning(
                    "%s: has a real radio, so it gets no traffic in a scenario", session.name
                )
        (self.coverage.silent.discard if usable else self.coverage.silent.add)(session.name)
