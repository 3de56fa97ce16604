"""Global assignment: the likeliest pairing in which each sensor gives a track at most one plot."""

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
    seats, seat = np.unique(
        pairs.track << 16 | (sensor[pairs.measurement] + 1), return_inverse=True
    )
    chosen = first.copy()
    if np.bincount(seat[first]).max(initial=0) > 1:
        contested = np.isin(row, row[np.bincount(seat)[seat] > 1])
        chosen[contested] = _solved(row[contested], seat[contested], pairs.score[contested])

    taken, best = np.zeros(len(seats), bool), np.zeros(first.sum())
    taken[seat[chosen]], best[row[chosen]] = True, pairs.score[chosen]
    open_rival = ~taken[seat] & (pairs.score > best[row] - _CLOSE_SCORE)
    return pairs.where(chosen), pairs.measurement[open_rival]


def _solved(row: Array, seat: Array, score: Array) -> Array:
    row, seat = (np.unique(labels, return_inverse=True)[1] for labels in (row, seat))
    rows, seats = np.arange(row.max() + 1), seat.max() + 1
    # Each row also has a seat of its own that scores nothing. The solver takes a zero for no edge,
    # and whole numbers keep rounding from making it cycle.
    gain = np.concatenate([np.rint(score * 100), np.zeros(len(rows))])
    edges = np.concatenate([row, rows]), np.concatenate([seat, seats + rows])
    _, given = min_weight_full_bipartite_matching(csr_array((gain.max() + 1 - gain, edges)))
    return np.asarray(given[row] == seat)
