"""The running central: the real clock, the transport, the sensors' inputs and weather polling."""

import asyncio
import gc
import logging
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from station.common.errors import InputError
from station.common.validation import blame
from tools.central.clock import CentralClock
from tools.central.config import Config
from tools.central.core import Central
from tools.central.monitoring.sockets import MonitorSockets
from tools.central.reload import WatchedConfig
from tools.central.stations.certificate_sync import deliver_certificates
from tools.central.stations.direct import DirectTransport
from tools.central.stations.fleet.leases import Leases
from tools.central.stations.fleet.settings import FleetSettings
from tools.central.stations.transport import Transport
from tools.central.status.records import CentralStatus
from tools.central.status.server import serve_status
from tools.central.status.summary import summary_lines
from tools.central.status.survey import survey, worker_parts
from tools.central.surveillance.processor import SurveillanceProcessor
from tools.central.surveillance.sensors import inputs
from tools.central.traffic.airspace import Airspace
from tools.central.weather.fetch.process import check_fetching, keep_fetching
from tools.central.weather.poller import WeatherPoller
from tools.central.weather.service import WeatherHealth
from tools.extras import needing

if TYPE_CHECKING:
    from tools.central.stations.fleet.transport import NatsTransport

_log = logging.getLogger(__name__)

STEP_S = 0.1
POLL_S = 1.0
SUMMARY_S = 60
_AFTER_FAULT_S = 10
_LONGEST_READ_S = 0.5
_QUIET_TURNS = 5  # a message takes up to four turns of the event loop from its socket to us
# The garbage collector's first threshold. With Python's default of 700 and a national load,
# short-lived messages survive into full collections that take 0.1 s or more.
_YOUNG_OBJECTS = 50_000


class CentralService:
    """The constructor raises InputError for any bad configuration, except a port that is in use."""

    def __init__(self, path: Path, worker: str | None, stack: ExitStack) -> None:
        self._path = path
        self._started_s = time.monotonic()
        self._settings = WatchedConfig(path)
        config = self._config
        self.worker = worker = choose_worker(config, worker, path)
        with blame(path):
            monitors = MonitorSockets(config.monitor.to, stack)
        clock = CentralClock(time.time, time.monotonic)
        self.central = Central(config, worker, clock, monitors.send)
        self._weather = self._new_weather(config)
        if self.central.surveillance.sensors:
            with blame(path):
                inputs.check(config.sensors)
        with blame(path, "tls"):
            self._credentials = own = config.tls.load() if config.tls else None
        self.tls_warnings = own.warnings() if own else []
        self.leases: Leases | None = None
        self._fleet = self._join_fleet(config.fleet) if config.fleet else None

    @property
    def _config(self) -> Config:
        return self._settings.config

    async def run(self) -> None:
        """Until cancelled."""
        transport = self._fleet or self._connect_directly()
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(transport.run(self.central))
                tasks.create_task(self._step(transport))
                tasks.create_task(self._settings.watch(self._apply))
                tasks.create_task(self._summarise())
                tasks.create_task(self._poll())
                tasks.create_task(keep_fetching(lambda: self._config.weather))
                metrics = self._config.central.metrics
                tasks.create_task(serve_status(self._path, self.worker, metrics, self.status))
                tasks.create_task(self._read_sensors())
                tasks.create_task(self._refresh_credentials())
                if tls := self._config.tls:
                    tasks.create_task(deliver_certificates(tls, lambda: self.central.sessions))
                count = len(self.central.sessions)
                _log.info("%s: started for %d station%s", self.worker, count, "s" * (count != 1))
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    def status(self) -> CentralStatus:
        config, fleet = self._config, self._fleet
        return survey(
            self.central,
            self.worker,
            self._weather_health(),
            uptime_s=time.monotonic() - self._started_s,
            settings_problem=self._settings.problem,
            standby=config.central.standby,
            credentials=self._credentials,
            workers=worker_parts(config, self.worker, fleet.workers_heard) if fleet else (),
        )

    def reload_soon(self) -> None:
        self._settings.reload_soon()

    def _apply(self, config: Config, airspace: Airspace) -> None:
        if (config.weather, config.stations) != (self._config.weather, self._config.stations):
            self._weather = self._new_weather(config)
        self.central.configure(config, airspace)

    def _weather_health(self) -> WeatherHealth | None:
        return self._weather.service.health() if self._weather else None

    def _new_weather(self, config: Config) -> WeatherPoller | None:
        check_fetching(config.weather)
        # A worker that may take any station keeps the weather of all, to have it at once.
        sites = config.stations if config.heals else config.stations_of(self.worker)
        return (
            WeatherPoller(
                config.weather,
                sites,
                self.central.clock,
                _log.warning,
                sample_at=config.stations[0],
            )
            if config.weather and sites
            else None
        )

    def _connect_directly(self) -> Transport:
        config = self._config
        with blame(self._path, "central"):
            transport = DirectTransport(
                config.stations, config.central.listen, config.tls, bool(config.monitor.to)
            )
        if transport.listening:
            _log.info("stations connect at %s", transport.listening)
        return transport

    def _join_fleet(self, fleet: FleetSettings) -> "NatsTransport":
        config, own = self._config, list(self.central.sessions)
        with needing("fleet", "[fleet]"):
            from tools.central.stations.fleet.transport import NatsTransport
        if config.heals:
            sensors_worker = config.sensors_worker if self._can_read_sensors() else None
            self.leases = Leases(
                self.worker, config.stations_by_worker, sensors_worker, self.central
            )
        subscribed = self.central.overheard()
        with blame(self._path):
            receipts = bool(config.monitor.to)
            return NatsTransport(
                fleet, config.tls, own, subscribed, self.worker, receipts, self.leases
            )

    def _can_read_sensors(self) -> bool:
        """Find out now, and load the tracker's libraries, so that a takeover is not delayed."""
        try:
            inputs.check(self._config.sensors)
            if not self.central.surveillance.sensors:
                SurveillanceProcessor(self._config, None, has_sensors=True)
        except InputError as error:
            _log.warning("%s cannot take over the sensors: %s", self.worker, error)
            return False
        return True

    async def _read_sensors(self) -> None:
        """Keep the sensors' inputs open whenever this worker has the sensors."""
        config, central = self._config, self.central
        while True:
            if not (sensors := central.surveillance.sensors):
                await asyncio.sleep(STEP_S)
                continue
            feed = inputs.feed(
                config.sensors,
                central.received_datagram,
                take_over=config.heals,
                deliver=central.received_delivery,
            )
            feeding = asyncio.create_task(feed)
            try:
                while central.surveillance.sensors is sensors and not feeding.done():
                    await asyncio.wait([feeding], timeout=POLL_S)
                if feeding.done():
                    feeding.result()
            except InputError as error:
                if self.worker == config.sensors_worker:
                    raise
                _log.error("the sensors cannot be read: %s", error)  # the stations are still fed
                await asyncio.sleep(_AFTER_FAULT_S)
            finally:
                feeding.cancel()
                await asyncio.wait([feeding])

    async def _step(self, transport: Transport) -> None:
        while True:
            began_s = time.monotonic()
            messages, tracks = self.central.step()
            for station, message in messages:
                transport.send(station, message)
            if tracks is not None:
                # A feed's tracks keep coming when every radar has failed.
                problem = self.central.shedder.sensors_problem or self.central.surveillance_problem
                transport.share(tracks, problem)
            await asyncio.sleep(max(began_s + STEP_S - time.monotonic(), inputs.GATHER_S))
            await self._read_sockets()

    async def _read_sockets(self) -> None:
        """Wait until nothing more arrives. Input that is left in a socket cannot be shed, and
        replies and status would grow old behind it.
        """
        end_s, quiet_turns = time.monotonic() + _LONGEST_READ_S, 0
        while quiet_turns < _QUIET_TURNS and time.monotonic() < end_s:
            arrivals = self.central.arrivals
            await asyncio.sleep(0)
            quiet_turns = quiet_turns + 1 if arrivals == self.central.arrivals else 0

    async def _poll(self) -> None:
        while True:
            if weather := self._weather:
                try:
                    polled = await asyncio.to_thread(weather.poll)
                    if weather is self._weather:  # or else the settings have changed meanwhile
                        self.central.take_weather(polled)
                except Exception:  # a bug in weather processing must not stop the traffic service
                    _log.exception("the weather could not be brought up to date")
                    await asyncio.sleep(_AFTER_FAULT_S)
            await asyncio.sleep(POLL_S)

    async def _refresh_credentials(self) -> None:
        while self._credentials:
            await asyncio.sleep(POLL_S)
            await asyncio.to_thread(self._credentials.refresh)

    async def _summarise(self) -> None:
        while True:
            await asyncio.sleep(SUMMARY_S)
            for line in summary_lines(self.central, self._weather_health()):
                _log.info("%s", line)


def choose_worker(config: Config, worker: str | None, path: Path) -> str:
    if worker is None and len(config.workers) == 1:
        return config.workers[0]
    if worker not in config.workers:
        raise InputError(f"{path}: --worker must be one of {', '.join(config.workers)}")
    return worker
