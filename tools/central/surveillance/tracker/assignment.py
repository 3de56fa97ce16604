"""Global nearest neighbour (GNN) assignment of plots to tracks.

It finds the likeliest pairing in which each sensor gives a track at most one plot.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from firmware.geodesy.arrays import Array
from tools.central.surveillance.tracker.gating import Pairs

_CLOSE_SCORE = 4.0


def assign(pairs: Pairs, sensor: Array) -> tuple[Pairs, Array]:
    """Return the chosen pairs, and the measurements whose choice a plot yet to come could change.

    `sensor` is that of each measurement.
    """
    pairs = pairs.where(np.lexsort((-pairs.score, pairs.measurement)))
    first = np.diff(pairs.measurement, prepend=-1) > 0
    row = np.cumsum(first) - 1
    columns, column = np.unique(
        pairs.track << 16 | sensor[pairs.measurement] & 0xFFFF, return_inverse=True
    )
    chosen = first.copy()
    if np.bincount(column[first]).max(initial=0) > 1:
        contested = np.isin(row, row[np.bincount(column)[column] > 1])
        chosen[contested] = _solved(row[contested], column[contested], pairs.score[contested])

    taken, best = np.zeros(len(columns), bool), np.zeros(first.sum())
    taken[column[chosen]], best[row[chosen]] = True, pairs.score[chosen]
    open_rival = ~taken[column] & (pairs.score > best[row] - _CLOSE_SCORE)
    return pairs.where(chosen), pairs.measurement[open_rival]


def _solved(row: Array, column: Array, score: Array) -> Array:
    row, column = (np.unique(labels, return_inverse=True)[1] for labels in (row, column))
    rows, columns = np.arange(row.max() + 1), column.max() + 1
    # Each row also has a column of its own that scores nothing. The solver reads zero as no edge,
    # and whole numbers keep rounding from making it cycle.
    gain = np.concatenate([np.rint(score * 100), np.zeros(len(rows))])
    edges = np.concatenate([row, rows]), np.concatenate([column, columns + rows])
    _, given = min_weight_full_bipartite_matching(csr_array((gain.max() + 1 - gain, edges)))
    return np.asarray(given[row] == column)
