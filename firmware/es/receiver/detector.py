"""Reads every burst of a block from its envelope, then spends a budget on what is left over."""

import numpy as np

from firmware.es.receiver import subtraction
from firmware.es.receiver.block import Block
from firmware.es.receiver.coherent import CoherentReader
from firmware.es.receiver.correction import Readings
from firmware.es.receiver.headers import KnownHeaders
from firmware.es.receiver.leftovers import Leftovers, spans
from firmware.es.receiver.matched_filter import MatchedFilter
from firmware.es.receiver.message_filter import MessageFilter
from firmware.es.receiver.preamble import PreambleFinder
from firmware.es.receiver.pulses import (
    CELL_SAMPLES,
    LONG_TICKS,
    SAME_BURST_TICKS,
    SHORT_TICKS,
    Indices,
    Mask,
)

# Subtractions and second readings together. This bounds the work, whatever is on the air.
_BUDGET = 768
_COST_OF_CARRIER = 48
# A burst that needed a second reading may itself lie over another, so there may be two rounds.
# A round costs as much as dozens of bursts, so the second needs this many subtractions.
_FEWEST_SUBTRACTIONS = 0, 20


class Detector:
    """`skipped` counts the subtractions and second readings that the budget did not allow."""

    def __init__(self, ticks_per_sample: int, step_samples: int) -> None:
        self.skipped = 0
        self._ticks_per_sample = ticks_per_sample
        self._cell_ticks = CELL_SAMPLES * ticks_per_sample
        self._step_cells = step_samples // CELL_SAMPLES
        self._finder = PreambleFinder(ticks_per_sample)
        self._filter = MatchedFilter(ticks_per_sample)
        self._reader = CoherentReader(ticks_per_sample, self._finder)

    def detect(self, block: Block, known: KnownHeaders, screen: MessageFilter) -> list[Readings]:
        """Read the bursts that start in the first step of the block, some of them twice."""
        cells = block.cells()
        ticks = self._finder.find(block, cells, self._step_cells)
        readings = [self._filter.read(block, ticks)]
        known.note(readings[0].words)
        leftovers = Leftovers(cells, block.floor, self._step_cells, LONG_TICKS // self._cell_ticks)
        budget = _BUDGET - _COST_OF_CARRIER * block.carriers
        for fewest in _FEWEST_SUBTRACTIONS:
            decoded = _once_each(readings[-1], screen.is_settled(readings[-1].words))
            crowded = self._clear(readings[-1], decoded, leftovers)
            if len(crowded) < fewest:
                break
            # Half is kept for reading what the subtractions uncover.
            if count := self._allow(len(crowded), budget // 2):
                budget -= count
                self._subtract(readings[-1], crowded[:count], block, leftovers)
            starts, levels = leftovers.starts(ticks // self._cell_ticks)
            if (count := self._allow(len(starts), budget)) == 0:
                break
            budget -= count
            readings.append(self._reader.read(block, starts[:count], levels[:count], known))
            known.note(readings[-1].words)
        return readings

    def _allow(self, wanted: int, budget: int) -> int:
        self.skipped += max(wanted - budget, 0)
        return min(wanted, budget)

    def _clear(self, readings: Readings, decoded: Indices, leftovers: Leftovers) -> Indices:
        """Take the decoded bursts out of `leftovers`. Return those that may hide another."""
        first, last = self._cells_of(readings, decoded)
        crowded = leftovers.clear(first, last) | readings.disturbed[decoded]
        # What two subtractions leave of a third burst can seldom be read.
        return decoded[crowded & ~leftovers.were_uncovered(first, last)]

    def _subtract(
        self, readings: Readings, chosen: Indices, block: Block, leftovers: Leftovers
    ) -> None:
        first, last = self._cells_of(readings, chosen)
        starts = first * CELL_SAMPLES
        rows = block.samples(starts, subtraction.ROW_SAMPLES)
        ticks, octets = readings.tick[chosen] % self._cell_ticks, readings.words.octets[chosen]
        block.subtract(starts, subtraction.redraw(rows, ticks, octets, self._ticks_per_sample))
        changed = spans(first, last)
        leftovers.uncover(changed, block.cells(changed))

    def _cells_of(self, readings: Readings, chosen: Indices) -> tuple[Indices, Indices]:
        """The first and the last."""
        tick = readings.tick[chosen]
        length = np.where(readings.words.octets[chosen, 0] >> 7, LONG_TICKS, SHORT_TICKS)
        return tick // self._cell_ticks, (
            tick + length + self._ticks_per_sample
        ) // self._cell_ticks


def _once_each(readings: Readings, sure: Mask) -> Indices:
    """Of the `sure` readings, one for each burst, in order of time."""
    rows = sure.nonzero()[0]
    rows = rows[readings.tick[rows].argsort(kind="stable")]
    tick = readings.tick[rows]
    sure[rows[1:]] = tick[1:] - tick[:-1] > SAME_BURST_TICKS
    return rows[sure[rows]]
