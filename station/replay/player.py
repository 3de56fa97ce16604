"""Plays a script through the real intake and frame loop, on simulated devices."""

from collections.abc import Callable, Iterator, Sequence

from drivers.clock import SimulatedClock
from drivers.simulation import FAULTS as DEVICE_FAULTS
from drivers.simulation import WARM_UP_NS, Fault, Simulation
from firmware.link import Link
from firmware.loop import LEAD_NS, TICK_NS
from firmware.selftest.monitor import CYCLE_NS
from firmware.timing import TimeSettings
from firmware.units import SECOND
from station.broadcast.intake import OUTAGE_AFTER_NS, Intake
from station.broadcast.loop_runner import LoopRunner
from station.common.validation import InvalidError
from station.config import Config
from station.formats.timed_message import TimedMessage
from station.maintenance import outside_readings
from station.maintenance.asterix_reporter import AsterixReporter
from station.maintenance.processor import MaintenanceProcessor
from station.protocol.notices import Status
from station.protocol.replies import Error
from station.protocol.requests import ListInventory, parse_request
from station.receiving.simulated import SimulatedReceivers
from station.replay.faults import CENTRAL_LOSS, DEAFNESS, TimedFault
from station.replay.recording import ReplayFolder
from station.replay.script import Script


class ReplayPlayer:
    """`on_rejected` gets the place and the reason of each message or item that is rejected."""

    def __init__(
        self,
        config: Config,
        script: Script,
        recording: ReplayFolder,
        *,
        start_ns: int,
        seed: int,
        faults: Sequence[TimedFault],
        on_rejected: Callable[[str, str], None],
    ) -> None:
        self._script = script
        self._recording = recording
        self._start_ns = start_ns
        self._on_rejected = on_rejected
        self._faults = faults
        self._cycles = 0
        self._clock = SimulatedClock(start_ns - WARM_UP_NS)
        self._simulation = devices = Simulation(
            self._clock,
            latitude=config.station.latitude,
            longitude=config.station.longitude,
            seed=seed,
            faults=[
                Fault(fault.name, start_ns + fault.from_ns, start_ns + fault.to_ns)
                for fault in faults
                if fault.name in DEVICE_FAULTS
            ],
            on_air=recording.on_air if recording.has_iq else None,
        )
        # The simulated devices have none of the delays that a site's [time] table makes up for.
        self._runner = LoopRunner(
            config.broadcast,
            TimeSettings(),
            devices.radio,
            devices.gnss,
            seed=seed,
            host_ns=devices.host_ns,
        )
        self._intake = Intake(self._runner)
        self._receivers = SimulatedReceivers(config.station, config.selftest, tuple(Link), seed)
        self._station = config.station.name
        self._asterix = AsterixReporter(config.asterix, recording.add_asterix)
        self._maintenance = MaintenanceProcessor(self._runner, [self._receivers], self._asterix)

    def play(self, duration_ns: int | None) -> Iterator[int]:
        """Yield the number of each second as it ends. With no duration, stop once all is sent."""
        for now_ns in range(self._clock.now_ns(), self._start_ns, TICK_NS):
            self._clock.sleep_until(now_ns)
            self._runner.tick("warming up" if now_ns < self._start_ns - LEAD_NS else None)
        elapsed_ns = 0
        while True:
            self._tick(elapsed_ns)
            if elapsed_ns and elapsed_ns % SECOND == 0:
                yield elapsed_ns // SECOND
                if duration_ns is None and self._is_idle():
                    break
            if elapsed_ns == duration_ns:
                break
            elapsed_ns = min(elapsed_ns + TICK_NS, duration_ns or elapsed_ns + TICK_NS)
        self._recording.finish(self._clock.now_ns(), self.status())

    def status(self) -> Status:
        return self._maintenance.status()

    def _tick(self, elapsed_ns: int) -> None:
        self._clock.sleep_until(self._start_ns + elapsed_ns)
        if self._simulation.stalled():
            return
        cut_off_ns = self._lasted_ns(CENTRAL_LOSS, elapsed_ns)
        for timed in self._script.due(self._clock.now_ns()):
            if cut_off_ns is None:
                self._deliver(timed)
        sent = self._runner.tick()
        self._recording.add_sent(sent)
        self._asterix.sent(self._station, sent)
        if elapsed_ns // CYCLE_NS > self._cycles:
            self._cycles = elapsed_ns // CYCLE_NS
            self._run_cycle(elapsed_ns, cut_off_ns)

    def _run_cycle(self, elapsed_ns: int, cut_off_ns: int | None) -> None:
        self._receivers.deaf = {
            link for link in Link if self._lasted_ns(DEAFNESS[link], elapsed_ns) is not None
        }
        outage = (cut_off_ns or 0) >= OUTAGE_AFTER_NS
        self._runner.loop.scheduler.set_outage(outage)
        readings = [outside_readings.central(lost=outage, connected=cut_off_ns is None)]
        utc_ns = self._runner.loop.utc_ns or self._clock.now_ns()
        for event in self._maintenance.run_cycle(elapsed_ns, utc_ns, readings).events:
            self._recording.add_event(event)

    def _lasted_ns(self, name: str, elapsed_ns: int) -> int | None:
        """How long a fault has been going on, if it is."""
        faults = (fault for fault in self._faults if fault.name == name)
        lasted = (elapsed_ns - f.from_ns for f in faults if f.from_ns <= elapsed_ns < f.to_ns)
        return max(lasted, default=None)

    def _deliver(self, timed: TimedMessage) -> None:
        if timed.message.get("type") in ("hello", "ping", "pong"):
            return
        try:
            request = parse_request(timed.message)
        except InvalidError as error:
            self._recording.add_reply(Error.about(timed.message, str(error)))
            self._on_rejected(timed.place, str(error))
            return
        if not isinstance(request, ListInventory):
            ack = self._intake.take(request).ack
            self._recording.add_reply(ack)
            for rejection in ack.rejected:
                self._on_rejected(f"{timed.place}, item {rejection.index}", rejection.reason)

    def _is_idle(self) -> bool:
        loop = self._runner.loop
        return self._script.finished and not (
            loop.scheduler.unsent_tracks or loop.scheduler.carousel.unsent or loop.has_unsent_bursts
        )
