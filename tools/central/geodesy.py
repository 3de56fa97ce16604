"""Positions on WGS-84, as arrays of latitude and longitude."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware.geodesy import ECCENTRICITY_SQUARED, EQUATOR_RADIUS_M, earth_centred_m

Floats = NDArray[np.float64]

METRES_PER_DEGREE = 111_195  # on the mean sphere: good to 0.6 %
_MEAN_RADIUS_M = 6_371_008.8


def on_ellipsoid(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """A row of x, y and z in metres for each point. There is no edge, and no pole."""
    north, east = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
    across = EQUATOR_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    outward = across * np.cos(north)
    upward = across * (1 - ECCENTRICITY_SQUARED) * np.sin(north)
    return np.stack([outward * np.cos(east), outward * np.sin(east), upward], axis=-1)


def ring(lat: ArrayLike, lon: ArrayLike, radius_m: float, count: int) -> tuple[Floats, Floats]:
    """`count` points round each centre, along a last axis. Longitudes may pass ±180."""
    north = np.radians(np.asarray(lat, float))[..., None]
    bearing, arc = np.arange(count) * (2 * np.pi / count), radius_m / _MEAN_RADIUS_M
    sine = np.sin(north) * np.cos(arc) + np.cos(north) * np.sin(arc) * np.cos(bearing)
    east = np.arctan2(
        np.sin(bearing) * np.sin(arc) * np.cos(north), np.cos(arc) - np.sin(north) * sine
    )
    return np.degrees(np.arcsin(sine)), np.asarray(lon, float)[..., None] + np.degrees(east)


def apart_m(lat: Floats, lon: Floats, other_lat: Floats, other_lon: Floats) -> Floats:
    east = ((lon - other_lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    return np.asarray(np.hypot(lat - other_lat, east) * METRES_PER_DEGREE)


def displace(lat: Floats, lon: Floats, north_m: Floats, east_m: Floats) -> tuple[Floats, Floats]:
    """`firmware.geodesy.displace`, for many at once."""
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    squash = 1 - ECCENTRICITY_SQUARED * sin_lat**2
    across_m = EQUATOR_RADIUS_M / np.sqrt(squash)
    north, east = north_m * squash / (across_m * (1 - ECCENTRICITY_SQUARED)), east_m / across_m
    outward, upward = cos_lat - north * sin_lat, sin_lat + north * cos_lat
    new_lon = lon + np.degrees(np.arctan2(east, outward))
    return np.degrees(np.arctan2(upward, np.hypot(outward, east))), (new_lon + 180) % 360 - 180


def sight(
    lat: Floats, lon: Floats, height_m: Floats, site: tuple[float, float, float]
) -> tuple[Floats, Floats]:
    """Slant range in metres, and azimuth, from a site's latitude, longitude and height."""
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    across_m = EQUATOR_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * sin_lat**2)
    site_x, _, site_z = earth_centred_m(site[0], 0, site[2])
    outward_m, turn = (across_m + height_m) * cos_lat, np.radians(lon - site[1])
    x, east = outward_m * np.cos(turn) - site_x, outward_m * np.sin(turn)
    z = (across_m * (1 - ECCENTRICITY_SQUARED) + height_m) * sin_lat - site_z
    north = z * np.cos(np.radians(site[0])) - x * np.sin(np.radians(site[0]))
    return np.sqrt(x**2 + east**2 + z**2), np.degrees(np.arctan2(east, north)) % 360
