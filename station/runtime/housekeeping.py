"""Housekeeping: the cycle that runs four times a second, beside the frame loop.

It publishes what was sent, reads the monitored parameters, logs events and collects garbage.
"""

import asyncio
import gc
import itertools
import logging
import time
from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from drivers.host import HostHealth, read_host
from drivers.radio.hackrf import HackrfRadio
from drivers.radio.sdr import SdrRadio
from firmware.loop import Transmission
from firmware.maintenance.monitor import Reading
from firmware.maintenance.records import Level
from firmware.selftest.monitor import CYCLE_NS
from firmware.tally import Tally
from firmware.timing import TimeState
from firmware.units import SECOND
from station.backhaul import LinkHealth
from station.broadcast.intake import OUTAGE_AFTER_NS
from station.feeds.settings import FeedSettings
from station.maintenance import outside_readings as read
from station.maintenance.status import central_status
from station.maintenance.transmitter_readings import transmitters
from station.protocol.notices import Sent, Status
from station.runtime.loop_thread import SLACK_MS
from station.runtime.wiring import Components

_HOST_EVERY_S = 2
_FULL_CLEAN_UP_CYCLES = 2400
_SECONDS_PER_DAY = 86_400

_log = logging.getLogger(__name__)


class Housekeeping:
    """`on_sent` gets all that goes on the air. `more_readings` are for components added later."""

    def __init__(
        self, components: Components, on_sent: Callable[[Sequence[Transmission]], None]
    ) -> None:
        self.more_readings: list[Callable[[], Reading]] = []
        self._components = components
        self._on_sent = on_sent
        self._host = HostHealth()
        self._reported = Tally()
        self._headline = ""

    def status(self, reported: Tally | None = None) -> Status:
        components = self._components
        status = components.maintenance.status(reported)
        return replace(
            status,
            loop=components.loop_thread.status(),
            central=central_status(components.link.health()),
        )

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch_host())
            due_ns = time.monotonic_ns()
            for number in itertools.count(1):
                self._run_cycle()
                self._clean_up(full=number % _FULL_CLEAN_UP_CYCLES == 0)
                due_ns = max(due_ns + CYCLE_NS, time.monotonic_ns())
                await asyncio.sleep((due_ns - time.monotonic_ns()) / SECOND)

    def pass_on_sent(self) -> None:
        components = self._components
        transmissions = [
            components.loop_thread.sent.popleft() for _ in range(len(components.loop_thread.sent))
        ]
        self._on_sent(transmissions)
        components.receivers.note_sent(transmissions)
        components.recent.add_sent(transmissions)
        components.logbook.recorder.output(transmissions)
        components.asterix.sent(components.config.station.name, transmissions)
        sent = Sent.of(transmissions)
        if sent.tracks or sent.uplinks:
            components.link.publish(sent.to_wire())

    def set_hold(self) -> None:
        components, hold = self._components, None
        if components.maintenance.all_stopped:
            hold = "every service is set offline or not offered"
        elif components.maintenance.monitor.level_of(read.TEMPERATURE) is Level.ALARM:
            hold = None if components.devices.radio.simulated else "the CPU is too hot"
        components.loop_thread.hold = hold

    def feed_chrony(self) -> None:
        components = self._components
        chrony, offset_ns = components.devices.chrony, components.loop_thread.utc_offset_ns
        if chrony and offset_ns is not None:
            with components.runner.lock:
                locked = components.runner.loop.timekeeper.state is TimeState.LOCKED
            if locked:
                chrony.offer(offset_ns)

    def _run_cycle(self) -> None:
        components, link = self._components, self._components.link.health()
        with components.runner.lock:
            components.runner.loop.scheduler.set_outage(link.without_central_ns >= OUTAGE_AFTER_NS)
        self.pass_on_sent()
        components.receivers.note_utc_offset(components.loop_thread.utc_offset_ns)
        self.feed_chrony()

        now_ns = components.now_ns()
        result = components.maintenance.run_cycle(time.monotonic_ns(), now_ns, self._readings(link))
        for event in result.events:
            components.logbook.add_event(event)
        for report in result.reports:
            components.logbook.reports.add(report)
        if result.status:
            components.recent.sample(now_ns / SECOND, result.status, components.config.broadcast)
            status = self.status(self._reported)
            components.link.publish(status.to_wire())
            components.logbook.recorder.status(status)
        self.set_hold()
        self._announce()

    def _readings(self, link: LinkHealth) -> Iterator[Reading]:
        components, settings = self._components, self._components.config.monitor
        radio, utc_ns = components.devices.radio, components.runner.loop.utc_ns
        yield read.device("gnss", components.devices.gnss.problem)
        if isinstance(radio, SdrRadio | HackrfRadio) and not components.runner.loop.radio_problem:
            yield read.device("sdr", "; ".join(radio.faults()))
        yield from transmitters(components.receivers.hearings)
        if components.config.feeds != FeedSettings():
            yield read.device("feeds", components.receivers.problem)
        if components.config.asterix.send_to:
            yield read.device("asterix", components.asterix_sink.problem)
        if components.config.panel.lines():
            problem = components.devices.panel.fault or components.loop_thread.inhibit
            yield read.trouble("panel", problem, normal="permitting", level=Level.ALARM, raise_s=1)
        if not radio.simulated:
            yield read.trouble(
                "realtime", " ".join(components.loop_thread.refusals), normal="granted"
            )
            if components.config.radio.licence.strip():
                links = set(components.runner.loop.scheduler.links)
                yield read.delay(links, components.config.time)
        yield read.loop_lateness(components.loop_thread.take_late_ms(), SLACK_MS)
        yield read.central(
            lost=link.without_central_ns >= OUTAGE_AFTER_NS, connected=bool(link.centrals)
        )
        if link.certificate_expires_s is not None and utc_ns is not None:
            days_left = (link.certificate_expires_s - utc_ns / SECOND) / _SECONDS_PER_DAY
            yield read.certificate(days_left, settings)
        if components.config.central.tls:  # files that are copied one by one disagree for a moment
            problem = "; ".join(link.certificate_problems)
            yield read.trouble("tls_files", problem, normal="good", raise_s=2)
        yield from read.host(
            self._host, components.store.problem or components.logbook.problem, settings
        )
        remedy = "check the card; a restart clears this alert"
        damage = components.store.damage or components.logbook.damage
        yield read.trouble("store", damage, normal="sound", remedy=remedy)
        yield from (reading() for reading in self.more_readings)

    def _announce(self) -> None:
        components = self._components
        silent_because = components.runner.loop.silent_because
        headline = f"silent: {silent_because}" if silent_because else "on the air"
        components.loop_thread.alerting = components.maintenance.monitor.health is not Level.NORMAL
        if headline != self._headline:
            if not self._headline:
                for refusal in components.loop_thread.refusals:
                    _log.warning("%s", refusal)
            self._headline = headline
            components.watchdog.status(headline)
            _log.info("%s", headline)

    def _clean_up(self, *, full: bool) -> None:
        if full and (utc_ns := self._components.runner.loop.utc_ns):
            self._components.store.drop_expired(utc_ns / SECOND)
        gc.collect(2 if full else 1)

    async def _watch_host(self) -> None:
        while True:
            self._host = await asyncio.to_thread(
                read_host, self._components.config.station.state_dir
            )
            await asyncio.sleep(_HOST_EVERY_S)
