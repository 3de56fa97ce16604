"""The range and speed tests: which positions of one address to believe.

A position that no trail could have reached starts a trail of its own, and is withheld until that
trail has grown. So a bad position spoils nothing, a bad first one is outgrown, and two aircraft
with one address show as two trails that grow side by side.
"""

import math
from collections.abc import Callable, Iterable

from firmware import geodesy
from firmware.adsb.site import Point, ReceiverSite
from firmware.es.cpr import Position
from firmware.units import METRES_PER_SECOND_PER_KT, SECOND

LIFE_NS = 30 * SECOND
_MAX_TRAILS = 4
_ESTABLISHED = 3

_SLACK_M = 500
_SLACK_NS = SECOND  # a position is this much older than its message
_SPEED_MARGIN = 1.5
_SURFACE_KT = 200
_SUBSONIC_KT = 700
_UNKNOWN_KT = 2500


def speed_limit_kt(ground_speed_kt: float | None, on_ground: bool) -> float:
    if on_ground:
        return max(_SURFACE_KT, _SPEED_MARGIN * (ground_speed_kt or 0))
    if ground_speed_kt is None:
        return _UNKNOWN_KT
    return max(_SUBSONIC_KT, _SPEED_MARGIN * ground_speed_kt)


class PositionHistory:
    """Positions that follow from one another. Only the last is kept.

    `support` counts them, and CPR messages in pairs: those of one format agree with one another in
    any zone, even the wrong one.
    """

    __slots__ = ("_formats", "first_ns", "last_ns", "point", "position", "support")

    def __init__(self, position: Position, point: Point, time_ns: int) -> None:
        self.position = position
        self.point = point
        self.first_ns = self.last_ns = time_ns
        self.support = 1
        self._formats = [1, 1]

    @property
    def established(self) -> bool:
        return self.support >= _ESTABLISHED

    def reaches(self, point: Point, time_ns: int, limit_kt: float) -> bool:
        elapsed_s = (abs(time_ns - self.last_ns) + _SLACK_NS) / SECOND
        reach_m = _SLACK_M + limit_kt * METRES_PER_SECOND_PER_KT * elapsed_s
        return math.dist(point, self.point) <= reach_m

    def add(self, position: Position, point: Point, time_ns: int, odd: bool | None) -> None:
        self.position, self.point, self.last_ns = position, point, time_ns
        if odd is None:
            self.support += 1
        else:
            self._formats[odd] += 1
            self.support = min(self._formats)


class PositionValidator:
    """The best supported comes first, and keeps its place in a tie."""

    def __init__(self, site: ReceiverSite) -> None:
        self._site = site
        self._trails: list[PositionHistory] = []
        self._duplicate_until_ns = 0

    def extend(
        self,
        candidates: Callable[[Position], Iterable[Position]],
        time_ns: int,
        limit_kt: float,
        odd: bool | None = None,
    ) -> PositionHistory | None:
        """Give each trail the first of the `candidates` near its end that it could have reached.

        Return the best of those that took one. Trails that meet become one.
        """
        extended: dict[Position, PositionHistory] = {}
        passed = []
        for trail in self._trails:
            if abs(time_ns - trail.last_ns) > LIFE_NS:
                continue
            for position in candidates(trail.position):
                point = geodesy.earth_centred_m(*position)
                if trail.reaches(point, time_ns, limit_kt) and self._site.covers(point):
                    trail.add(position, point, time_ns, odd)
                    extended.setdefault(position, trail)
                    break
            else:
                passed.append(trail)
        if len(self._trails) == 1 and extended:
            return self._trails[0]

        kept = {*extended.values(), *passed}
        self._trails = [trail for trail in self._trails if trail in kept]
        self._trails.sort(key=lambda trail: -trail.support)
        best = next((trail for trail in self._trails if trail not in passed), None)
        if best is not None and best.established:
            for other in passed:
                if other.established and other.last_ns > best.first_ns:
                    until_ns = other.last_ns + LIFE_NS
                    self._duplicate_until_ns = max(self._duplicate_until_ns, until_ns)
        return best

    def begin(self, candidates: Iterable[Position], time_ns: int) -> PositionHistory | None:
        """Start a trail at the first of the `candidates` that is within the receiver's range."""
        for position in candidates:
            point = geodesy.earth_centred_m(*position)
            if self._site.covers(point):
                trail = PositionHistory(position, point, time_ns)
                self._trails[_MAX_TRAILS - 1 :] = [trail]
                return trail
        return None

    def believes(self, trail: PositionHistory) -> bool:
        return trail.established or trail is self._trails[0]

    def is_duplicate(self, time_ns: int) -> bool:
        return time_ns < self._duplicate_until_ns
