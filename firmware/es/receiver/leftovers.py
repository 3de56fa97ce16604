"""The energy in a block that no decoded burst explains, and where in it a burst may start."""

import numpy as np

from firmware.es.receiver.pulses import Floats, Indices, Mask, rows_at

_BURST_CELLS = np.arange(20)
# The cells after a start that are within the data of even a short burst.
_DATA_CELLS = 7
_LEAST_OVER_FLOOR = 0.25
# What lies beneath another burst can be read only from about 11 dB.
_UNCOVERED_OVER_FLOOR = 1.2
# Nor can a burst be read that another of this much of its level runs into or out of.
_RIVAL = 0.6
_RIVAL_CELLS = 5
_RISE = 1.7
# Mode A/C replies leave gaps between them, but data has a pulse in every bit.
_LEAST_DIP = 0.1
_SAME_START_CELLS = 2


class Leftovers:
    """`cells` are mean envelopes above `floor`. Bursts start in the first `count` of them.

    A long burst fills `long_cells`.
    """

    def __init__(self, cells: Floats, floor: float, count: int, long_cells: int) -> None:
        self._long_cells = long_cells
        self._cells = cells
        self._floor = floor
        self._count = count
        self._is_new = np.ones(len(cells), np.bool_)
        self._is_uncovered = np.zeros(len(cells), np.bool_)

    def clear(self, first: Indices, last: Indices) -> Mask:
        """Take out decoded bursts. Say of each whether other energy runs up to it."""
        self._cells[spans(first, last)] = 0
        beside = self._cells.take([[first - 1, last + 1], [first - 2, last + 2]], mode="clip")
        return np.asarray(beside.min(axis=0).max(axis=0) > _UNCOVERED_OVER_FLOOR * self._floor)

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

        # Interference only adds to a cell, so a low one is the best measure.
        lowest, low, level = np.sort(rows_at(self._cells, cell + 2, _DATA_CELLS)).T[:3]
        lasts = (low > least) & (lowest > _LEAST_DIP * low)
        kept = lasts & rows_at(self._is_new, cell, len(_BURST_CELLS)).any(axis=1)
        self._is_new[:] = False
        kept &= self._is_promising(cell, level)
        cell, level = cell[kept], level[kept]
        level[:-1] *= cell[1:] - cell[:-1] > _SAME_START_CELLS
        order = (-level).argsort(kind="stable")[: np.count_nonzero(level)]
        return cell[order], level[order]

    def _is_promising(self, cell: Indices, level: Floats) -> Mask:
        end = cell + self._long_cells
        before = rows_at(self._cells, np.maximum(cell - _RIVAL_CELLS, 0), _RIVAL_CELLS).min(axis=1)
        around_end = rows_at(self._cells, end - _RIVAL_CELLS, 2 * _RIVAL_CELLS)
        is_alone = np.maximum(before, around_end.min(axis=1)) < _RIVAL * level
        # Only squitters are accepted from beneath another message.
        is_long = around_end[:, 0] > _RIVAL * level
        is_readable = is_long & (level > _UNCOVERED_OVER_FLOOR * self._floor)
        return np.asarray(is_alone & (is_readable | ~self._is_uncovered[cell + 2]))


def spans(first: Indices, last: Indices) -> Indices:
    """The cells of each burst, some of them more than once."""
    return np.ravel(np.minimum(first[:, None] + _BURST_CELLS, last[:, None]))
