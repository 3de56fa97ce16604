"""Which points on the ground lie near which, in time linear in their number."""

import itertools

import numpy as np
from numpy.typing import NDArray

from firmware.geodesy.arrays import Floats

Indices = NDArray[np.intp]

_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_AXIS_WEIGHTS = np.array([1 << 40, 1 << 20, 1])


class SpatialIndex:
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
