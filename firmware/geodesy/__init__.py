"""WGS-84 geodesy for single positions: ECEF, short steps, great circles and flat-earth offsets.

Angles are in degrees. This module does not import numpy, so that commands start quickly.
`firmware.geodesy.arrays` has the functions for many positions at once, and the ENU frame.
"""

import math

from firmware.units import METRES_PER_NM

LatLon = tuple[float, float]

EQUATOR_RADIUS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3
NM_PER_RADIAN = 3440.065  # of a great circle on the mean sphere
NM_PER_DEGREE = 60  # for the flat-earth functions
_RADIANS_PER_DEGREE = math.pi / 180
_FLAT_METRES_PER_DEGREE = NM_PER_DEGREE * METRES_PER_NM


def _radii_m(sin_lat: float) -> tuple[float, float]:
    """The meridian and prime vertical radii of curvature."""
    squash = 1 - ECCENTRICITY_SQUARED * sin_lat * sin_lat
    across = EQUATOR_RADIUS_M / math.sqrt(squash)
    return across * (1 - ECCENTRICITY_SQUARED) / squash, across


def displace(lat: float, lon: float, north_m: float, east_m: float) -> tuple[float, float]:
    """Return the position reached by a straight step of up to some tens of kilometres.

    The step tilts the surface normal, which unlike latitude and longitude has no singularity,
    so the result holds at the poles and across the antimeridian.
    """
    sin_lat, cos_lat = math.sin(math.radians(lat)), math.cos(math.radians(lat))
    along, across = _radii_m(sin_lat)
    north, east = north_m / along, east_m / across
    outward = cos_lat - north * sin_lat
    upward = sin_lat + north * cos_lat
    new_lat = math.degrees(math.atan2(upward, math.hypot(outward, east)))
    new_lon = lon + math.degrees(math.atan2(east, outward))
    return new_lat, (new_lon + 180) % 360 - 180


def ecef_m(lat: float, lon: float, height_m: float = 0.0) -> tuple[float, float, float]:
    """Return ECEF x, y and z. `math.dist` of two such points is the slant range between them."""
    lat, lon = lat * _RADIANS_PER_DEGREE, lon * _RADIANS_PER_DEGREE
    sin_lat = math.sin(lat)
    across = EQUATOR_RADIUS_M / math.sqrt(1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat)
    outward = (across + height_m) * math.cos(lat)
    upward = (across * (1.0 - ECCENTRICITY_SQUARED) + height_m) * sin_lat
    return outward * math.cos(lon), outward * math.sin(lon), upward


def wrap_deg(angle_deg: float) -> float:
    """Bring a longitude, or a difference of two angles, into the range -180 to 180."""
    return (angle_deg + 180) % 360 - 180


def great_circle_destination(start: LatLon, bearing_deg: float, distance_nm: float) -> LatLon:
    """Return the position reached along a great circle of the mean sphere, at any distance."""
    lat, turn, arc = math.radians(start[0]), math.radians(bearing_deg), distance_nm / NM_PER_RADIAN
    sine = math.sin(lat) * math.cos(arc) + math.cos(lat) * math.sin(arc) * math.cos(turn)
    east = math.atan2(
        math.sin(turn) * math.sin(arc) * math.cos(lat), math.cos(arc) - math.sin(lat) * sine
    )
    return math.degrees(math.asin(max(-1, min(1, sine)))), wrap_deg(start[1] + math.degrees(east))


def great_circle_distance_nm(one: LatLon, other: LatLon) -> float:
    a, b, across = map(math.radians, (one[0], other[0], one[1] - other[1]))
    cosine = math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(across)
    return math.acos(max(-1, min(1, cosine))) * NM_PER_RADIAN


def flat_offset_m(origin: LatLon, other: LatLon) -> tuple[float, float]:
    """Return how far north and east of `origin` a nearby position lies, on a flat earth."""
    east_deg = wrap_deg(other[1] - origin[1]) * math.cos(math.radians(origin[0]))
    return (other[0] - origin[0]) * _FLAT_METRES_PER_DEGREE, east_deg * _FLAT_METRES_PER_DEGREE


def flat_displace_nm(origin: LatLon, north_nm: float, east_nm: float) -> LatLon:
    """Return the position at an offset on a flat earth. Its longitude may pass ±180."""
    cos_lat = max(math.cos(math.radians(origin[0])), 0.01)
    return origin[0] + north_nm / NM_PER_DEGREE, origin[1] + east_nm / NM_PER_DEGREE / cos_lat


def mid_latitude_course_deg(start: LatLon, end: LatLon) -> float:
    """Return the course from `start` to `end`, from -180 to 180, by mid-latitude sailing."""
    east = wrap_deg(end[1] - start[1]) * math.cos(math.radians((start[0] + end[0]) / 2))
    return math.degrees(math.atan2(east, end[0] - start[0]))
