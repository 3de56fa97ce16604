"""Compact position reporting, CPR (DO-260A §A.1.7, with Change 1's corrections).

A decoder returns candidates, the proper one first. A second follows only beside a latitude at which
the number of longitude zones changes, where the sender may have counted one more or one fewer.
The caller takes the first that is reasonable (A.1.7.5 g, A.1.7.6 7, A.1.7.7 h, A.1.7.8 h).
"""

import math
from bisect import bisect_left

from firmware.bits import FieldError

Position = tuple[float, float]
Code = tuple[int, int]

_LATITUDE_ZONES = 60
# The last latitudes that have 59, 58, ... 2 longitude zones (A.1.7.2 d, note 5).
_TRANSITIONS_DEG = [
    math.degrees(
        math.acos(math.sqrt((1 - math.cos(math.pi / 30)) / (1 - math.cos(math.tau / count))))
    )
    for count in range(59, 2, -1)
] + [87.0]


def longitude_zones(lat: float) -> int:
    """The NL function. A transition latitude itself has the count of the equator's side."""
    return 59 - bisect_left(_TRANSITIONS_DEG, abs(lat))


class Grid:
    """Zones that divide `span_deg` between them, each of 2**`bits` steps."""

    def __init__(self, span_deg: int, bits: int) -> None:
        self._span_deg = span_deg
        self._steps = 1 << bits
        self._margin_deg = 2 * span_deg / _LATITUDE_ZONES / self._steps

    def encode(self, lat: float, lon: float, odd: bool) -> Code:
        if not (-90 <= lat <= 90 and -180 <= lon <= 180):
            raise FieldError(f"({lat}, {lon}) is not a position")
        span_deg, steps = self._span_deg, self._steps
        lat_steps = (_LATITUDE_ZONES - odd) * steps
        north = math.floor(lat * lat_steps / span_deg + 0.5)
        # The zones are those of the latitude as rounded, which is all that a receiver has.
        zones = longitude_zones(north * span_deg / lat_steps) - odd or 1
        east = math.floor(lon * zones * steps / span_deg + 0.5)
        return north % steps, east % steps

    def decode_near(self, code: Code, odd: bool, reference: Position) -> list[Position]:
        """Decode one message from a target that is within half a zone of `reference`."""
        lat = self._nearest_deg(code[0], self._steps, _LATITUDE_ZONES - odd, reference[0])
        if abs(lat) > 90:
            return []
        positions = []
        for count in self._zone_counts(lat):
            lon = self._nearest_deg(code[1], self._steps, count - odd or 1, reference[1])
            positions.append((lat, _wrap(lon)))
        return positions

    def decode_pair(
        self, even: Code, odd: Code, odd_is_newer: bool, receiver: Position
    ) -> list[Position]:
        """Decode the newer of two messages. Only a surface position depends on `receiver`."""
        zone = self._zone_index(even[0], odd[0], _LATITUDE_ZONES)
        even_lat = self._in_zone_deg(even[0], zone, _LATITUDE_ZONES, receiver[0])
        odd_lat = self._in_zone_deg(odd[0], zone, _LATITUDE_ZONES - 1, receiver[0])
        lat, newer = (odd_lat, odd) if odd_is_newer else (even_lat, even)
        straddles = longitude_zones(even_lat) != longitude_zones(odd_lat)
        if straddles or max(abs(even_lat), abs(odd_lat)) > 90:
            return []
        positions = []
        for count in self._zone_counts(lat):
            zone = self._zone_index(even[1], odd[1], count)
            lon = self._in_zone_deg(newer[1], zone, count - odd_is_newer or 1, receiver[1])
            positions.append((lat, _wrap(lon)))
        return positions

    def _zone_counts(self, lat: float) -> tuple[int, ...]:
        passed = bisect_left(_TRANSITIONS_DEG, abs(lat) - self._margin_deg)
        more, fewer = 59 - passed, 58 - passed
        if not fewer or abs(lat) + self._margin_deg <= _TRANSITIONS_DEG[passed]:
            return (more,)
        return (more, fewer) if longitude_zones(lat) == more else (fewer, more)

    def _zone_index(self, even: int, odd: int, even_zones: int) -> int:
        return (even * (even_zones - 1) - odd * even_zones + self._steps // 2) // self._steps

    def _in_zone_deg(self, code: int, zone: int, zones: int, reference_deg: float) -> float:
        step = zone * self._steps + code
        return self._nearest_deg(step, zones * self._steps, zones, reference_deg)

    def _nearest_deg(self, step: int, period: int, zones: int, reference_deg: float) -> float:
        """Of the angles that lie `period` steps apart, the nearest to the reference.

        Steps stay whole until the last division, so the result is the encoder's to the last bit.
        """
        span_steps = zones * self._steps
        periods = math.floor((reference_deg * span_steps / self._span_deg - step) / period + 0.5)
        return (step + periods * period) * self._span_deg / span_steps


def _wrap(lon: float) -> float:
    return lon if -180.0 <= lon < 180.0 else lon - 360 * math.floor(lon / 360 + 0.5)


AIRBORNE = Grid(360, 17)
SURFACE = Grid(90, 17)  # the low 17 of 19 bits
COARSE = Grid(360, 12)
