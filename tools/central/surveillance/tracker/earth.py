"""WGS-84 on arrays. Points are earth-centred metres, so no place on the globe is special."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.geodesy import ECCENTRICITY_SQUARED, EQUATOR_RADIUS_M

Array = NDArray[Any]

_SQUARED_AXES = EQUATOR_RADIUS_M**2 * np.array([1, 1, 1 - ECCENTRICITY_SQUARED])


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def along(axes: Array, vectors: Array) -> Array:
    """The components of each vector on its own axes."""
    return np.asarray(np.einsum("...ij,...j->...i", axes, vectors))


def compose(axes: Array, components: Array) -> Array:
    """The inverse of `along`."""
    return np.asarray(np.einsum("...ij,...i->...j", axes, components))


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.sqrt(dot(vectors, vectors))[..., None])


def compass(lat: Array, lon: Array) -> Array:
    """The unit vectors east, north and up."""
    lat, lon = np.radians(lat), np.radians(lon)
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    rows = [
        [-sin_lon, cos_lon, np.zeros_like(lon)],
        [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
    ]
    return np.array(rows).transpose(2, 0, 1)


def beneath(up: Array) -> Array:
    """The point of the ellipsoid that has this normal."""
    stretched = up * _SQUARED_AXES
    return np.asarray(stretched / np.sqrt(dot(stretched, up))[..., None])


def normal(points: Array) -> Array:
    """Up, at points that are within some metres of the ellipsoid."""
    return unit(points / _SQUARED_AXES)


def lat_lon(up: Array) -> tuple[Array, Array]:
    x, y, z = up.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def radius_m(sin_lat: Array, cos_azimuth: Array) -> Array:
    """The radius of curvature in one direction, by Euler's formula."""
    squash = 1 - ECCENTRICITY_SQUARED * sin_lat**2
    excess = squash / (1 - ECCENTRICITY_SQUARED) - 1
    return np.asarray(EQUATOR_RADIUS_M / np.sqrt(squash) / (1 + excess * cos_azimuth**2))


def carried(axes: Array, up: Array) -> Array:
    """Level axes, moved a short way without turning. What is expressed in them stays true."""
    first, second = axes[:, 0], axes[:, 1]
    first = unit(first - dot(first, up)[:, None] * up)
    second = unit(second - dot(second, up)[:, None] * up - dot(second, first)[:, None] * first)
    return np.stack([first, second], axis=1)
