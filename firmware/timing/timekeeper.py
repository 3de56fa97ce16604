"""Pairs pulses with fixes, and tells the frame loop the time.

Station time is continuous, has its whole seconds on UTC's, and equals POSIX time at the first lock.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import StrEnum

from firmware import geodesy
from firmware.link import Link
from firmware.radio import HostTime, RadioReport
from firmware.timing.discipline import Discipline
from firmware.timing.fix import Fix, Position
from firmware.timing.host_check import HostCheck
from firmware.timing.labels import SecondLabels
from firmware.timing.settings import MAX_ERROR_NS, TimeSettings
from firmware.units import MILLISECOND, SECOND

_FIXES_TO_SURVEY = 600


class AntennaPositionCheck:
    """Compares each fix's position with the mean of the first fixes.

    The antenna does not move, so a receiver that says it has moved is wrong about time too.
    """

    def __init__(self, settings: TimeSettings) -> None:
        self._settings = settings
        self._centre_m = [0.0, 0.0, 0.0]
        self._surveyed = 0
        self._fixes_away = 0

    def admits(self, position: Position) -> bool:
        """Judge one second's position. One that stays away for the quarantine is the new site."""
        point_m = geodesy.ecef_m(position.latitude, position.longitude)
        if self._surveyed and math.dist(point_m, self._centre_m) > self._settings.max_movement_m:
            self._fixes_away += 1
            if self._fixes_away < self._settings.quarantine_s:
                return False
            self._surveyed = 0
        self._fixes_away = 0
        if self._surveyed < _FIXES_TO_SURVEY:
            self._surveyed += 1
            self._centre_m = [
                mean + (new - mean) / self._surveyed
                for mean, new in zip(self._centre_m, point_m, strict=True)
            ]
        return True


_MAX_EDGES = 256
# A pulse is used when its fix comes, up to a second later, and a single outlier is not holdover.
_HOLDOVER_NS = 3 * SECOND
_SILENCE_NS = 3 * SECOND // 2


class TimeState(StrEnum):
    ACQUIRING = "acquiring"
    LOCKED = "locked"
    HOLDOVER = "holdover"
    LOST = "lost"


class Timekeeper:
    """`time_at` and `count_for` work only while `has_time`."""

    def __init__(self, counter_hz: int, settings: TimeSettings) -> None:
        self._counter_hz = counter_hz
        self._settings = settings
        self._delays_ns = settings.declared_delays_ns()
        self._discipline = Discipline(SECOND / counter_hz, settings)
        self._labels = SecondLabels(settings.quarantine_s)
        self._antenna_check = AntennaPositionCheck(settings)
        self._host_check = HostCheck(settings.quarantine_s)
        self._edges_ns: deque[int] = deque(maxlen=_MAX_EDGES)
        self._last_edge_ns: int | None = None
        self._last_fix_ns: int | None = None
        self._position_ns: int | None = None
        self._fix_problem: str | None = None
        self._count = 0
        self._resets = 0
        self._pulse_error_ns = 0
        self._admitted = False  # whether the host's clock has agreed with this acquisition
        self._origin_ns = 0  # station time − pulse time
        self.has_time = False
        self.epoch = 0
        self.position: Position | None = None
        self.satellites: int | None = None

    def update(self, report: RadioReport, fixes: Sequence[Fix]) -> None:
        """Apply new pulses and fixes. Poll both devices together: ages count from the report."""
        self._count = report.count
        self._pulse_error_ns = report.pulse_error_ns
        if report.resets != self._resets:
            self._resets = report.resets
            self._edges_ns.clear()
            self._last_edge_ns = self._last_fix_ns = self._position_ns = None
            self._start_afresh()
        for count in report.pulses:
            self._last_edge_ns = self._reading_ns(count)
            self._edges_ns.append(self._last_edge_ns)
        for fix in fixes:
            self._last_fix_ns = self._reading_ns(report.count)  # a new fix may be a second old
            arrival_ns = self._last_fix_ns - fix.age_ns
            if fix.position:
                self.position, self._position_ns = fix.position, arrival_ns
            self.satellites = fix.satellites
            self._fix_problem = self._check_fix(fix) or self._use(fix, arrival_ns)
        if fixes and report.host and self.has_time:
            self._check_by_host(report.host)

    def time_at(self, count: int) -> int:
        return self._discipline.time_at(self._reading_ns(count)) + self._origin_ns

    def count_for(self, link: Link, time_ns: int) -> int:
        """The count at which the radio must send for a burst to be at the antenna at `time_ns`."""
        delay_ns = self._delays_ns.get(link, 0)
        reading_ns = self._discipline.reading_at(time_ns - delay_ns - self._origin_ns)
        return (reading_ns * self._counter_hz + SECOND // 2) // SECOND

    def error_bound_ns(self, time_ns: int) -> float:
        """How far from UTC a burst planned now for `time_ns`, which is not past, could leave."""
        if time_ns // SECOND >= self._labels.sure_until:
            return math.inf
        rounding_ns = SECOND / 2 / self._counter_hz
        line_ns = self._discipline.bound_ns(time_ns - self._origin_ns)
        return line_ns + rounding_ns + self._pulse_error_ns + self._settings.fixed_error_ns

    def utc_offset_ns(self, time_ns: int) -> int:
        """What to add to station time for POSIX time, in which a leap second repeats 23:59:59."""
        return self._labels.offset_s(time_ns // SECOND) * SECOND

    @property
    def position_age_ns(self) -> int | None:
        known_ns = self._position_ns
        return None if known_ns is None else self._reading_ns(self._count) - known_ns

    @property
    def rate_ppm(self) -> float | None:
        """How fast the radio's counter runs."""
        line = self._discipline.line
        return line.rate_ppb / 1000 if line else None

    @property
    def state(self) -> TimeState:
        line = self._discipline.line
        if not line or not self.has_time:
            return TimeState.ACQUIRING
        if self.error_bound_ns(self.time_at(self._count)) > MAX_ERROR_NS:
            return TimeState.LOST
        if self._discipline.step_ns or self._age_ns(line.pulses[-1].reading_ns) > _HOLDOVER_NS:
            return TimeState.HOLDOVER
        return TimeState.LOCKED

    @property
    def reason(self) -> str | None:
        """Why the state is not locked."""
        if self.state is TimeState.LOCKED:
            return None
        if self._age_ns(self._last_fix_ns) > _SILENCE_NS:
            return "no word from the GNSS receiver"
        if self._age_ns(self._last_edge_ns) > _SILENCE_NS:
            return "no 1PPS at the radio"
        return self._fix_problem or self._unlocked_reason()

    def _unlocked_reason(self) -> str:
        if miss_ns := self._host_check.disagreement_ns:
            return f"GNSS time has moved by {miss_ns / SECOND:+,.3f} s against the host's clock"
        if self._discipline.step_ns:
            return f"1PPS stepped by {self._discipline.step_ns:+,} ns"
        if self._discipline.refusing:
            return "1PPS is less steady than pps_jitter_ns, or the counter is far off its rate"
        if self._discipline.refuted:
            return "1PPS disagrees with the radio's counter"
        if self._labels.jump_s:
            return f"the receiver's time jumped by {self._labels.jump_s:+,} s"
        if self.has_time and self.time_at(self._count) // SECOND >= self._labels.sure_until:
            return "waiting to see whether there is a leap second"
        return "waiting for pulses and labels to agree"

    def _reading_ns(self, count: int) -> int:
        return count * SECOND // self._counter_hz

    def _age_ns(self, reading_ns: int | None) -> float:
        return math.inf if reading_ns is None else self._reading_ns(self._count) - reading_ns

    def _start_afresh(self) -> None:
        self._discipline = Discipline(SECOND / self._counter_hz, self._settings)
        self._labels.forget()
        self.has_time = self._admitted = False
        self.epoch += 1

    def _check_by_host(self, host: HostTime) -> None:
        """A refused time is acquired again, so that service resumes soon after the fault."""
        time_ns = self.time_at(self._count)
        if self._admitted or self._host_check.admits(host, time_ns, self.utc_offset_ns(time_ns)):
            self._admitted = True
            if self.state is TimeState.LOCKED:
                self._host_check.learn(host, time_ns)
        else:
            self._start_afresh()

    def _check_fix(self, fix: Fix) -> str | None:
        """Many receivers keep pulsing without a fix, and drift, so each pulse needs a valid fix."""
        if not fix.valid:
            return "the GNSS receiver has no valid fix"
        if fix.position and not self._antenna_check.admits(fix.position):
            return "the receiver's position jumped"
        return None

    def _use(self, fix: Fix, arrival_ns: int) -> str | None:
        """Apply a fix to the pulse before it. Return what is wrong with the pair, if anything."""
        edges_ns = []
        while self._edges_ns and self._edges_ns[0] <= arrival_ns:
            edge_ns = self._edges_ns.popleft()
            if arrival_ns - edge_ns < SECOND:
                edges_ns.append(edge_ns - round(fix.sawtooth_ns or 0))
        max_delay_ns = self._settings.max_label_delay_ms * MILLISECOND
        if not edges_ns or arrival_ns - edges_ns[-1] > max_delay_ns:
            return "a pulse is missing, or the receiver's message came too long after it"
        if not self._discipline.can_count_seconds_to(arrival_ns):
            self._start_afresh()

        replacements = self._discipline.replacements + self._labels.replacements
        pulse = self._discipline.add(edges_ns)
        if pulse and fix.utc_second is not None and fix.utc_known:
            self._labels.add(pulse.second, fix.utc_second, fix)
        if self._labels.shift is not None:
            self.has_time = True
            self._origin_ns = self._labels.shift * SECOND + self._settings.cable_delay_ns
            self.epoch += self._discipline.replacements + self._labels.replacements - replacements

        if not pulse and len(edges_ns) > 1:
            return "more than one pulse a second"
        return None if fix.utc_known else "the receiver may not know the UTC offset yet"
