"""Finds where bursts may start. Only cells that a burst's worth of energy follows are searched.

A start is scored by its log-likelihood, up to a factor: pulses where the preamble has them, and
the mean level of data from its end onward. Envelopes here are less the noise floor.
"""

from typing import NamedTuple

import numpy as np

from firmware.es.modulator import PREAMBLE_CHIPS
from firmware.es.receiver.pulses import TICKS_PER_CHIP, Floats, Indices, Mask, pulse, windows

CELL_SAMPLES = 16
SEARCH_SAMPLES = 14

_PREAMBLE_SAMPLES = 24
_DATA_CELLS = 6
_LEAST_LEVEL_OVER_FLOOR = 0.22
# Data never pauses for as long as a preamble's gaps do.
_GAPS_BELOW_LEVEL = 0.42
# Less than a short burst, so that two real ones are never rivals unless they overlap.
_RIVAL_CELLS = 7
_MEAN = np.full(CELL_SAMPLES, 1 / CELL_SAMPLES, np.float32)


class Candidates(NamedTuple):
    """In order of time. `level` is the mean envelope of the data."""

    tick: Indices
    level: Floats


class PreambleFinder:
    def __init__(self, ticks_per_sample: int) -> None:
        self._cell_ticks = CELL_SAMPLES * ticks_per_sample
        self._scores, self._gaps = _templates(ticks_per_sample, CELL_SAMPLES)
        self._gaps_by_sample = self._gaps[:, ticks_per_sample // 2 :: ticks_per_sample].T.copy()
        self._wide_scores, _ = _templates(ticks_per_sample, 2 * SEARCH_SAMPLES)

    def find(self, envelope: Floats, floor: float, cell_count: int) -> Candidates:
        cells = envelope[: (cell_count + 1 + _DATA_CELLS) * CELL_SAMPLES]
        cells = cells.reshape(-1, CELL_SAMPLES) @ _MEAN - np.float32(floor)
        threes = cells[:-2] + cells[1:-1] + cells[2:]
        # Two spans, the later beyond the end of a Mode A/C reply and within a short message.
        lesser = np.minimum(threes[1:-4], threes[4:-1])
        cell = np.flatnonzero(lesser > 3 * _LEAST_LEVEL_OVER_FLOOR * floor)
        level: Floats = (threes[cell + 1] + threes[cell + 4]) / np.float32(_DATA_CELLS)
        rows = windows(envelope, len(self._scores))[cell * CELL_SAMPLES]
        deepest = (self._gaps_by_sample @ rows.T).min(axis=0)
        kept = np.flatnonzero(deepest < floor + _GAPS_BELOW_LEVEL * level)

        cell, level, rows = cell[kept], level[kept], rows[kept] - np.float32(floor)
        rows[:, -1] = level
        scores = rows @ self._scores
        scores -= (rows @ self._gaps > _GAPS_BELOW_LEVEL * level[:, None]) * np.float32(1e30)
        offset = scores.argmax(axis=1)

        # A later window reaches further into the data, so what it gains by that is taken off.
        reached = np.add.reduceat(cells, np.append(0, cell + 2))[:-1].cumsum(dtype=np.float64)
        reached = reached * CELL_SAMPLES + np.einsum("ij->i", rows[:, 2 * CELL_SAMPLES : -1])
        best = _unrivalled(cell, level, scores[np.arange(len(cell)), offset] - reached)
        return Candidates((cell * self._cell_ticks + offset)[best], level[best])

    def relocate(self, envelopes: Floats, floor: Floats) -> Indices:
        """The tick at which the burst in each row starts, within twice `SEARCH_SAMPLES`."""
        width = len(self._wide_scores)
        rows = envelopes[:, :width] - floor[:, None]
        data = envelopes[:, width : width + _DATA_CELLS * CELL_SAMPLES]
        rows[:, -1] = np.einsum("ij->i", data) / data.shape[1] - floor
        return np.asarray((rows @ self._wide_scores).argmax(axis=1))


def _unrivalled(cell: Indices, level: Floats, score: Floats) -> Mask:
    """Those that no neighbour beats as the start of the burst that they share."""
    beaten = np.zeros(len(cell), np.bool_)
    for step in 1, 2, 3:
        apart = cell[step:] - cell[:-step]
        expected = apart * (CELL_SAMPLES / 2) * np.maximum(level[step:], level[:-step])
        later_wins = score[step:] + expected > score[:-step]
        near = apart <= _RIVAL_CELLS
        beaten[:-step] |= near & later_wins
        beaten[step:] |= near & ~later_wins
    return ~beaten


def _templates(ticks_per_sample: int, span_samples: int) -> tuple[Floats, Floats]:
    """Weights for the score of a start at each tick of a span, and for the mean of its gaps.

    The last sample of a window gives way to the level, which weighs the energy to be expected.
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
    return scores.astype(np.float32), (gaps / gaps.sum(axis=0)).astype(np.float32)
