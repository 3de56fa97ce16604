"""A circle on the Earth, and the azimuthal equidistant projection about its centre."""

import math

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

MAX_REACH_NM = 3400  # under 60°, so that the bounds never hold the centre's antipode
UNITS = 4000  # projected coordinates are whole numbers, this many to the reach

_EARTH_RADIUS_NM = 3440.065  # the page's sphere (geo.js)

Points = NDArray[np.float64]
"""Rows of longitude and latitude, in degrees."""


class Area(Struct, frozen=True):
    lat: float
    lon: float
    reach_nm: float

    def __post_init__(self) -> None:
        if not (abs(self.lat) <= 90 and abs(self.lon) <= 180 and 0 < self.reach_nm <= MAX_REACH_NM):
            raise ValueError(f"expected a position, and a reach of {MAX_REACH_NM} NM at most")

    @property
    def reach_deg(self) -> float:
        return math.degrees(self.reach_nm / _EARTH_RADIUS_NM)

    def bounds(self) -> list[tuple[Points, Points]]:
        """South-west and north-east corners. An area across the antimeridian has two pairs."""
        south, north = self.lat - self.reach_deg, self.lat + self.reach_deg
        if south <= -90 or north >= 90:
            spans = [(-180.0, 180.0)]
        else:
            sine = math.sin(math.radians(self.reach_deg)) / math.cos(math.radians(self.lat))
            half = math.degrees(math.asin(min(sine, 1)))
            spans = [(self.lon + turn - half, self.lon + turn + half) for turn in (-360, 0, 360)]
        return [
            (np.array([west, south]), np.array([east, north]))
            for west, east in spans
            if west < 180 and east > -180
        ]

    def project(self, points: Points) -> NDArray[np.int64]:
        """Rows of east and north, in `UNITS`."""
        apart, lat = np.radians(points[:, 0] - self.lon), np.radians(points[:, 1])
        sin, cos = math.sin(math.radians(self.lat)), math.cos(math.radians(self.lat))
        east, along = np.cos(lat) * np.sin(apart), np.cos(lat) * np.cos(apart)
        north, up = cos * np.sin(lat) - sin * along, sin * np.sin(lat) + cos * along
        level = np.maximum(np.hypot(east, north), 1e-12)
        scale = np.arctan2(level, up) / level * _EARTH_RADIUS_NM / self.reach_nm * UNITS
        return np.column_stack([east * scale, north * scale]).round().astype(np.int64)
