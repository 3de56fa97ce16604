"""One receiver's report state machine (E3247, E5234), and its M of N (E3255)."""

from collections import deque

from firmware.selftest.settings import LinkTestSettings
from firmware.units import SECOND


class Intervals:
    """The first message heard in an interval gives its report. With none, it is missing."""

    def __init__(self, settings: LinkTestSettings) -> None:
        self.reported = False
        self._settings = settings
        self._elapsed_ns = 0
        self._upset = False
        self._excused_last = False
        self._missed: deque[bool] = deque(maxlen=settings.out_of)

    @property
    def missing(self) -> tuple[int, int, bool]:
        count = sum(self._missed)
        return count, self._settings.out_of, count >= self._settings.missing

    def hear(self) -> bool:
        """Return whether this message is to be reported."""
        if self.reported:
            return False
        self.reported = True
        self._missed.append(False)
        return True

    def advance(self, elapsed_ns: int, *, upset: bool) -> None:
        """An interval in which time was `upset` is excused, but never two in a row."""
        self._elapsed_ns += elapsed_ns
        self._upset |= upset
        length_ns = self._settings.report_interval_s * SECOND
        if self._elapsed_ns < length_ns:
            return
        excused = not self.reported and self._upset and not self._excused_last
        if not self.reported and not excused:
            self._missed.append(True)
        self._elapsed_ns -= length_ns
        self.reported, self._upset, self._excused_last = False, False, excused
