"""What a running station does four times a second, beside the frame loop."""

import asyncio
import gc
import itertools
import logging
import time
from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from drivers.host import HostHealth, read_host
from drivers.radio.sdr import SdrRadio
from firmware.loop import Transmission
from firmware.maintenance.monitor import Reading
from firmware.maintenance.records import Level
from firmware.selftest.monitor import ROUND_NS
from firmware.tally import Tally
from firmware.units import SECOND
from station.backhaul import LinkHealth
from station.broadcast.intake import OUTAGE_AFTER_NS
from station.feeds.settings import FeedSettings
from station.maintenance import outside_readings as read
from station.maintenance.status import central_status
from station.protocol.notices import Sent, Status
from station.runtime.loop_thread import SLACK_MS
from station.runtime.wiring import Components

_HOST_EVERY_S = 2
_TIDY_EVERY_ROUNDS = 2400
_SECONDS_PER_DAY = 86_400

_log = logging.getLogger(__name__)


class Housekeeping:
    """`on_sent` gets all that goes on the air. `more_readings` are of parts added later."""

    def __init__(
        self, parts: Components, on_sent: Callable[[Sequence[Transmission]], None]
    ) -> None:
        self.more_readings: list[Callable[[], Reading]] = []
        self._parts = parts
        self._on_sent = on_sent
        self._host = HostHealth()
        self._reported = Tally()
        self._headline = ""

    def status(self, reported: Tally | None = None) -> Status:
        parts = self._parts
        status = parts.maintenance.status(reported)
        return replace(
            status, loop=parts.loop_thread.status(), central=central_status(parts.link.health())
        )

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch_host())
            due_ns = time.monotonic_ns()
            for number in itertools.count(1):
                self._round()
                self._tidy(thoroughly=number % _TIDY_EVERY_ROUNDS == 0)
                due_ns = max(due_ns + ROUND_NS, time.monotonic_ns())
                await asyncio.sleep((due_ns - time.monotonic_ns()) / SECOND)

    def pass_on_sent(self) -> None:
        parts = self._parts
        transmissions = [
            parts.loop_thread.sent.popleft() for _ in range(len(parts.loop_thread.sent))
        ]
        self._on_sent(transmissions)
        parts.picture.add_sent(transmissions)
        parts.logbook.recorder.output(transmissions)
        parts.asterix.sent(parts.config.station.name, transmissions)
        sent = Sent.of(transmissions)
        if sent.tracks or sent.uplinks:
            parts.link.publish(sent.to_wire())

    def set_hold(self) -> None:
        parts, hold = self._parts, None
        if parts.maintenance.all_stopped:
            hold = "every service is set offline or not offered"
        elif parts.maintenance.monitor.level_of(read.TEMPERATURE) is Level.ALARM:
            hold = None if parts.devices.radio.simulated else "the CPU is too hot"
        parts.loop_thread.hold = hold

    def _round(self) -> None:
        parts, link = self._parts, self._parts.link.health()
        with parts.runner.lock:
            parts.runner.loop.scheduler.set_outage(link.without_central_ns >= OUTAGE_AFTER_NS)
        self.pass_on_sent()
        parts.receivers.tell_time(parts.loop_thread.utc_offset_ns)

        now_ns = parts.now_ns()
        found = parts.maintenance.round(time.monotonic_ns(), now_ns, self._readings(link))
        for event in found.events:
            parts.logbook.add_event(event)
        for report in found.reports:
            parts.logbook.reports.add(report)
        if found.status:
            parts.picture.sample(now_ns / SECOND, found.status, parts.config.broadcast)
            status = self.status(self._reported)
            parts.link.publish(status.to_wire())
            parts.logbook.recorder.status(status)
        self.set_hold()
        self._announce()

    def _readings(self, link: LinkHealth) -> Iterator[Reading]:
        parts, settings = self._parts, self._parts.config.monitor
        radio, utc_ns = parts.devices.radio, parts.runner.loop.utc_ns
        yield read.device("gnss", parts.devices.gnss.problem)
        if isinstance(radio, SdrRadio) and not parts.runner.loop.radio_problem:
            yield read.device("sdr", "; ".join(radio.faults()))
        if parts.config.feeds != FeedSettings():
            yield read.device("feeds", parts.receivers.problem)
        if parts.config.asterix.send_to:
            yield read.device("asterix", parts.asterix_sink.problem)
        if parts.config.panel.lines():
            problem = parts.devices.panel.fault or parts.loop_thread.inhibit
            yield read.trouble("panel", problem, well="permitting", level=Level.ALARM, raise_s=1)
        if not radio.simulated:
            yield read.trouble("realtime", " ".join(parts.loop_thread.refusals), well="granted")
        yield read.loop_lateness(parts.loop_thread.take_late_ms(), SLACK_MS)
        yield read.central(
            lost=link.without_central_ns >= OUTAGE_AFTER_NS, connected=bool(link.centrals)
        )
        if link.certificate_expires_s is not None and utc_ns is not None:
            days_left = (link.certificate_expires_s - utc_ns / SECOND) / _SECONDS_PER_DAY
            yield read.certificate(days_left, settings)
        yield from read.host(self._host, parts.store.problem or parts.logbook.problem, settings)
        remedy = "check the card; a restart clears this alert"
        damage = parts.store.damage or parts.logbook.damage
        yield read.trouble("store", damage, well="sound", remedy=remedy)
        yield from (reading() for reading in self.more_readings)

    def _announce(self) -> None:
        parts = self._parts
        silent_because = parts.runner.loop.silent_because
        headline = f"silent: {silent_because}" if silent_because else "on the air"
        parts.loop_thread.alerting = parts.maintenance.monitor.health is not Level.NORMAL
        if headline != self._headline:
            if not self._headline:
                for refusal in parts.loop_thread.refusals:
                    _log.warning("%s", refusal)
            self._headline = headline
            parts.watchdog.status(headline)
            _log.info("%s", headline)

    def _tidy(self, *, thoroughly: bool) -> None:
        if thoroughly and (utc_ns := self._parts.runner.loop.utc_ns):
            self._parts.store.drop_expired(utc_ns / SECOND)
        gc.collect(2 if thoroughly else 1)

    async def _watch_host(self) -> None:
        while True:
            self._host = await asyncio.to_thread(read_host, self._parts.config.station.state_dir)
            await asyncio.sleep(_HOST_EVERY_S)
