"""Follows a device's clock: against the host's, roughly, and against 1PPS, exactly."""

from collections import deque
from statistics import median_low

from msgspec import Struct

from drivers.clock import Clock
from drivers.soapy.device import Device
from drivers.soapy.library import SoapyError
from firmware.units import MICROSECOND, MILLISECOND, SECOND

_READ_EVERY_NS = 50 * MILLISECOND
_MAX_PERIOD_ERROR_NS = 200 * MICROSECOND
_MAX_JITTER_NS = 500
_TRUST_PULSE_NS = 3 * SECOND


class Second(Struct, frozen=True):
    """A pulse that came one second after another, and that second's length, by the device."""

    start_ns: int
    length_ns: int


class Timebase:
    """One thread calls `refresh`; any may read. All times but `read_at_ns` are the device's."""

    def __init__(self, device: Device, clock: Clock) -> None:
        self._device = device
        self._clock = clock
        self._periods_ns: deque[int] = deque(maxlen=5)
        self._second: Second | None = None
        self._pulse_ns = device.last_pulse_ns()  # of unknown age, and perhaps from another input
        self._asked_at_ns = clock.now_ns()
        self._time_ns = device.time_ns()
        self.read_at_ns = clock.now_ns()
        self.offset_ns = self._time_ns - self.read_at_ns
        self._offsets_ns = deque([self.offset_ns], maxlen=20)
        self.period_ns: int | None = None

    def now_ns(self) -> int:
        return self._clock.now_ns() + self.offset_ns

    def second(self) -> Second | None:
        """The latest second, unless the pulses have stopped or become irregular."""
        second = self._second
        return second if second and self.now_ns() - second.start_ns < _TRUST_PULSE_NS else None

    def refresh(self) -> int | None:
        """Read the device if that is due. Return the time of a new pulse, if there is one."""
        if self._clock.now_ns() - self.read_at_ns < _READ_EVERY_NS:
            return None
        pulse_ns = self._device.last_pulse_ns()
        self._read_time()
        if pulse_ns == self._pulse_ns:
            return None
        interval_ns, self._pulse_ns = pulse_ns - self._pulse_ns, pulse_ns
        if abs(interval_ns - SECOND) <= _MAX_PERIOD_ERROR_NS:
            self._periods_ns.append(interval_ns)
            self.period_ns = median_low(self._periods_ns)
            if abs(interval_ns - self.period_ns) <= _MAX_JITTER_NS:
                self._second = Second(pulse_ns, self.period_ns)
        return pulse_ns

    def _read_time(self) -> None:
        asked_at_ns = self._clock.now_ns()
        time_ns = self._device.time_ns()
        read_at_ns = self._clock.now_ns()
        least_ns, most_ns = asked_at_ns - self.read_at_ns, read_at_ns - self._asked_at_ns
        slack_ns = 5 * MILLISECOND + most_ns // 10  # chrony may slew the host's clock by a twelfth
        if not least_ns - slack_ns <= time_ns - self._time_ns <= most_ns + slack_ns:
            raise SoapyError("its clock stopped or jumped; check its power and its reference")
        self._asked_at_ns, self._time_ns, self.read_at_ns = asked_at_ns, time_ns, read_at_ns
        # USB and the scheduler only ever delay an answer, so the largest offset is the best.
        self._offsets_ns.append(time_ns - read_at_ns)
        self.offset_ns = max(self._offsets_ns)
