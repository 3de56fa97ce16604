"""Where the receiver stands, and what it can hear from there."""

import math

from firmware import geodesy
from firmware.es.cpr import Position
from firmware.units import METRES_PER_FOOT, METRES_PER_NM

Point = tuple[float, float, float]


class ReceiverSite:
    def __init__(self, lat: float, lon: float, height_m: float, max_range_nm: float) -> None:
        self.position = (lat, lon)
        self._height_m = height_m
        self._antenna = geodesy.earth_centred_m(lat, lon, height_m)
        self._max_range_m = max_range_nm * METRES_PER_NM

    def covers(self, point: Point) -> bool:
        return math.dist(self._antenna, point) <= self._max_range_m

    def slant_range_m(self, position: Position, altitude_ft: float | None) -> float:
        """A target with no altitude is taken to be level with the antenna."""
        height_m = self._height_m if altitude_ft is None else altitude_ft * METRES_PER_FOOT
        return math.dist(self._antenna, geodesy.earth_centred_m(*position, height_m))
