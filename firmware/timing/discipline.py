"""1PPS discipline: which pulses to accept into the clock fit, and how to treat a step.

A pulse near the fitted line refines it. The others are outliers, and when enough outliers agree
with one another a line through them replaces it. If the old line's error bound cannot explain the
new line, either the pulses or the counter have stepped, and nothing says which. The step then
counts as error until it is undone or has outlasted the quarantine.
"""

import math
from collections import deque
from collections.abc import Sequence

from firmware.timing.clock_fit import SIGMAS, ClockFit, Pulse
from firmware.timing.settings import MAX_ERROR_NS, PLAIN_DRIFT_PPB_PER_S, TimeSettings
from firmware.units import MILLISECOND, SECOND

_PULSES_TO_ACQUIRE = 10
_MAX_OUTLIERS = 14
_MAX_OUTLIER_GAP_NS = 5 * SECOND + SECOND // 2
_MIN_WINDOW = 8
_MAX_WINDOW = 120
_PULSES_FOR_JITTER = 20
_MAX_RATE_PPB = 200_000
_AGREEMENT_SIGMAS = 3
_GATE_SIGMAS = 3.5
# A fast-drifting oscillator gives a short line, which is noisier and cannot spare many pulses.
_SHORT_LINE_GATE_SIGMAS = 4.5
_MAX_GATE_GAP_S = 4
_MAX_BOUND_TO_COUNT_SECONDS_NS = 100 * MILLISECOND


class Discipline:
    """Converts between readings and pulse time (see `firmware.timing.clock_fit`)."""

    def __init__(self, tick_ns: float, settings: TimeSettings) -> None:
        self._settings = settings
        self._drift_ppb_per_s: float = settings.drift_ppb_per_s or PLAIN_DRIFT_PPB_PER_S
        self._jitter_ns = math.hypot(settings.pps_jitter_ns, tick_ns / math.sqrt(12))
        # The length at which the sum of the two terms of `ClockFit.bound_ns` is least.
        best = (6 * SIGMAS * self._jitter_ns / self._drift_ppb_per_s) ** 0.4
        self._window: int = min(max(round(best), _MIN_WINDOW), _MAX_WINDOW)
        sigmas = _SHORT_LINE_GATE_SIGMAS if self._window < _PULSES_TO_ACQUIRE else _GATE_SIGMAS
        lag_ns = self._drift_ppb_per_s * (self._window + 1) * (self._window + 2) / 12
        self._gate_ns: float = sigmas * self._jitter_ns + lag_ns
        self._variances: deque[float] = deque(maxlen=max(0, _PULSES_FOR_JITTER - self._window))
        self.line: ClockFit | None = None
        self.replacements = 0
        self.step_ns = 0
        self._step_slack_ns = 0.0
        self._step_second = 0
        self._outliers: list[int] = []
        self.refuted = False  # outliers lie further from the fit than drift could explain
        self._outlier_error_ns = 0

    @property
    def refusing(self) -> bool:
        """Whether there have been enough outliers to acquire a new fit, yet none was found."""
        return len(self._outliers) >= _PULSES_TO_ACQUIRE

    def time_at(self, reading_ns: int) -> int:
        assert self.line
        return self.line.time_at(reading_ns) + self.step_ns

    def reading_at(self, time_ns: int) -> int:
        assert self.line
        return self.line.reading_at(time_ns - self.step_ns)

    def bound_ns(self, time_ns: int) -> float:
        assert self.line
        time_ns -= self.step_ns
        # A step just small enough to pass the gate tilts the line, by most when halfway along it.
        tilt_ppb = 1.5 * self._gate_ns / len(self.line.pulses)
        tilt_ns = tilt_ppb * abs(time_ns / SECOND - self.line.pulses[-1].second)
        return self.line.bound_ns(time_ns) + tilt_ns + abs(self.step_ns) + self._outlier_error_ns

    def can_count_seconds_to(self, reading_ns: int) -> bool:
        line = self.line
        return not line or line.bound_ns(line.time_at(reading_ns)) < _MAX_BOUND_TO_COUNT_SECONDS_NS

    def add(self, edges_ns: Sequence[int]) -> Pulse | None:
        """Take the readings of one second's edges, and return the pulse if one is accepted."""
        if self.line and (pulse := self._nearest(self.line, edges_ns)):
            self._adopt(self._fit([*self.line.pulses[1 - self._window :], pulse]))
            if self.step_ns and pulse.second - self._step_second >= self._settings.quarantine_s:
                self.step_ns = 0
                self.replacements += 1
            return pulse
        # Without a line to choose by, an echo is as regular as the pulse that it doubles.
        if len(edges_ns) != 1:
            return None
        self._add_outlier(edges_ns[0])
        candidate = self._line_through_outliers()
        return self._replace_by(candidate) if candidate else None

    def _fit(self, pulses: Sequence[Pulse]) -> ClockFit:
        return ClockFit(pulses, self._jitter_ns, self._drift_ppb_per_s, self._variances)

    def _adopt(self, line: ClockFit) -> None:
        self.line = line
        self._variances.append(line.variance)
        self._outliers.clear()
        self._outlier_error_ns = 0
        self.refuted = False

    def _nearest(self, line: ClockFit, edges_ns: Sequence[int]) -> Pulse | None:
        reading_ns = min(edges_ns, key=lambda edge_ns: abs(_miss_ns(line, edge_ns)))
        second = _nearest_second(line.time_at(reading_ns))
        miss_ns = _miss_ns(line, reading_ns)
        if (len(edges_ns) > 1 or self.refuted) and line.bound_ns(second * SECOND) > MAX_ERROR_NS:
            return None  # a line this stale may have drifted onto the echo, or onto stepped pulses
        near = self._passes_gate(line, miss_ns, second - line.pulses[-1].second)
        return Pulse(second, reading_ns) if near and second > line.pulses[-1].second else None

    def _passes_gate(self, line: ClockFit, miss_ns: int, gap_s: int) -> bool:
        if self._outliers and abs(miss_ns - _miss_ns(line, self._outliers[-1])) <= self._gate_ns:
            # The pulses may have stepped, and neither jitter nor drift may carry them through.
            return not self._outlier_error_ns and abs(miss_ns) <= self._gate_ns
        lost_s = min(gap_s, _MAX_GATE_GAP_S) - 1
        drift_ns = self._drift_ppb_per_s * lost_s * (self._window + 1 + lost_s) / 2
        return abs(miss_ns) <= self._gate_ns + drift_ns

    def _add_outlier(self, reading_ns: int) -> None:
        if (
            self._outliers
            and not SECOND // 2 < reading_ns - self._outliers[-1] < _MAX_OUTLIER_GAP_NS
        ):
            self._outliers.clear()
        if self._outliers and self.line:
            # One outlier is noise. Two on the same side may mean that the fit itself is wrong.
            miss_ns, earlier_ns = (_miss_ns(self.line, r) for r in (reading_ns, self._outliers[-1]))
            if miss_ns * earlier_ns > 0:
                self._outlier_error_ns = abs(miss_ns) + abs(miss_ns - earlier_ns)
                explained_ns = self.line.bound_ns(self.line.time_at(reading_ns))
                agree = abs(miss_ns - earlier_ns) <= self._gate_ns
                self.refuted |= agree and min(abs(miss_ns), abs(earlier_ns)) > explained_ns
        self._outliers = [*self._outliers[1 - _MAX_OUTLIERS :], reading_ns]

    def _line_through_outliers(self) -> ClockFit | None:
        first_ns = self._outliers[0]
        pulses = [Pulse(_nearest_second(r - first_ns), r) for r in self._outliers]
        while len(pulses) >= _PULSES_TO_ACQUIRE and pulses[-1].reading_ns == self._outliers[-1]:
            line = self._fit(pulses)
            misses_ns = [abs(residual_ns) for residual_ns in line.residuals_ns]
            if max(misses_ns) <= _AGREEMENT_SIGMAS * self._jitter_ns:
                return line if abs(line.rate_ppb) <= _MAX_RATE_PPB else None
            del pulses[misses_ns.index(max(misses_ns))]
        return None

    def _replace_by(self, candidate: ClockFit) -> Pulse:
        if self.line:
            second, reading_ns = candidate.pulses[0]
            shift = _nearest_second(self.time_at(reading_ns)) - second
            candidate = self._fit([Pulse(s + shift, r) for s, r in candidate.pulses])
            self._note_step(self.line, candidate)
        self._adopt(candidate)
        self.replacements += 1
        return candidate.pulses[-1]

    def _note_step(self, old: ClockFit, new: ClockFit) -> None:
        second, reading_ns = new.pulses[0]
        step_ns = old.time_at(reading_ns) - new.time_at(reading_ns)
        old_bound_ns = old.bound_ns(old.time_at(reading_ns))
        new_bound_ns = new.bound_ns(second * SECOND)
        # Once pulses have refuted the old line, the growth of its bound explains no step.
        if abs(step_ns) <= new_bound_ns + (0 if self.refuted else old_bound_ns):
            return
        slack_ns = math.hypot(old_bound_ns, new_bound_ns)
        undone = abs(self.step_ns + step_ns) <= self._step_slack_ns + slack_ns
        if self.step_ns and undone:
            self.step_ns = 0
        else:
            self._step_slack_ns = slack_ns
            self._step_second = second
            self.step_ns += step_ns


def _nearest_second(time_ns: int) -> int:
    return (time_ns + SECOND // 2) // SECOND


def _miss_ns(line: ClockFit, reading_ns: int) -> int:
    return (line.time_at(reading_ns) + SECOND // 2) % SECOND - SECOND // 2
