"""A cockpit with a clock."""

from collections.abc import Callable

from firmware.adsb.report import Report
from tools.air import Heard
from tools.monitor.clock import RunningClock
from tools.monitor.cockpit import Cockpit
from tools.monitor.picture import Picture, Summary, Viewpoint

Listener = Callable[[Heard | Report, int], None]


class Monitor:
    """Use it from one thread. `listeners` get each message, with the time that it was given."""

    def __init__(self, viewpoint: Viewpoint, speed: float = 1) -> None:
        self.cockpit = Cockpit(viewpoint)
        self.clock = RunningClock(speed)
        self.url = ""
        self.listeners: list[Listener] = []
        self.notices: dict[str, str] = {}

    def hear(self, heard: Heard | Report) -> None:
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


def time_of(heard: Heard | Report) -> int | None:
    return heard.heard_ns if isinstance(heard, Report) else heard.time_ns
