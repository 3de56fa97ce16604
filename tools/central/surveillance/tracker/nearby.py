"""Spatial indexes."""

import numpy as np
from scipy.spatial import cKDTree

from firmware.geodesy.arrays import Array
from tools.central.surveillance.rows import Rows

_FRESH_S = 1.0


class Index:
    """Earth-centred points, each with a label."""

    def __init__(self, points: Array, labels: Array) -> None:
        self._tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
        self._labels = labels

    def near(self, points: Array, most: int, within_m: float) -> tuple[Array, Array, Array]:
        """Pairs of a row of `points` and a label, with their distances."""
        ranks = range(1, most + 1)
        distance_m, found = self._tree.query(points, ranks, distance_upper_bound=within_m)
        row, rank = np.nonzero(distance_m < within_m)
        return row, self._labels[found[row, rank]], distance_m[row, rank]

    def pairs(self, within_m: float) -> tuple[Array, Array]:
        first, second = self._labels[self._tree.query_pairs(within_m, output_type="ndarray")].T
        return first, second


class TrackIndex:
    """Where the tracks are, to within a second's flight.

    Building costs more than a step's searching, so new tracks wait in a small index of their own.
    """

    def __init__(self) -> None:
        self._time_s = -np.inf
        self._indexes: list[Index] = []
        self._new = np.zeros(0, int)

    def rebuild(self, tracks: Rows, time_s: float) -> Index:
        live = np.flatnonzero(tracks["live"])
        elapsed_s = time_s - tracks["time_s"][live]
        index = Index(tracks["point"][live] + tracks["velocity"][live] * elapsed_s[:, None], live)
        self._time_s, self._indexes, self._new = time_s, [index], self._new[:0]
        return index

    def add(self, tracks: Rows, which: Array) -> None:
        self._new = np.concatenate([self._new, which])
        self._indexes[1:] = [Index(tracks["point"][self._new], self._new)]

    def near(self, tracks: Rows, measurements: Rows, most: int, within_m: float) -> list[Array]:
        """As `Index.near`."""
        time_s = float(measurements["time_s"].mean())
        if abs(time_s - self._time_s) > _FRESH_S:
            self.rebuild(tracks, time_s)
        found = (index.near(measurements["point"], most, within_m) for index in self._indexes)
        return [np.concatenate(column) for column in zip(*found, strict=True)]
