"""Maintenance processing, the same live and in replay: parameters, modes and events."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from firmware.link import Link
from firmware.maintenance.monitor import Channel, ParameterMonitor, Reading
from firmware.maintenance.records import (
    Event,
    Function,
    Level,
    Mode,
    ModeReport,
    Parameter,
    SelfTestReport,
)
from firmware.selftest.monitor import CYCLE_NS
from firmware.tally import Tally
from firmware.timing import Position, TimeState
from firmware.units import SECOND
from station.broadcast.loop_runner import LoopRunner
from station.maintenance.asterix_reporter import AsterixReporter
from station.maintenance.loop_readings import LoopReadings
from station.maintenance.modes import (
    CHANNELS,
    STOPPED_MODES,
    TRANSMITTING,
    Choices,
    stopped_services,
)
from station.maintenance.outside_readings import receiver
from station.maintenance.status import loop_status
from station.protocol.notices import ReceiverStatus, Status

_CYCLES_PER_REPORT = 5 * SECOND // CYCLE_NS  # Table 3-5


class ReceiverGroup(Protocol):
    """Receivers, real or simulated, that test themselves."""

    @property
    def statuses(self) -> list[ReceiverStatus]: ...

    def missing(self, link: Link) -> tuple[int, int, bool] | None: ...

    def run_cycle(
        self,
        utc_ns: int,
        *,
        position: Position | None,
        position_age_ns: int | None,
        utc_coupled: bool,
        test_mode: bool,
    ) -> list[SelfTestReport]: ...


class CycleResult(Struct, frozen=True):
    """The result of one housekeeping cycle. Every five seconds it has a `status`."""

    events: list[Event]
    reports: list[SelfTestReport]
    status: Status | None


class MaintenanceProcessor:
    def __init__(
        self, runner: LoopRunner, receiver_groups: Sequence[ReceiverGroup], asterix: AsterixReporter
    ) -> None:
        self.monitor = ParameterMonitor()
        self.choices: Choices = {}
        self._runner = runner
        self._receiver_groups = receiver_groups
        self._asterix = asterix
        self._loop_readings = LoopReadings()
        self._cycles = 0

    @property
    def all_stopped(self) -> bool:
        return all(self.choices.get(channel) in STOPPED_MODES for channel in TRANSMITTING)

    def choose(self, choices: Choices) -> None:
        self.choices = choices
        with self._runner.lock:
            self._runner.loop.stop_services(stopped_services(choices))

    def reports_adsb(self, link: Link) -> bool:
        return self.choices.get((Function.ADSB, link)) not in STOPPED_MODES

    def run_cycle(self, monotonic_ns: int, utc_ns: int, outside: Iterable[Reading]) -> CycleResult:
        """Call every `CYCLE_NS`, with the best time there is."""
        reports = self._test_receivers(utc_ns)
        status = loop_status(self._runner, latency=False)
        with self._runner.lock:
            readings = list(self._loop_readings.read(self._runner.loop, status, monotonic_ns))
        for group in self._receiver_groups:
            readings += (receiver(each, group.missing(each.link)) for each in group.statuses)
        changed = self.monitor.update([*readings, *outside], monotonic_ns)
        self._cycles += 1
        periodic = self.status() if self._cycles % _CYCLES_PER_REPORT == 0 else None
        if periodic:
            self._asterix.service_status(periodic, utc_ns)
        return CycleResult([_event(each, utc_ns) for each in changed], reports, periodic)

    def _test_receivers(self, utc_ns: int) -> list[SelfTestReport]:
        with self._runner.lock:
            timekeeper = self._runner.loop.timekeeper
            position, age_ns = timekeeper.position, timekeeper.position_age_ns
            coupled = timekeeper.state is TimeState.LOCKED  # E3253: not in holdover
        reports = []
        for group in self._receiver_groups:
            reports += group.run_cycle(
                utc_ns,
                position=position,
                position_age_ns=age_ns,
                utc_coupled=coupled,
                test_mode=Mode.TEST in self.choices.values(),
            )
        for report in reports:
            self._asterix.test_report(report)
        return reports

    def status(self, reported: Tally | None = None) -> Status:
        """See `loop_status` for `reported`."""
        status = loop_status(self._runner, reported)
        status = replace(
            status,
            receivers=[each for group in self._receiver_groups for each in group.statuses],
        )
        parameters = list(self.monitor.parameters.values())
        return replace(
            status,
            health=self.monitor.health,
            alerts=[each.reading for each in parameters if each.level is not Level.NORMAL],
            parameters=parameters,
            modes=[self._mode(channel, status) for channel in CHANNELS],
        )

    def _mode(self, channel: Channel, status: Status) -> ModeReport:
        function, link = channel
        chosen = self.choices.get(channel, Mode.ONLINE)
        receives = function is Function.ADSB
        links = (
            [each.link for each in status.receivers]
            if receives
            else self._runner.loop.scheduler.links
        )
        because: str | None
        if link not in links:
            mode, because = Mode.NOT_OFFERED, "no receiver" if receives else "no transmitter"
        elif chosen in STOPPED_MODES:
            mode, because = chosen, "a maintainer's choice"
        elif not (receives or status.on_air):
            mode, because = Mode.OFFLINE, status.silent_because
        elif chosen is Mode.TEST:
            mode, because = chosen, "a maintainer's choice"
        else:
            because = self.monitor.degraded_because(channel)
            mode = Mode.DEGRADED if because else Mode.ONLINE
        return ModeReport(function=function, link=link, mode=mode, chosen=chosen, because=because)


def _event(parameter: Parameter, utc_ns: int) -> Event:
    prefix = "back to normal: " if parameter.level is Level.NORMAL else ""  # E128
    return Event(
        time=utc_ns / SECOND,
        subject=parameter.name,
        level=parameter.level,
        text=prefix + parameter.reading,
    )
