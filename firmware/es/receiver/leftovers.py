"""The energy in a block that no decoded burst explains, and where in it a burst may start."""

import numpy as np

from firmware.es.receiver.pulses import Floats, Indices, Mask, rows_at

_BURST_CELLS = np.arange(20)
# The cells after a start that are within the data of even a short burst.
_DATA_CELLS = 7
_LEAST_OVER_FLOOR = 0.25
_NEIGHBOUR_OVER_FLOOR = 0.5
_RISE = 1.7
# Mode A/C replies leave gaps between them, but data has a pulse in every bit.
_LEAST_DIP = 0.1
_SAME_START_CELLS = 2


class Leftovers:
    """`cells` are mean envelopes above `floor`. Bursts start in the first `count` of them."""

    def __init__(self, cells: Floats, floor: float, count: int) -> None:
        self._cells = cells
        self._floor = floor
        self._count = count
        self._is_new = np.ones(len(cells), np.bool_)
        self._is_uncovered = np.zeros(len(cells), np.bool_)

    def clear(self, first: Indices, last: Indices) -> Mask:
        """Take out decoded bursts. Say of each whether other energy runs up to it."""
        self._cells[spans(first, last)] = 0
        beside = self._cells.take([[first - 1, last + 1], [first - 2, last + 2]], mode="clip")
        return np.asarray(beside.min(axis=0).max(axis=0) > _NEIGHBOUR_OVER_FLOOR * self._floor)

    def uncover(self, chosen: Indices, cells: Floats) -> None:
        """Put in what was found beneath subtracted bursts."""
        self._cells[chosen] = cells
        self._is_new[chosen] = self._is_uncovered[chosen] = True

    def were_uncovered(self, first: Indices, last: Indices) -> Mask:
        return np.asarray(self._is_uncovered[first] | self._is_uncovered[last])

    def starts(self, preambles: Indices) -> tuple[Indices, Floats]:
        """The cells worth a reading, strongest first, and the level of the data after each.

        They are `preambles` and steps up in level, if a burst's worth of energy follows. None is
        given twice, unless something near it has been uncovered since.
        """
        least = _LEAST_OVER_FLOOR * self._floor
        twos = np.minimum(self._cells[:-1], self._cells[1:])
        sixes = np.minimum(np.minimum(twos[2:-4], twos[4:-2]), twos[6:])[: self._count]
        is_higher = sixes > np.maximum(_RISE * twos[: self._count], least)
        is_start = np.zeros(self._count + 2, np.bool_)
        np.greater(is_higher[1:], is_higher[:-1], out=is_start[3:])
        is_start[preambles[twos[preambles + 4] > 0]] = True
        cell = is_start.nonzero()[0]

        levels = np.sort(rows_at(self._cells, cell + 2, _DATA_CELLS))
        lasts = (levels[:, 1] > least) & (levels[:, 0] > _LEAST_DIP * levels[:, 1])
        kept = lasts & rows_at(self._is_new, cell, len(_BURST_CELLS)).any(axis=1)
        self._is_new[:] = False
        # Interference only adds to a cell, so a low one is the best measure.
        cell, level = cell[kept], levels[kept, 2]
        level[:-1] *= cell[1:] - cell[:-1] > _SAME_START_CELLS
        order = (-level).argsort(kind="stable")[: np.count_nonzero(level)]
        return cell[order], level[order]


def spans(first: Indices, last: Indices) -> Indices:
    """The cells of each burst, some of them more than once."""
    return np.ravel(np.minimum(first[:, None] + _BURST_CELLS, last[:, None]))
