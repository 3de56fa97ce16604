"""The host's free-running clock as a second witness of time, for when the counter starts afresh.

It is far too coarse to time a burst. But it ran on while the radio did not, so it shows whether the
time that the receiver gives afterwards follows on from the time before.
"""

from collections import deque
from typing import NamedTuple

from firmware.radio import HostTime
from firmware.timing.labels import next_leap_midnight
from firmware.units import MILLISECOND, SECOND

_LEAST_ERROR_NS = MILLISECOND // 2
_MAX_RATE_ERROR = 200e-6  # of a crystal that has not been measured
_MAX_WANDER = 20e-6  # of one that has, as its temperature changes
_SAMPLES = 256
_MAX_REFUSAL_GAP_NS = 60 * SECOND
_LEAP_NOTICE_S = 10  # labels take this long to show a leap second


class _Sample(NamedTuple):
    host_ns: int
    offset_ns: int  # station time − host time
    error_ns: int


class HostCheck:
    def __init__(self, quarantine_s: int) -> None:
        self.disagreement_ns = 0  # of the time that was last refused
        self._quarantine_ns = quarantine_s * SECOND
        self._samples: deque[_Sample] = deque(maxlen=_SAMPLES)
        self._refused: _Sample | None = None
        self._refused_for_ns = 0

    def learn(self, host: HostTime, time_ns: int) -> None:
        """Call about once a second, while station time is sure."""
        sample = _sample(host, time_ns)
        if self._samples and not _follows(sample, self._samples[-1]):
            self._samples.clear()  # a step was believed, or the host was suspended
        self._samples.append(sample)

    def admits(self, host: HostTime, time_ns: int, utc_offset_ns: int) -> bool:
        """Judge a newly acquired time. One that is refused for the whole quarantine is believed."""
        sample = _sample(host, time_ns)
        self.disagreement_ns = self._disagreement_ns(sample, utc_offset_ns) if self._samples else 0
        if self._refused and _follows(sample, self._refused):
            self._refused_for_ns += min(sample.host_ns - self._refused.host_ns, _MAX_REFUSAL_GAP_NS)
        else:
            self._refused_for_ns = 0
        if self._refused_for_ns >= self._quarantine_ns:
            self.disagreement_ns = 0
            self._samples.clear()
        self._refused = sample if self.disagreement_ns else None
        return not self.disagreement_ns

    def _disagreement_ns(self, sample: _Sample, utc_offset_ns: int) -> int:
        first, last = self._samples[0], self._samples[-1]
        span_ns, elapsed_ns = max(last.host_ns - first.host_ns, 1), sample.host_ns - last.host_ns
        rate = (last.offset_ns - first.offset_ns) / span_ns
        rate_error = (first.error_ns + last.error_ns) / span_ns + _MAX_WANDER
        if rate_error > _MAX_RATE_ERROR:
            rate, rate_error = 0, _MAX_RATE_ERROR
        miss_ns = sample.offset_ns - last.offset_ns - round(rate * elapsed_ns)
        last_utc_s = (last.host_ns + last.offset_ns + utc_offset_ns) // SECOND
        until_leap_s = next_leap_midnight(last_utc_s - _LEAP_NOTICE_S) - last_utc_s
        leaps_ns = (0, SECOND, -SECOND) if until_leap_s * SECOND <= elapsed_ns + SECOND else (0,)
        allowed_ns = sample.error_ns + last.error_ns + rate_error * elapsed_ns
        return 0 if any(abs(miss_ns - each) <= allowed_ns for each in leaps_ns) else miss_ns


def _sample(host: HostTime, time_ns: int) -> _Sample:
    return _Sample(host.time_ns, time_ns - host.time_ns, max(host.error_ns, _LEAST_ERROR_NS))


def _follows(sample: _Sample, earlier: _Sample) -> bool:
    drift_ns = _MAX_RATE_ERROR * (sample.host_ns - earlier.host_ns)
    return (
        abs(sample.offset_ns - earlier.offset_ns) <= sample.error_ns + earlier.error_ns + drift_ns
    )
