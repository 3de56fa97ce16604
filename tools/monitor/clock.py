"""The monitor's time: that of the latest message, running on while none arrives."""

import time

from firmware.units import SECOND

_DISORDER_NS = 5 * SECOND  # a message that is further back than this starts a new time


class RunningClock:
    """Until it is set, it is the computer's. At a `speed` of 0 it stands still."""

    def __init__(self, speed: float = 1) -> None:
        self.speed = speed
        self._is_set = False
        self._latest_ns = time.time_ns()
        self._set_at_ns = time.monotonic_ns()

    def now_ns(self) -> int:
        if not self._is_set:
            return time.time_ns()
        return self._latest_ns + round((time.monotonic_ns() - self._set_at_ns) * self.speed)

    def stop(self) -> None:
        """At the latest message that had a time, or else now."""
        if not self._is_set:
            self.set(time.time_ns())
        self.speed = 0

    def set(self, time_ns: int) -> None:
        if not self._is_set or not 0 < self._latest_ns - time_ns <= _DISORDER_NS:
            self._latest_ns, self._set_at_ns, self._is_set = time_ns, time.monotonic_ns(), True
