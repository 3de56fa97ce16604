"""The running monitor: a `Cockpit`, the clock that drives it, and its listeners."""

import logging
import time
from collections.abc import Callable

from firmware.adsb.report import Report
from firmware.units import SECOND
from tools.air import AirMessage
from tools.monitor.cockpit import Cockpit
from tools.monitor.picture import Picture, Summary, Viewpoint

_DISORDER_NS = 5 * SECOND  # a message older than this sets the clock back

_log = logging.getLogger(__name__)

Listener = Callable[[AirMessage | Report, int], None]


class RunningClock:
    """The monitor's time: that of the latest message, running on while none arrives.

    Until it is first set, it is the computer's time. At a `speed` of 0 it stands still.
    """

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
        """Stop at the time of the latest message that had one, or else at the present."""
        if not self._is_set:
            self.set(time.time_ns())
        self.speed = 0

    def set(self, time_ns: int) -> None:
        if not self._is_set or not 0 < self._latest_ns - time_ns <= _DISORDER_NS:
            self._latest_ns, self._set_at_ns, self._is_set = time_ns, time.monotonic_ns(), True


class Monitor:
    """Use it from one thread. `listeners` get each message, with the time that it was given."""

    def __init__(self, viewpoint: Viewpoint, speed: float = 1) -> None:
        self.cockpit = Cockpit(viewpoint)
        self.clock = RunningClock(speed)
        self.url = ""
        self.listeners: list[Listener] = []
        self.notices: dict[str, str] = {}
        self.has_heard = False
        self._announced = ""

    def hear(self, message: AirMessage | Report) -> None:
        """A message without a time is taken to arrive now."""
        time_ns = time_of(message)
        if time_ns is None:
            time_ns = self.clock.now_ns()
        else:
            self.clock.set(time_ns)
        self.has_heard = True
        self.cockpit.hear(message, time_ns)
        for listener in self.listeners:
            listener(message, time_ns)

    def note(self, subject: str, problem: str | None, *, is_logged: bool = False) -> None:
        """Show a problem on the page, and once on the terminal; or clear it with `None`."""
        if problem:
            if problem != self.notices.get(subject) and not is_logged:
                _log.warning("%s", problem)
            if subject not in self.notices:
                self._announced = ""
            self.notices[subject] = problem
        else:
            self.notices.pop(subject, None)

    def announce(self, text: str) -> None:
        """Say on the terminal what is being shown, if that is news or a problem has just ended."""
        if text != self._announced:
            _log.info("%s", text)
            self._announced = text

    def picture(self) -> Picture:
        return self.cockpit.picture(self.clock.now_ns())

    def summary(self) -> Summary:
        return self.cockpit.summary(self.clock.now_ns())


def time_of(message: AirMessage | Report) -> int | None:
    return message.heard_ns if isinstance(message, Report) else message.time_ns
