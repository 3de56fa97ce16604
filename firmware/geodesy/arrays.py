"""WGS-84 geodesy on numpy arrays: ECEF, ENU, great circles, and slant range and azimuth.

Angles are in degrees. ECEF points are in metres, and have no singularity at the poles or the
antimeridian.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware.geodesy import ECCENTRICITY_SQUARED, EQUATOR_RADIUS_M, NM_PER_DEGREE, ecef_m

Array = NDArray[Any]
Floats = NDArray[np.float64]

METRES_PER_DEGREE = 111_195  # on the mean sphere: good to 0.6 %
_MEAN_RADIUS_M = 6_371_008.8
_SQUARED_AXES = EQUATOR_RADIUS_M**2 * np.array([1, 1, 1 - ECCENTRICITY_SQUARED])


def surface_ecef_m(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """A row of ECEF x, y and z for each position, at height zero on the ellipsoid."""
    north, east = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
    across = EQUATOR_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    outward = across * np.cos(north)
    upward = across * (1 - ECCENTRICITY_SQUARED) * np.sin(north)
    return np.stack([outward * np.cos(east), outward * np.sin(east), upward], axis=-1)


def circle(lat: ArrayLike, lon: ArrayLike, radius_m: float, count: int) -> tuple[Floats, Floats]:
    """`count` positions at a great circle distance from each centre, along a new last axis.

    Longitudes may pass ±180.
    """
    north = np.radians(np.asarray(lat, float))[..., None]
    bearing, arc = np.arange(count) * (2 * np.pi / count), radius_m / _MEAN_RADIUS_M
    sine = np.sin(north) * np.cos(arc) + np.cos(north) * np.sin(arc) * np.cos(bearing)
    east = np.arctan2(
        np.sin(bearing) * np.sin(arc) * np.cos(north), np.cos(arc) - np.sin(north) * sine
    )
    return np.degrees(np.arcsin(sine)), np.asarray(lon, float)[..., None] + np.degrees(east)


def flat_east_deg(lat: ArrayLike, lon: ArrayLike, origin_lon: ArrayLike) -> Floats:
    """How far east of `origin_lon` each position lies, in degrees of arc on a flat earth."""
    return np.asarray(((np.subtract(lon, origin_lon) + 180) % 360 - 180) * np.cos(np.radians(lat)))


def nm_per_degree_east(lat: ArrayLike) -> Floats:
    """The length of a degree of longitude, on a flat earth."""
    return np.asarray(NM_PER_DEGREE * np.cos(np.radians(lat)))


def flat_distance_m(lat: Floats, lon: Floats, other_lat: Floats, other_lon: Floats) -> Floats:
    """The distance between nearby positions, on a flat earth."""
    east = flat_east_deg(lat, lon, other_lon)
    return np.asarray(np.hypot(lat - other_lat, east) * METRES_PER_DEGREE)


def displace(lat: Floats, lon: Floats, north_m: Floats, east_m: Floats) -> tuple[Floats, Floats]:
    """`firmware.geodesy.displace`, for many positions at once."""
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    squash = 1 - ECCENTRICITY_SQUARED * sin_lat**2
    across_m = EQUATOR_RADIUS_M / np.sqrt(squash)
    north, east = north_m * squash / (across_m * (1 - ECCENTRICITY_SQUARED)), east_m / across_m
    outward, upward = cos_lat - north * sin_lat, sin_lat + north * cos_lat
    new_lon = lon + np.degrees(np.arctan2(east, outward))
    return np.degrees(np.arctan2(upward, np.hypot(outward, east))), (new_lon + 180) % 360 - 180


def slant_range_azimuth(
    lat: Floats, lon: Floats, height_m: Floats, site: tuple[float, float, float]
) -> tuple[Floats, Floats]:
    """The unit normal (n-vector). The dot product of two is the cosine of the arc between them."""
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    across_m = EQUATOR_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * sin_lat**2)
    site_x, _, site_z = ecef_m(site[0], 0, site[2])
    outward_m, turn = (across_m + height_m) * cos_lat, np.radians(lon - site[1])
    x, east = outward_m * np.cos(turn) - site_x, outward_m * np.sin(turn)
    z = (across_m * (1 - ECCENTRICITY_SQUARED) + height_m) * sin_lat - site_z
    north = z * np.cos(np.radians(site[0])) - x * np.sin(np.radians(site[0]))
    return np.sqrt(x**2 + east**2 + z**2), np.degrees(np.arctan2(east, north)) % 360


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def to_axes(axes: Array, vectors: Array) -> Array:
    """The components of each ECEF vector along its own set of axes, such as ENU."""
    return np.asarray(np.einsum("...ij,...j->...i", axes, vectors))


def from_axes(axes: Array, components: Array) -> Array:
    """The inverse of `to_axes`."""
    return np.asarray(np.einsum("...ij,...i->...j", axes, components))


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.sqrt(dot(vectors, vectors))[..., None])


def enu_axes(lat: Array, lon: Array) -> Array:
    """The ENU frame at each position: the ECEF unit vectors east, north and up."""
    lat, lon = np.radians(lat), np.radians(lon)
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    rows = [
        [-sin_lon, cos_lon, np.zeros_like(lon)],
        [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
    ]
    return np.array(rows).transpose(2, 0, 1)


def normal_from_lat_lon(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """The unit normal (n-vector). Two have the cosine of their great circle arc as dot product."""
    north, east = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def ecef_from_normal(up: Array) -> Array:
    """The ECEF point on the ellipsoid that has this unit normal."""
    stretched = up * _SQUARED_AXES
    return np.asarray(stretched / np.sqrt(dot(stretched, up))[..., None])


def normal_from_ecef(points: Array) -> Array:
    """The unit normal (up) at ECEF points that are within some metres of the ellipsoid."""
    return unit(points / _SQUARED_AXES)


def lat_lon_from_normal(up: Array) -> tuple[Array, Array]:
    x, y, z = up.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def curvature_radius_m(sin_lat: Array, cos_azimuth: Array) -> Array:
    """The radius of curvature in one direction, by Euler's formula."""
    squash = 1 - ECCENTRICITY_SQUARED * sin_lat**2
    excess = squash / (1 - ECCENTRICITY_SQUARED) - 1
    return np.asarray(EQUATOR_RADIUS_M / np.sqrt(squash) / (1 + excess * cos_azimuth**2))


def transport_axes(axes: Array, up: Array) -> Array:
    """Parallel transport of two horizontal axes to a nearby point whose normal is `up`.

    The axes do not rotate about the vertical, so a state expressed in them stays valid.
    """
    first, second = axes[:, 0], axes[:, 1]
    first = unit(first - dot(first, up)[:, None] * up)
    second = unit(second - dot(second, up)[:, None] * up - dot(second, first)[:, None] * first)
    return np.stack([first, second], axis=1)
