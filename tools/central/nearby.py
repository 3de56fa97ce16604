"""Which points on the ground lie near which, in time linear in their number."""

import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_MEAN_RADIUS_M = 6_371_008.8
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_AXIS_WEIGHTS = np.array([1 << 40, 1 << 20, 1])


def on_ellipsoid(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """A row of x, y and z in metres for each point. There is no edge, and no pole."""
    north, east = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
    across = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    outward = across * np.cos(north)
    upward = across * (1 - _ECCENTRICITY_SQUARED) * np.sin(north)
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


class Nearby:
    """A grid of cubes twice as wide as the reach, so that a point's reach touches only eight.

    It stands in for scipy's k-d tree because the traffic service runs without extras.
    """

    def __init__(self, points: Floats, reach_m: float) -> None:
        self._points = points
        self._reach_m = reach_m
        keys = ((self._cells(points - reach_m)[:, None] + _CORNERS) @ _AXIS_WEIGHTS).ravel()
        order = np.argsort(keys, kind="stable")
        self._keys, self._owners = keys[order], order // len(_CORNERS)

    def pairs(self, others: Floats) -> tuple[Indices, Indices, Floats]:
        """For each pair within reach: its index in `others`, in the points, and the distance."""
        keys = self._cells(others) @ _AXIS_WEIGHTS
        first = np.searchsorted(self._keys, keys)
        counts = np.searchsorted(self._keys, keys, side="right") - first
        other = np.repeat(np.arange(len(others)), counts)
        starts = np.repeat(first - (np.cumsum(counts) - counts), counts)
        point = self._owners[starts + np.arange(len(other))]
        apart = others[other] - self._points[point]
        distance_m = np.sqrt(np.einsum("ij,ij->i", apart, apart))
        near = distance_m <= self._reach_m
        return other[near], point[near], distance_m[near]

    def _cells(self, points: Floats) -> NDArray[np.int64]:
        return np.floor(points / (2 * self._reach_m)).astype(np.int64)
