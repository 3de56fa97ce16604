"""ADS-B position validation: the range and speed tests on the positions of one address.

A position that cannot be reached from any existing history starts a new history, and is withheld
until that history is established. A bad position therefore does not affect later ones, a bad first
position is soon superseded, and two aircraft with one address appear as two histories that both
grow.
"""

import math
from collections.abc import Callable, Iterable

from firmware import geodesy
from firmware.es.cpr import Position
from firmware.units import METRES_PER_FOOT, METRES_PER_NM, METRES_PER_SECOND_PER_KT, SECOND

Point = tuple[float, float, float]


class ReceiverSite:
    def __init__(self, lat: float, lon: float, height_m: float, max_range_nm: float) -> None:
        self.position = (lat, lon)
        self._height_m = height_m
        self._antenna = geodesy.ecef_m(lat, lon, height_m)
        self._max_range_m = max_range_nm * METRES_PER_NM

    def covers(self, point: Point) -> bool:
        return math.dist(self._antenna, point) <= self._max_range_m

    def slant_range_m(self, position: Position, altitude_ft: float | None) -> float:
        """A target with no altitude is taken to be level with the antenna."""
        height_m = self._height_m if altitude_ft is None else altitude_ft * METRES_PER_FOOT
        return math.dist(self._antenna, geodesy.ecef_m(*position, height_m))


LIFE_NS = 30 * SECOND
_MAX_HISTORIES = 4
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
    """A sequence of positions, each reachable from the one before. Only the last is kept.

    `support` counts the positions. CPR messages count in even/odd pairs, because those of one
    format agree with one another in any zone, even the wrong one.
    """

    __slots__ = ("_formats", "first_ns", "last_ns", "point", "position", "support")

    def __init__(self, position: Position, point: Point, time_ns: int) -> None:
        self.position = position
        self.point = point
        self.first_ns = self.last_ns = time_ns
        self.support = 1
        self._formats = [1, 1]  # even and odd messages; a global CPR decoding took one of each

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
    """Keeps one address's histories, the best supported first. A tie keeps their order."""

    def __init__(self, site: ReceiverSite) -> None:
        self._site = site
        self._histories: list[PositionHistory] = []
        self._duplicate_until_ns = 0

    def extend(
        self,
        candidates: Callable[[Position], Iterable[Position]],
        time_ns: int,
        limit_kt: float,
        odd: bool | None = None,
    ) -> PositionHistory | None:
        """Extend each history with the first of the `candidates` that it could have reached.

        Return the best history that was extended. Histories that reach one position are merged.
        """
        extended: dict[Position, PositionHistory] = {}
        unextended = []
        for history in self._histories:
            if abs(time_ns - history.last_ns) > LIFE_NS:
                continue
            for position in candidates(history.position):
                point = geodesy.ecef_m(*position)
                if history.reaches(point, time_ns, limit_kt) and self._site.covers(point):
                    history.add(position, point, time_ns, odd)
                    extended.setdefault(position, history)
                    break
            else:
                unextended.append(history)
        if len(self._histories) == 1 and extended:
            return self._histories[0]

        kept = {*extended.values(), *unextended}
        self._histories = [history for history in self._histories if history in kept]
        self._histories.sort(key=lambda history: -history.support)
        best = next((history for history in self._histories if history not in unextended), None)
        if best is not None and best.established:
            for other in unextended:
                if other.established and other.last_ns > best.first_ns:
                    until_ns = other.last_ns + LIFE_NS
                    self._duplicate_until_ns = max(self._duplicate_until_ns, until_ns)
        return best

    def begin(self, candidates: Iterable[Position], time_ns: int) -> PositionHistory | None:
        """Start a history at the first of the `candidates` that is within the receiver's range."""
        for position in candidates:
            point = geodesy.ecef_m(*position)
            if self._site.covers(point):
                history = PositionHistory(position, point, time_ns)
                self._histories[_MAX_HISTORIES - 1 :] = [history]
                return history
        return None

    def accepts(self, history: PositionHistory) -> bool:
        return history.established or history is self._histories[0]

    def is_duplicate(self, time_ns: int) -> bool:
        return time_ns < self._duplicate_until_ns
