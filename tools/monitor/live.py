"""A cockpit with a clock."""

import time
from collections.abc import Callable

from firmware.adsb.report import Report
from firmware.units import SECOND
from tools.air import AirMessage
from tools.monitor.cockpit import Cockpit
from tools.monitor.picture import Picture, Summary, Viewpoint

# JOINED: The monitor's time: that of the latest message, running on while none arrives.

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


Listener = Callable[[AirMessage | Report, int], None]


class Monitor:
    """Use it from one thread. `listeners` get each message, with the time that it was given."""

    def __init__(self, viewpoint: Viewpoint, speed: float = 1) -> None:
        self.cockpit = Cockpit(viewpoint)
        self.clock = RunningClock(speed)
        self.url = ""
        self.listeners: list[Listener] = []
        self.notices: dict[str, str] = {}

    def hear(self, heard: AirMessage | Report) -> None:
        """A message without a time is taken to arrive now."""
        time_ns = time_of(heard)
        if time_ns is None:
            time_ns = self.clock.now_ns()
        else:
            self.clock.set(time_ns)
        self.cockpit.hear(heard, time_ns)
        for listener in self.listeners:
            listener(heard, time_ns)

    def note(self, subject: str, problem: str | None) -> None:
        """Tell the page what is amiss, or with `None` that it no longer is."""
        if problem:
            self.notices[subject] = problem
        else:
            self.notices.pop(subject, None)

    def picture(self) -> Picture:
        return self.cockpit.picture(self.clock.now_ns())

    def summary(self) -> Summary:
        return self.cockpit.summary(self.clock.now_ns())


def time_of(heard: AirMessage | Report) -> int | None:
    return heard.heard_ns if isinstance(heard, Report) else heard.time_ns
