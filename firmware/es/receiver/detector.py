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
# A burst that needed a second reading may itself lie over another.
_ROUNDS = 2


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
        leftovers = Leftovers(cells, block.floor, self._step_cells)
        budget = _BUDGET - _COST_OF_CARRIER * block.carriers
        for turn in range(_ROUNDS):
            decoded = _once_each(readings[-1], screen.is_settled(readings[-1].words))
            # Half is kept for reading what the subtractions uncover.
            subtracted = self._remove(readings[-1], decoded, block, leftovers, budget // 2)
            if turn and not subtracted:
                break
            budget -= subtracted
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

    def _remove(
        self, readings: Readings, decoded: Indices, block: Block, leftovers: Leftovers, budget: int
    ) -> int:
        """Clear the decoded bursts, and subtract those that may hide another. Return how many."""
        tick, octets = readings.tick[decoded], readings.words.octets[decoded]
        end = tick + np.where(octets[:, 0] >> 7, LONG_TICKS, SHORT_TICKS) + self._ticks_per_sample
        first, last = tick // self._cell_ticks, end // self._cell_ticks
        crowded = leftovers.clear(first, last) | readings.disturbed[decoded]
        # What two subtractions leave of a third burst can seldom be read.
        chosen = np.flatnonzero(crowded & ~leftovers.were_uncovered(first, last))
        chosen = chosen[: self._allow(len(chosen), budget)]
        if len(chosen):
            starts = first[chosen] * CELL_SAMPLES
            rows = block.samples(starts, subtraction.ROW_SAMPLES)
            into_row = tick[chosen] % self._cell_ticks
            drawn = subtraction.redraw(rows, into_row, octets[chosen], self._ticks_per_sample)
            block.subtract(starts, drawn)
            changed = spans(first[chosen], last[chosen])
            leftovers.uncover(changed, block.cells(changed))
        return len(chosen)


def _once_each(readings: Readings, sure: Mask) -> Indices:
    """Of the `sure` readings, one for each burst, in order of time."""
    rows = sure.nonzero()[0]
    rows = rows[readings.tick[rows].argsort(kind="stable")]
    tick = readings.tick[rows]
    sure[rows[1:]] = tick[1:] - tick[:-1] > SAME_BURST_TICKS
    return rows[sure[rows]]
