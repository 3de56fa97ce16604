"""Positions on the WGS-84 ellipsoid, good at the poles and across the antimeridian."""

import math

EQUATOR_RADIUS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3


def _radii_m(sin_lat: float) -> tuple[float, float]:
    """The radii of curvature along the meridian and across it."""
    squash = 1 - ECCENTRICITY_SQUARED * sin_lat * sin_lat
    across = EQUATOR_RADIUS_M / math.sqrt(squash)
    return across * (1 - ECCENTRICITY_SQUARED) / squash, across


def displace(lat: float, lon: float, north_m: float, east_m: float) -> tuple[float, float]:
    """Return the position reached by a straight step of up to some tens of kilometres.

    The step tilts the surface normal, which unlike latitude and longitude has no singularity.
    """
    sin_lat, cos_lat = math.sin(math.radians(lat)), math.cos(math.radians(lat))
    along, across = _radii_m(sin_lat)
    north, east = north_m / along, east_m / across
    outward = cos_lat - north * sin_lat
    upward = sin_lat + north * cos_lat
    new_lat = math.degrees(math.atan2(upward, math.hypot(outward, east)))
    new_lon = lon + math.degrees(math.atan2(east, outward))
    return new_lat, (new_lon + 180) % 360 - 180


def earth_centred_m(lat: float, lon: float, height_m: float = 0) -> tuple[float, float, float]:
    """Return x, y and z. `math.dist` of two such points is the slant range between them."""
    sin_lat, cos_lat = math.sin(math.radians(lat)), math.cos(math.radians(lat))
    across = _radii_m(sin_lat)[1]
    outward = (across + height_m) * cos_lat
    return (
        outward * math.cos(math.radians(lon)),
        outward * math.sin(math.radians(lon)),
        (across * (1 - ECCENTRICITY_SQUARED) + height_m) * sin_lat,
    )
