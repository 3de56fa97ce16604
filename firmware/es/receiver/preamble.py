"""Mode S preamble detection. Only cells that a burst's worth of energy follows are searched.

A start is scored by its log-likelihood, up to a factor: pulses where the preamble has them, and
the mean level of data from its end onward. The noise floor is subtracted from every envelope here.
"""

import numpy as np

from firmware.es.modulator import PREAMBLE_CHIPS
from firmware.es.receiver.block import Block
from firmware.es.receiver.pulses import (
    CELL_SAMPLES,
    LONG_TICKS,
    SHORT_TICKS,
    TICKS_PER_CHIP,
    Floats,
    Indices,
    Mask,
    pulse,
    rows_at,
)

# For pulses of height 1, this level is evidence neither for data nor against them.
NEUTRAL_LEVEL = 0.25

_SEARCH_CELLS = 8
_EXCESS_PENALTY = 20
_GAP_MARGIN = 0.05
_PREAMBLE_SAMPLES = 24
_DATA_CELLS = 6
_LEAST_LEVEL_OVER_FLOOR = 0.22
# The energy of a preamble's cell and the next, in cells of data: from 0.6 to 1.4, or up to 1.6
# straight after another burst.
_HEAD_CELLS = 0.35, 1.75
_HEAD_SLACK = 0.25
# Data never pauses for as long as a preamble's gaps do.
_GAPS_BELOW_LEVEL = 0.46
_SILENT_BELOW_LEVEL = 0.15
_GAP_PENALTY = 60
# Less than a short burst, so that two real ones are never rivals unless they overlap.
_RIVAL_CELLS = 7


class PreambleFinder:
    def __init__(self, ticks_per_sample: int) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._cell_ticks = CELL_SAMPLES * ticks_per_sample
        self._scores, gaps = _templates(ticks_per_sample, CELL_SAMPLES)
        self._gaps_by_sample = gaps[:, ticks_per_sample // 2 :: ticks_per_sample].T.copy()
        self._ends = [ticks // ticks_per_sample + 1 for ticks in (SHORT_TICKS, LONG_TICKS)]
        # Straight after another burst, the score alone would favour a start within that one.
        self._penalised = self._scores - _GAP_PENALTY * gaps
        self._gaps = gaps

    def find(self, block: Block, cells: Floats, count: int) -> Indices:
        """Ticks of the starts within the first `count` of the block's cells, in order."""
        cells = cells[: count + 1 + _DATA_CELLS]
        cell, level = _rising_cells(cells, block.floor)
        rows = rows_at(block.envelope, cell * CELL_SAMPLES, len(self._scores))
        rows -= block.floor
        rows[:, -1] = level
        gaps = (self._gaps_by_sample @ rows.T).min(axis=0)
        kept = (gaps < 0).nonzero()[0]

        cell, level, rows = cell[kept], level[kept], rows.take(kept, axis=0)
        scores = np.minimum(rows @ self._scores, rows @ self._penalised)
        offset = scores.argmax(axis=1)

        # A later window reaches further into the data, so what it gains by that is taken off.
        reached = np.add.reduceat(cells, np.append(0, cell + 2))[:-1].cumsum(dtype=np.float64)
        reached = reached * CELL_SAMPLES + np.einsum("ij->i", rows[:, 2 * CELL_SAMPLES : -1])
        score = scores[np.arange(len(cell)), offset] - reached
        silent = gaps[kept] < (_SILENT_BELOW_LEVEL - _GAPS_BELOW_LEVEL) * level
        best = _unrivalled(cell, level, score, silent)
        return np.asarray((cell * self._cell_ticks + offset)[best])

    def locate(self, rows: Floats) -> tuple[Indices, Floats]:
        """The tick at which the burst in each row starts, and evidence that it is long.

        Its pulses have the height 1. It starts in the first cells, and its end counts too.
        """
        each, width = np.arange(len(rows)), len(self._scores)
        firsts = CELL_SAMPLES * np.arange(_SEARCH_CELLS)
        windows = rows_at(rows.ravel(), (rows.shape[1] * each[:, None] + firsts).ravel(), width)
        windows[:, -1] = 0.5
        excess = np.maximum(windows @ self._gaps + _GAP_MARGIN, 0)
        scores = (windows @ self._scores - _EXCESS_PENALTY * excess).reshape(len(rows), -1)
        data = (rows - np.float32(NEUTRAL_LEVEL)).cumsum(axis=1)
        short, long = (data[:, end : end + _SEARCH_CELLS * CELL_SAMPLES] for end in self._ends)
        rest = np.maximum(short, long) - data[:, firsts + width - 2].repeat(CELL_SAMPLES, axis=1)
        ticks = (scores + rest.repeat(self._ticks_per_sample, axis=1)).argmax(axis=1)
        second_half = (long - short)[each, ticks // self._ticks_per_sample]
        return ticks, second_half / (self._ends[1] - self._ends[0])


def _rising_cells(cells: Floats, floor: float) -> tuple[Indices, Floats]:
    """The cells that hold about a preamble's energy and lead into data, and that data's level."""
    twos = cells[:-1] + cells[1:]
    threes = twos[:-1] + cells[2:]
    # Two spans, the later beyond the end of a Mode A/C reply and within a short message.
    lesser = np.minimum(threes[1:-4], threes[4:-1])
    cell = (lesser > 3 * _LEAST_LEVEL_OVER_FLOOR * floor).nonzero()[0]
    level = (threes[1:][cell] + threes[4:][cell]) / _DATA_CELLS
    head, slack = twos[cell], _HEAD_SLACK * floor
    low, high = _HEAD_CELLS
    kept = ((head > low * level - slack) & (head < high * level + slack)).nonzero()[0]
    return cell[kept], np.asarray(level[kept], np.float32)


def _unrivalled(cell: Indices, level: Floats, score: Floats, silent: Mask) -> Mask:
    """Those that no neighbour beats as the start of the burst that they share.

    One with `silent` gaps cannot lie within the data of an earlier one.
    """
    beaten = np.zeros(len(cell), np.bool_)
    for step in 1, 2, 3:
        apart = cell[step:] - cell[:-step]
        expected = apart * (CELL_SAMPLES / 2) * np.maximum(level[step:], level[:-step])
        later_wins = score[step:] + expected > score[:-step]
        near = apart <= _RIVAL_CELLS
        beaten[:-step] |= near & later_wins
        beaten[step:] |= near & ~(later_wins | silent[step:])
    return ~beaten


def _templates(ticks_per_sample: int, span_samples: int) -> tuple[Floats, Floats]:
    """Weights for the score of a start at each tick of a span, and for the excess in its gaps.

    The last sample of a window is replaced by the data level, which weighs the energy to be
    expected.
    """
    width = span_samples + _PREAMBLE_SAMPLES
    chips, samples, starts = np.ogrid[: width + 2, :width, : span_samples * ticks_per_sample]
    ticks = (samples - 1) * ticks_per_sample - starts - chips * TICKS_PER_CHIP
    shapes = pulse(ticks, ticks_per_sample)
    lit = shapes[np.flatnonzero(PREAMBLE_CHIPS)].sum(axis=0)
    data = shapes[len(PREAMBLE_CHIPS) :].sum(axis=0)
    gaps = (shapes[3:7].sum(axis=0) + shapes[10:16].sum(axis=0)) * (1 - 3 * (lit + data)).clip(0)
    scores = 2 * lit + data
    scores[-1] = -(2 * lit * lit + data / 2).sum(axis=0)
    gaps /= gaps.sum(axis=0)
    gaps[-1] = -_GAPS_BELOW_LEVEL
    return scores.astype(np.float32), gaps.astype(np.float32)
