"""The clock that paces the station. Simulated devices take it for true time.

No real burst is timed by it: that takes the radio's counter and 1PPS.
"""

import time
from typing import Protocol

from firmware.units import SECOND


def raw_host_ns() -> int:
    """The host's crystal. Unlike the monotonic clock, chrony does not steer it towards GNSS."""
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)


class Clock(Protocol):
    def now_ns(self) -> int:
        """Never steps back."""

    def sleep_until(self, time_ns: int) -> None: ...


class SimulatedClock:
    """Moves only when something sleeps on it."""

    def __init__(self, start_ns: int) -> None:
        self._now_ns = start_ns

    def now_ns(self) -> int:
        return self._now_ns

    def sleep_until(self, time_ns: int) -> None:
        self._now_ns = max(self._now_ns, time_ns)


class MonotonicClock:
    """Has no date, but reads the same in every process of the machine."""

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def sleep_until(self, time_ns: int) -> None:
        time.sleep(max(0, time_ns - self.now_ns()) / SECOND)


class RealTimeClock:
    """Runs with the monotonic clock, from the system's date at the moment it was made.

    With `head_start_ns` it begins that far in the past and sleeps cost nothing until it has caught
    up, which lets simulated devices warm up at once.
    """

    def __init__(self, head_start_ns: int = 0) -> None:
        self._offset_ns = time.time_ns() - time.monotonic_ns()
        self._behind_ns = head_start_ns

    def now_ns(self) -> int:
        return time.monotonic_ns() + self._offset_ns - self._behind_ns

    def sleep_until(self, time_ns: int) -> None:
        wait_ns = max(0, time_ns - self.now_ns())
        skipped_ns = min(wait_ns, self._behind_ns)
        self._behind_ns -= skipped_ns
        if wait_ns > skipped_ns:
            time.sleep((wait_ns - skipped_ns) / SECOND)

    def catch_up(self) -> None:
        self._behind_ns = 0
