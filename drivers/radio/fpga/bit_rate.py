"""E205: the UAT bit rate must be within 2 ppm, which no board's crystal is. 1PPS trims it."""

from collections import deque

from drivers.radio.fpga.protocol import BIT_STEP, COUNTER_HZ

_PPM_TICKS = COUNTER_HZ / 1e6
_MAX_OFFSET_TICKS = 200 * _PPM_TICKS
_MAX_DISAGREEMENT_TICKS = 0.5 * _PPM_TICKS
_MAX_AGE_TICKS = 120 * COUNTER_HZ


class BitRateSteering:
    """Measures the crystal over every two seconds whose lengths agree.

    A lost, doubled or stepped pulse makes them disagree, and the last measurement then stands.
    """

    def __init__(self) -> None:
        self.trim = 0
        self._pulses: deque[int] = deque(maxlen=3)
        self._measured_at: int | None = None

    def add_pulse(self, count: int) -> None:
        self._pulses.append(count)
        if len(self._pulses) < 3:
            return
        first, middle, last = self._pulses
        ticks_per_second = (last - first) / 2
        if (
            abs(ticks_per_second - COUNTER_HZ) <= _MAX_OFFSET_TICKS
            and abs((last - middle) - (middle - first)) <= _MAX_DISAGREEMENT_TICKS
        ):
            self.trim = round(BIT_STEP * (COUNTER_HZ / ticks_per_second - 1))
            self._measured_at = count

    def holds_at(self, count: int) -> bool:
        return self._measured_at is not None and count - self._measured_at <= _MAX_AGE_TICKS
