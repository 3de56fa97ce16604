"""A spatial index of ECEF points: fixed-radius search, and k-nearest-neighbour search."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.geodesy.arrays import Floats

Indices = NDArray[np.intp]

_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_AXIS_WEIGHTS = np.array([1 << 40, 1 << 20, 1])


class SpatialIndex:
    """Finds points that lie within `reach_m`. Results name a point by its label, or else its row.

    `pairs` needs only numpy, because the traffic service runs without extras. The tracker's
    searches, `nearest` and `close_pairs`, use scipy's k-d tree, which is much faster in dense
    traffic. Each structure is built at its first use, so `points` must not change before then.
    """

    def __init__(self, points: Floats, reach_m: float, labels: Indices | None = None) -> None:
        self._points = points
        self._reach_m = reach_m
        self._labels = np.arange(len(points)) if labels is None else labels

    def pairs(self, others: Floats) -> tuple[Indices, Indices, Floats]:
        """For each pair within reach: its row in `others`, the point's label, and the distance."""
        cells, owners = self._grid
        keys = self._cells(others) @ _AXIS_WEIGHTS
        first = np.searchsorted(cells, keys)
        counts = np.searchsorted(cells, keys, side="right") - first
        other = np.repeat(np.arange(len(others)), counts)
        starts = np.repeat(first - (np.cumsum(counts) - counts), counts)
        point = owners[starts + np.arange(len(other))]
        apart = others[other] - self._points[point]
        distance_m = np.sqrt(np.einsum("ij,ij->i", apart, apart))
        near = distance_m <= self._reach_m
        return other[near], self._labels[point[near]], distance_m[near]

    def nearest(self, others: Floats, most: int) -> tuple[Indices, Indices, Floats]:
        """As `pairs`, but with only the `most` nearest points to each of `others`."""
        ranks = range(1, most + 1)
        distance_m, found = self._tree.query(others, ranks, distance_upper_bound=self._reach_m)
        row, rank = np.nonzero(distance_m < self._reach_m)
        return row, self._labels[found[row, rank]], distance_m[row, rank]

    def close_pairs(self, within_m: float) -> tuple[Indices, Indices]:
        """The labels of each pair of the index's own points that are at most this far apart."""
        first, second = self._labels[self._tree.query_pairs(within_m, output_type="ndarray")].T
        return first, second

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self._points, balanced_tree=False, compact_nodes=False)

    @cached_property
    def _grid(self) -> tuple[NDArray[np.int64], Indices]:
        """The sorted keys of the cubes that each point's reach touches, and the point of each.

        A cube is twice as wide as the reach, so a point's reach touches only eight.
        """
        lowest = self._cells(self._points - self._reach_m)
        keys = ((lowest[:, None] + _CORNERS) @ _AXIS_WEIGHTS).ravel()
        order = np.argsort(keys, kind="stable")
        return keys[order], order // len(_CORNERS)

    def _cells(self, points: Floats) -> NDArray[np.int64]:
        return np.floor(points / (2 * self._reach_m)).astype(np.int64)
