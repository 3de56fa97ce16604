"""The central without its I/O: messages and sensor data in, messages out."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping

import numpy as np

from station.protocol.adsb import AdsbReport
from tools.central.clock import CentralClock
from tools.central.config import Config
from tools.central.monitoring.reports import MonitorReports
from tools.central.scenario.player import ScenarioPlayer
from tools.central.stations.assurance import fisb_claims, traffic_claim
from tools.central.stations.receipts import Receipts
from tools.central.stations.session import StationSession
from tools.central.stations.sessions import StationSessions
from tools.central.stations.transport import Message
from tools.central.surveillance.processor import SurveillanceProcessor
from tools.central.surveillance.rows import Rows
from tools.central.surveillance.sensors.feeds.feeds import Delivery
from tools.central.traffic.airspace import Airspace
from tools.central.traffic.coverage import Coverage
from tools.central.traffic.load_shedding import LoadShedder, Work, arrival_s
from tools.central.traffic.reports import read_reports
from tools.central.traffic.service import Dispatch, TrafficService
from tools.central.traffic.volumes import read_volumes
from tools.central.weather.evidence import StationWeather

_log = logging.getLogger(__name__)

_TRACK_LIFE_S = 1.5  # E158
_SHARE_EVERY_S = 1  # even with no tracks, to show the other workers that the sensors are good
_SHARED_SILENCE_S = 5


def airspace_of(config: Config) -> Airspace:
    return Airspace(read_volumes(config.traffic.volumes) if config.traffic.volumes else ())


class Central:
    """One worker's central, and its transport's `Inbox`. Call `step` about ten times a second.

    Only `step` gives out messages, so each one, a `pong` too, shows that the main loop runs.
    """

    def __init__(
        self,
        config: Config,
        worker: str,
        clock: CentralClock,
        report: Callable[[bytes], None] = lambda _: None,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self.arrivals = 0  # of messages, datagrams and batches of tracks
        self.clock = clock
        self.shedder = LoadShedder(clock.monotonic)
        self._config = config
        self._epoch = clock.epoch
        self._outbox: list[tuple[str, Message]] = []
        self._sessions = StationSessions(self._queue, clock)
        self.coverage = Coverage(config.stations, ())
        self.traffic = TrafficService(self.coverage, config.traffic, airspace_of(config))
        reports = MonitorReports(config.monitor, report) if config.monitor.to else None
        self._reports, self._receipts = reports, Receipts(reports) if reports else None
        self.surveillance = SurveillanceProcessor(
            config, reports, has_sensors=worker == config.sensors_worker
        )
        scenario = config.scenario
        self._player = (
            ScenarioPlayer(scenario, config.sensors.radars, clock.now_s()) if scenario else None
        )
        self._simulated_only = bool(scenario and not scenario.real_radios)
        self._real_radios: set[str] = set()
        self._shared_problem: str | None = None
        self._shared_in_s = self._shared_out_s = -math.inf
        self.assign_stations({site.name for site in config.stations_of(worker)})

    @property
    def sessions(self) -> Mapping[str, StationSession]:
        return self._sessions.by_name

    def assign_stations(self, names: Collection[str]) -> None:
        """Feed these stations from now on, and no others."""
        self._sessions.assign(site for site in self._config.stations if site.name in names)
        self.coverage.assign(names)

    def assign_sensors(self, has_sensors: bool, track_ids_issued: int = 0) -> None:
        """Start on the sensors afresh, or leave them to another worker.

        Track ids go on from the last worker's, which receivers still show on other aircraft (E010).
        """
        if has_sensors != bool(self.surveillance.sensors):
            self.surveillance = SurveillanceProcessor(
                self._config, self._reports, has_sensors=has_sensors
            )
            self._shared_problem = None
            if tracker := self.surveillance.tracker:
                tracker.addresses.issued = track_ids_issued

    @property
    def track_ids_issued(self) -> int:
        return self.surveillance.tracker.addresses.issued if self.surveillance.tracker else 0

    @property
    def has_every_sensor(self) -> bool:
        usable = all(each.usable for each in self.surveillance.complete_sensors())
        return bool(self.surveillance.sensors and (self._player or usable))

    def overheard(self) -> list[str]:
        """Other workers' stations whose ADS-B is needed here."""
        if self.surveillance.tracker:
            return [name for name in self.coverage.sites if name not in self.sessions]
        return self.coverage.neighbours()

    def configure(self, config: Config, airspace: Airspace) -> None:
        """Take the settings that can change while running."""
        before, self._config = self._config, config
        self.traffic.configure(config.traffic, airspace)
        self.assign_stations(self.sessions)
        if (before.weather, before.stations) != (config.weather, config.stations):
            self._sessions.delay_cancellations()
        if not config.weather:
            self._sessions.drop_weather()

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
        self.arrivals += 1
        kind, session = message.get("type"), self.sessions.get(station)
        if kind == "adsb" and station in self.coverage.sites:
            self._take_reports(station, message, session)
        elif session and kind in ("ack", "error", "inventory"):
            session.take_reply(message, self.clock.now_s())
        elif session and kind == "status":
            session.take_status(message)
            self._update_availability(session)
        elif session and kind == "ping":
            self._queue(station, {"type": "pong"})
        elif session and kind == "sent" and self._receipts:
            self._receipts.take(station, message)

    def received_unparsed(self, station: str, body: bytes, parse: Callable[[], None]) -> None:
        self.arrivals += 1
        self.shedder.add_message(station, body, parse)

    def received_tracks(self, tracks: Rows, problem: str | None = None) -> None:
        self.arrivals += 1
        self.counts["tracks"] += len(tracks)
        self.shedder.add_tracks(tracks)
        self._shared_in_s, self._shared_problem = self.clock.monotonic(), problem

    def received_datagram(self, datagram: bytes, system_s: float) -> None:
        """From a sensor. `system_s` is when it arrived, by the system's clock."""
        self.arrivals += 1
        self.shedder.add_datagram(datagram, self.clock.corrected_s(system_s))

    def received_delivery(self, delivery: Delivery, system_s: float) -> None:
        """From an OGN or BaseStation feed, which has limits of its own."""
        if self.surveillance.sensors:
            self.surveillance.sensors.feeds.take(delivery, self.clock.corrected_s(system_s))

    def take_weather(self, weather: Mapping[str, StationWeather]) -> None:
        self._sessions.take_weather(weather)

    def step(self) -> tuple[list[tuple[str, Message]], Rows | None]:
        """The messages for each station, and any tracks to share with the other workers."""
        self.clock.review()
        now_s, shared = self.clock.now_s(), None
        if self._epoch != self.clock.epoch:
            self._epoch = self.clock.epoch
            self._sessions.start_again()
        work = self.shedder.take(now_s)
        if not self.clock.fault:
            shared = self._step_traffic(work)
        self.shedder.finish()
        now_s = self.clock.now_s()
        if due := self._sessions.due_for_assurance():
            self._assure(due, now_s)
        if not self.clock.fault:
            self._sessions.send_products(now_s)
        messages, self._outbox = self._outbox, []
        return messages, shared

    @property
    def surveillance_problem(self) -> str | None:
        """Why this worker is not getting the tracks that it should."""
        if not (self._player or self._config.sensors.sensors):
            return None
        if self.surveillance.sensors:
            return None if self._player else self.surveillance.problem
        if self.clock.monotonic() - self._shared_in_s > _SHARED_SILENCE_S:
            return "no tracks come from the worker that has the sensors"
        return (
            self._shared_problem and f"at the worker that has the sensors, {self._shared_problem}"
        )

    def _step_traffic(self, work: Work) -> Rows | None:
        for parse in work.messages:
            parse()
        for datagram, received_s in work.datagrams:
            self.surveillance.take(datagram, received_s)
        now_s = self.clock.now_s()
        if self._player:
            self._play(self._player, now_s)
        own = self.surveillance.step(now_s)
        self.counts["tracks"] += len(own)
        tracks = self.shedder.timely(np.concatenate([own, work.tracks]), now_s)
        self.coverage.all_unserved = bool(self.shedder.problem or self._shared_problem)
        self.coverage.late = self.shedder.late_stations.keys() & self.sessions.keys()
        for station, dispatch in self.traffic.step(tracks, now_s).items():
            self._send_traffic(station, dispatch, now_s)
        if not len(own):
            due = self.clock.monotonic() - self._shared_out_s >= _SHARE_EVERY_S
            if not (due and self.surveillance.sensors) or self.surveillance_problem:
                return None
        self._shared_out_s = self.clock.monotonic()
        return own

    def _send_traffic(self, station: str, dispatch: Dispatch, now_s: float) -> None:
        if self.clock.now_s() - dispatch.received_s > _TRACK_LIFE_S:
            self.shedder.note_late_tracks(len(dispatch.tracks))
            dispatch.tracks.clear()
        if station in self.coverage.silent:  # it may have gone silent since the last review
            dispatch.tracks.clear()
        if (session := self.sessions.get(station)) and session.connected:
            session.send_traffic(dispatch, now_s)
            if self._receipts:
                self._receipts.expect(station, dispatch.tracks, now_s)

    def _assure(self, sessions: list[StationSession], now_s: float) -> None:
        fault = self.clock.fault
        problem = fault or self.shedder.problem or self.surveillance_problem
        alerts = [each for each in (self.clock.alert, self.shedder.problem) if each]
        for session in sessions:
            if late := self.shedder.late_stations.get(session.name):
                session.warn(late)
            claims, sync = [traffic_claim(problem or late, now_s)], session.product_sync
            if self._config.weather:
                sync.note_delivery()
                claims += fisb_claims(session.site, sync, fault, now_s)
            session.send_assurance(claims, alerts, now_s)

    def _queue(self, station: str, message: Message) -> None:
        self._outbox.append((station, message))

    def _take_reports(self, station: str, message: Message, session: StationSession | None) -> None:
        if self.clock.fault:
            return
        now_s, (reports, bad) = self.clock.now_s(), read_reports(message.get("reports"))
        believed = []
        for report in reports:
            if not (doubt := self.coverage.doubt_about(station, report, now_s)):
                believed.append(report)
            elif session:
                session.warn(doubt)
        self.counts["bad reports"] += bad + len(reports) - len(believed)
        self._hear(station, believed, now_s)

    def _hear(self, station: str, reports: list[AdsbReport], now_s: float) -> None:
        self.counts["reports"] += len(reports)
        self.shedder.note_reports(station, [arrival_s(report, now_s) for report in reports], now_s)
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
        """Record whether the station may be sent traffic, and whether that reaches the air.

        It gets a scenario's aircraft only after it has said that its radio is simulated.
        """
        name, status, coverage = session.name, session.status, self.coverage
        usable = session.connected and (status is None or status.on_air)
        if self._simulated_only and not (status and status.simulated):
            usable = False
            if status and name not in self._real_radios:
                self._real_radios.add(name)
                _log.warning("%s: has a real radio, so it gets no traffic in a scenario", name)
        (coverage.silent.discard if usable else coverage.silent.add)(name)
        (coverage.losing.add if session.loses_tracks else coverage.losing.discard)(name)
