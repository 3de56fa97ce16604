"""ADS-B position validation: the range and speed tests on the positions of one address.

A position that cannot be reached from any existing history starts a new history, and is withheld
until that history is established. A bad position therefore does not affect later ones, a bad first
position is soon superseded, and two aircraft with one address appear as two histories that both
grow.
"""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, TypeVar

from firmware.es.cpr import Position
from firmware.geodesy import ecef_m
from firmware.units import METRES_PER_FOOT, METRES_PER_NM, METRES_PER_SECOND_PER_KT, SECOND

T = TypeVar("T")
Decoder = Callable[[T, Any, Position], Iterable[Position]]
"""Takes a message's code, its `odd` and a known position. Gives what the code may stand for."""

# No degree is longer than this, so most distances are shown to be within a limit without ECEF.
_MOST_METRES_PER_DEGREE = 111_700.0


class ReceiverSite:
    def __init__(self, lat: float, lon: float, height_m: float, max_range_nm: float) -> None:
        self.position = (lat, lon)
        self._height_m = height_m
        self._antenna = ecef_m(lat, lon, height_m)
        self._max_range_m = max_range_nm * METRES_PER_NM
        self._surely_covered_deg = (self._max_range_m - abs(height_m)) / _MOST_METRES_PER_DEGREE

    def covers(self, position: Position) -> bool:
        return (
            math.dist(position, self.position) <= self._surely_covered_deg
            or math.dist(self._antenna, ecef_m(*position)) <= self._max_range_m
        )

    def slant_range_m(self, position: Position, altitude_ft: float | None) -> float:
        """A target with no altitude is taken to be level with the antenna."""
        height_m = self._height_m if altitude_ft is None else altitude_ft * METRES_PER_FOOT
        return math.dist(self._antenna, ecef_m(*position, height_m))


LIFE_NS = 30 * SECOND
_MAX_HISTORIES = 4
_ESTABLISHED = 3

_SLACK_M = 500.0
_SLACK_NS = SECOND  # a position is this much older than its message
_SPEED_MARGIN = 1.5
_SURFACE_KT = 200.0
_SUBSONIC_KT = 700.0
_UNKNOWN_KT = 2500.0


def speed_limit_kt(ground_speed_kt: float | None, on_ground: bool) -> float:
    if ground_speed_kt is None:
        return _SURFACE_KT if on_ground else _UNKNOWN_KT
    least_kt, limit_kt = _SURFACE_KT if on_ground else _SUBSONIC_KT, _SPEED_MARGIN * ground_speed_kt
    return limit_kt if limit_kt > least_kt else least_kt


class PositionHistory:
    """A sequence of positions, each reachable from the one before. Only the last is kept.

    `support` counts the positions. CPR messages count in even/odd pairs, because those of one
    format agree with one another in any zone, even the wrong one.
    """

    __slots__ = ("_evens", "_odds", "established", "first_ns", "last_ns", "position", "support")

    def __init__(self, position: Position, time_ns: int) -> None:
        self.position = position
        self.first_ns = self.last_ns = time_ns
        self.support = 1
        self.established = False
        self._evens = self._odds = 1  # a global CPR decoding took one of each

    def extend(
        self,
        decode: Decoder[T],
        code: T,
        odd: bool | None,
        time_ns: int,
        limit_kt: float,
        site: ReceiverSite,
    ) -> bool:
        """Add the first decoded position that is within reach, unless this history is stale."""
        age_ns = abs(time_ns - self.last_ns)
        if age_ns > LIFE_NS:
            return False
        reach_m = _SLACK_M + limit_kt * METRES_PER_SECOND_PER_KT * ((age_ns + _SLACK_NS) / SECOND)
        last = self.position
        for position in decode(code, odd, last):
            if (
                math.dist(position, last) * _MOST_METRES_PER_DEGREE <= reach_m
                or math.dist(ecef_m(*position), ecef_m(*last)) <= reach_m
            ) and site.covers(position):
                break
        else:
            return False
        self.position, self.last_ns = position, time_ns
        if odd is None:
            self.support += 1
        else:
            if odd:
                self._odds += 1
            else:
                self._evens += 1
            self.support = self._odds if self._odds < self._evens else self._evens
        self.established = self.support >= _ESTABLISHED
        return True


_support = attrgetter("support")


class PositionValidator:
    """Keeps one address's histories, the best supported first. A tie keeps their order.

    The address is in use in two places until `duplicate_until_ns`.
    """

    __slots__ = ("_histories", "_site", "duplicate_until_ns")

    def __init__(self, site: ReceiverSite) -> None:
        self.duplicate_until_ns = 0
        self._site = site
        self._histories: list[PositionHistory] = []

    def extend(
        self, decode: Decoder[T], code: T, odd: bool | None, time_ns: int, limit_kt: float
    ) -> PositionHistory | None:
        """Extend each history with the first decoded position that it could have reached.

        Return the best history that was extended. Histories that reach one position are merged.
        """
        histories, site = self._histories, self._site
        if len(histories) == 1 and histories[0].extend(decode, code, odd, time_ns, limit_kt, site):
            return histories[0]  # there is nothing to merge or compare

        kept, unextended, reached = [], [], []
        best = None
        for history in histories:
            if history.extend(decode, code, odd, time_ns, limit_kt, site):
                if history.position not in reached:
                    reached.append(history.position)
                    kept.append(history)
                    if best is None or history.support > best.support:
                        best = history
            elif abs(time_ns - history.last_ns) <= LIFE_NS:
                kept.append(history)
                unextended.append(history)
        kept.sort(key=_support, reverse=True)
        self._histories = kept
        if best is not None and best.established:
            for other in unextended:
                if other.established and other.last_ns > best.first_ns:
                    self.duplicate_until_ns = max(self.duplicate_until_ns, other.last_ns + LIFE_NS)
        return best

    def begin(self, candidates: Iterable[Position], time_ns: int) -> PositionHistory | None:
        """Start a history at the first of the `candidates` that is within the receiver's range."""
        for position in candidates:
            if self._site.covers(position):
                history = PositionHistory(position, time_ns)
                self._histories[_MAX_HISTORIES - 1 :] = [history]
                return history
        return None

    def accepts(self, history: PositionHistory) -> bool:
        return history.established or history is self._histories[0]
