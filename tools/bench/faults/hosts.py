"""The real central and station, with simulated clocks, an ideal radio and a store in memory."""

import math
import tomllib
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from drivers.gnss import Gnss
from drivers.radio import Radio
from firmware.link import Link
from firmware.loop import FrameLoop
from firmware.maintenance.monitor import ParameterMonitor
from firmware.maintenance.records import Level
from firmware.radio import BurstResult, Outcome, RadioReport, TimedBurst
from firmware.tally import Tally
from firmware.timing import Fix, Timekeeper, TimeSettings
from firmware.units import SECOND, to_ns
from station.backhaul.conversation import MISSED_PINGS
from station.broadcast.intake import OUTAGE_AFTER_NS, Intake
from station.broadcast.loop_runner import LoopRunner
from station.broadcast.request_handler import RequestHandler
from station.broadcast.store import Store
from station.common.validation import convert
from station.config import Config
from station.maintenance import outside_readings
from station.maintenance.loop_readings import LoopReadings
from station.maintenance.status import loop_status
from station.protocol.items import ProductItem
from tools.bench.faults.backhaul import Message
from tools.bench.faults.world import LATITUDE, LONGITUDE, SCAN_S, START_S
from tools.central.clock import CentralClock
from tools.central.config import SOLE_WORKER, load_config
from tools.central.core import Central
from tools.central.stations.direct import SILENT_S
from tools.central.stations.transport import HELLO
from tools.central.weather.poller import WeatherPoller

NAME = "MEM01"
# One channel, so that notices and lists have the fewest chances to go out.
STATION_TOML = f"""\
station = {{name = "{NAME}", latitude = {LATITUDE}, longitude = {LONGITUDE}, site_id = 12}}
uat = {{channels = [4]}}
"""
CENTRAL_TOML = f"""\
[[stations]]
name = "{NAME}"
latitude = {LATITUDE}
longitude = {LONGITUDE}
tier = "medium"
address = "127.0.0.1:7978"

[[sensors.radars]]
name = "MEM"
sac = 1
sic = 2
latitude = {LATITUDE}
longitude = {LONGITUDE}
scan_s = {SCAN_S}

[weather]
folder = "weather"
"""
# The central can notice in time that a source has stopped only if it knows how often that writes.
SILENCE_TOML = "silent_after_s = {tfr = 6, sigmet = 6}\n"


class CentralHost:
    """One run of the central's process."""

    patience_s: float = SILENT_S

    def __init__(
        self, path: Path, system_s: Callable[[], float], monotonic_s: Callable[[], float]
    ) -> None:
        config, clock = load_config(path), CentralClock(system_s, monotonic_s)
        assert config.weather
        self.core = Central(config, SOLE_WORKER, clock)
        self._poller = WeatherPoller(config.weather, config.stations, clock, lambda _: None)
        self._system_s = system_s

    def set_connected(self, connected: bool) -> None:
        if connected:
            self.core.connected(NAME)
        else:
            self.core.disconnected(NAME, "the connection has ended")

    def receive(self, message: Message) -> None:
        self.core.received(NAME, message)

    def receive_datagram(self, datagram: bytes) -> None:
        self.core.received_datagram(datagram, self._system_s())

    def poll_weather(self) -> None:
        self.core.take_weather(self._poller.poll())

    def step(self) -> list[Message]:
        return [message for name, message in self.core.step()[0] if name == NAME]


class StationHost:
    """One run of the station's process. `stored` is its disk, and outlasts it."""

    ping_s: float = HELLO["ping_s"]
    patience_s: float = MISSED_PINGS * ping_s

    def __init__(self, stored: dict[str, ProductItem], seed: int) -> None:
        settings = convert(tomllib.loads(STATION_TOML), Config).broadcast
        self._time, radio = _IdealTime(), _IdealRadio()
        self._runner = LoopRunner(settings, TimeSettings(), cast(Radio, radio), cast(Gnss, None))
        self._runner.loop = self.loop = FrameLoop(
            settings, self._time, radio_links=radio.links, authorised=True, seed=seed
        )
        intake = Intake(self._runner)
        self._handler = RequestHandler(self._runner, intake, _MemoryStore(stored))
        for item in stored.values():
            intake.restore(item)
        self._queued: list[TimedBurst] = []
        self._reported = Tally()
        self._readings, self._monitor = LoopReadings(), ParameterMonitor()

    def tick(self, now_s: float, *, has_time: bool, locked: bool) -> list[tuple[float, bytes]]:
        """Run the frame loop, and return the bursts that have left since the last tick."""
        self._time.has_time, self._time.locked = has_time, locked
        now_ns = START_S * SECOND + to_ns(now_s)
        sent = [burst for burst in self._queued if burst.count <= now_ns]
        results = [BurstResult(burst.serial, Outcome.SENT) for burst in sent]
        step = self.loop.step(RadioReport(now_ns, results=results), ())
        self._queued = [*self._queued[len(sent) :], *step.bursts]
        return [((burst.count - START_S * SECOND) / SECOND, burst.payload) for burst in sent]

    def set_without_central(self, seconds: float) -> None:
        self.loop.scheduler.set_outage(to_ns(seconds) >= OUTAGE_AFTER_NS)

    def answer(self, message: Message) -> list[Message]:
        try:
            self._handler.answer(message).send(None)
        except StopIteration as finished:
            return cast(list[Message], finished.value)
        raise AssertionError("the store in memory never waits")

    def status(self) -> Message:
        return loop_status(self._runner, self._reported, latency=False).to_wire()

    def alerts(self, now_s: float) -> list[str]:
        """Call it every second."""
        lost = self.loop.scheduler.evidence.disconnected
        status = loop_status(self._runner, latency=False)
        readings = [
            each
            for each in self._readings.read(self.loop, status, to_ns(now_s))
            if each.parameter.name != "time"
        ]
        readings.append(outside_readings.central(lost=lost, connected=not lost))
        self._monitor.update(readings, to_ns(now_s))
        parameters = self._monitor.parameters.values()
        return [f"{x.name}: {x.reading}" for x in parameters if x.level is not Level.NORMAL]


class _IdealRadio:
    """Its counter is POSIX time in nanoseconds."""

    counter_hz, links, simulated = SECOND, (Link.UAT,), True


class _IdealTime(Timekeeper):
    has_time = locked = False

    def __init__(self) -> None:
        super().__init__(SECOND, TimeSettings())

    def update(self, report: RadioReport, fixes: Sequence[Fix]) -> None:
        """The simulation sets its state."""

    def time_at(self, count: int) -> int:
        return count

    def count_for(self, link: Link, time_ns: int) -> int:
        return time_ns

    def error_bound_ns(self, time_ns: int) -> float:
        return 0 if self.locked else math.inf

    def utc_offset_ns(self, time_ns: int) -> int:
        return 0

    @property
    def reason(self) -> str | None:
        return None if self.locked else "there is no fix"


class _MemoryStore(Store):
    """Every change is on the disk at once."""

    def __init__(self, stored: dict[str, ProductItem]) -> None:
        super().__init__(Path(), lambda _: None)
        self.items = stored

    def save(self, changes: Mapping[str, ProductItem | None]) -> Any:
        for name, item in changes.items():
            if item:
                self.items[name] = item
            else:
                self.items.pop(name, None)
        return self

    def __await__(self) -> Generator[None, None, bool]:
        yield from ()
        return True
