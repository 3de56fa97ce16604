"""The spatial index."""

import numpy as np
from scipy.spatial import cKDTree

from tools.central.tracker.earth import Array


class Index:
    """Earth-centred points, each with a label."""

    def __init__(self, points: Array, labels: Array) -> None:
        self._tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
        self._labels = labels

    def near(self, points: Array, most: int, within_m: float) -> tuple[Array, Array, Array]:
        """Pairs of a row of `points` and a label, with their distances."""
        distance_m, found = self._tree.query(
            points, range(1, most + 1), distance_upper_bound=within_m
        )
        row, rank = np.nonzero(np.isfinite(distance_m))
        return row, self._labels[found[row, rank]], distance_m[row, rank]

    def pairs(self, within_m: float) -> tuple[Array, Array]:
        first, second = self._labels[self._tree.query_pairs(within_m, output_type="ndarray")].T
        return first, second
