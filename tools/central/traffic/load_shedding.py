"""Overload: work that is too old to reach the air in time is shed, and the rest stays timely."""

from collections import deque
from collections.abc import Callable, Sequence

from station.protocol.adsb import AdsbReport
from tools.central.surveillance.rows import Rows

# A message carries the time of its oldest track, so one late track would make the station discard
# the fresh ones too (E158). Tracks older than this are dropped here.
TOO_LATE_S = 1.2

_BACKHAUL_S = 0.5  # the longest that a report is taken to have needed to arrive
_WINDOW_S = 5
_MOST_SHED = 0.1


def arrival_s(report: AdsbReport, now_s: float) -> float:
    """When a report arrived. It may have lain in a socket since, so its station's time tells."""
    return now_s if report.heard is None else min(now_s, report.heard + _BACKHAUL_S)


class LoadShedder:
    """Counts what is shed, and says when that is too much for any client to be in service."""

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self.shed = 0
        self._monotonic = monotonic
        self._seen = 0
        self._totals = deque([(monotonic(), 0, 0)])

    @property
    def problem(self) -> str | None:
        _, seen, shed = self._totals[0]
        share = (self.shed - shed) / max(self._seen - seen, 1)
        if share <= _MOST_SHED:
            return None
        return f"the central is overloaded, or its input is late: it sheds {share:.0%} of updates"

    def timely(self, tracks: Rows, now_s: float) -> Rows:
        """Call at every step."""
        timely = now_s - tracks["received_s"] < TOO_LATE_S
        self._seen += len(tracks)
        self.shed += len(tracks) - int(timely.sum())
        self._totals.append((at_s := self._monotonic(), self._seen, self.shed))
        while len(self._totals) > 2 and self._totals[1][0] < at_s - _WINDOW_S:
            self._totals.popleft()
        return tracks[timely]

    def note_reports(self, arrivals_s: Sequence[float], now_s: float) -> None:
        self._seen += len(arrivals_s)
        self.shed += sum(now_s - each >= TOO_LATE_S for each in arrivals_s)
