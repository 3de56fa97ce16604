"""Where a target has been, for the display."""

from collections import deque

from firmware.es.cpr import Position
from firmware.units import SECOND

STEP_NS = 5 * SECOND
MAX_POINTS = 60

_STEPS_PER_DEGREE = 100_000


class Trail:
    """Reported positions, oldest first, `STEP_NS` or more apart. None is extrapolated."""

    def __init__(self) -> None:
        self.points: deque[Position] = deque(maxlen=MAX_POINTS)
        self._added_ns: int | None = None

    def add(self, position: Position, time_ns: int) -> None:
        if self._added_ns is None or abs(time_ns - self._added_ns) >= STEP_NS:
            lat, lon = (round(each * _STEPS_PER_DEGREE) / _STEPS_PER_DEGREE for each in position)
            self.points.append((lat, lon))
            self._added_ns = time_ns
