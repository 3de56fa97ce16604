"""E205: the UAT bit rate must be within 2 ppm, which no board's crystal is. 1PPS trims it."""

from collections import deque
from itertools import combinations

from drivers.radio.fpga.protocol import BIT_STEP, COUNTER_HZ

_PPM_TICKS = COUNTER_HZ / 1e6
_MAX_OFFSET_TICKS = 200 * _PPM_TICKS
_MAX_DISAGREEMENT_TICKS = 0.5 * _PPM_TICKS
_MAX_AGE_TICKS = 120 * COUNTER_HZ
_PULSES_KEPT = 8  # two seconds' worth, even with stray edges among them


class BitRateSteering:
    """Measures the crystal over every two seconds whose lengths agree.

    A lost, misplaced or stepped pulse makes them disagree, and the last measurement then stands.
    """

    def __init__(self) -> None:
        self.trim = 0
        self._pulses: deque[int] = deque(maxlen=_PULSES_KEPT)
        self._measured_at: int | None = None

    def add_pulse(self, count: int) -> None:
        for first, middle in combinations(self._pulses, 2):
            ticks_per_second = (count - first) / 2
            if (
                abs(ticks_per_second - COUNTER_HZ) <= _MAX_OFFSET_TICKS
                and abs((count - middle) - (middle - first)) <= _MAX_DISAGREEMENT_TICKS
            ):
                self.trim = round(BIT_STEP * (COUNTER_HZ / ticks_per_second - 1))
                self._measured_at = count
        self._pulses.append(count)

    def holds_at(self, count: int) -> bool:
        return self._measured_at is not None and count - self._measured_at <= _MAX_AGE_TICKS
