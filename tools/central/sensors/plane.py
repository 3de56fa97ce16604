"""Positions near a sensor, on arrays."""

import numpy as np

from firmware.geo import earth_centred_m
from tools.central.sensors.decoder import Floats

METRES_PER_DEGREE = 111_195  # on the mean sphere: good to 0.6 %

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def apart_m(lat: Floats, lon: Floats, other_lat: Floats, other_lon: Floats) -> Floats:
    east = ((lon - other_lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    return np.asarray(np.hypot(lat - other_lat, east) * METRES_PER_DEGREE)


def displace(lat: Floats, lon: Floats, north_m: Floats, east_m: Floats) -> tuple[Floats, Floats]:
    """`firmware.geo.displace`, for many at once."""
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    squash = 1 - _ECCENTRICITY_SQUARED * sin_lat**2
    across_m = _EQUATOR_RADIUS_M / np.sqrt(squash)
    north, east = north_m * squash / (across_m * (1 - _ECCENTRICITY_SQUARED)), east_m / across_m
    outward, upward = cos_lat - north * sin_lat, sin_lat + north * cos_lat
    new_lon = lon + np.degrees(np.arctan2(east, outward))
    return np.degrees(np.arctan2(upward, np.hypot(outward, east))), (new_lon + 180) % 360 - 180


def sight(
    lat: Floats, lon: Floats, height_m: Floats, site: tuple[float, float, float]
) -> tuple[Floats, Floats]:
    """Slant range in metres, and azimuth, from a site's latitude, longitude and height."""
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    across_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat**2)
    site_x, _, site_z = earth_centred_m(site[0], 0, site[2])
    outward_m, turn = (across_m + height_m) * cos_lat, np.radians(lon - site[1])
    x, east = outward_m * np.cos(turn) - site_x, outward_m * np.sin(turn)
    z = (across_m * (1 - _ECCENTRICITY_SQUARED) + height_m) * sin_lat - site_z
    north = z * np.cos(np.radians(site[0])) - x * np.sin(np.radians(site[0]))
    return np.sqrt(x**2 + east**2 + z**2), np.degrees(np.arctan2(east, north)) % 360
