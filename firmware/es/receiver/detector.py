"""From a block to words: every candidate from its envelope, then the doubtful ones with care."""

from typing import NamedTuple

import numpy as np

from firmware.es.receiver.block import Block
from firmware.es.receiver.carrier import ROW_SAMPLES, in_phase
from firmware.es.receiver.correction import LEAST_STRANGER_PROBABILITY, Words, decide, is_squitter
from firmware.es.receiver.demodulator import Demodulator
from firmware.es.receiver.preamble import SEARCH_SAMPLES, Candidates, PreambleFinder
from firmware.es.receiver.pulses import LONG_TICKS, SHORT_TICKS, Floats, Indices

# These two bound the work on a block, whatever is on the air.
_MAX_CANDIDATES = 4096
_MAX_RETRIES = 768

_SURE = 0.999
_RETRY_TICKS = np.array([[-1], [0], [1]])
_COHERENT_SHARE = 0.55
_CLIP_OVER_LEVEL = 2.3
_STRONGER = 1.4
_MARGIN_TICKS = 96


class Readings(NamedTuple):
    """`tick` counts from sample 1 of the block. `height` is that of the pulses."""

    tick: Indices
    height: Floats
    words: Words


class Detector:
    def __init__(self, ticks_per_sample: int) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._finder = PreambleFinder(ticks_per_sample)
        self._demodulator = Demodulator(ticks_per_sample)

    def detect(self, block: Block, cell_count: int) -> list[Readings]:
        """Read the bursts that start in the first `cell_count` cells, some of them twice."""
        found = self._finder.find(block.envelope, block.floor, cell_count)
        found = _strongest(found, np.arange(len(found.tick)), _MAX_CANDIDATES)
        if len(found.tick) == 0:
            return []
        floor = np.full(len(found.tick), block.floor, np.float32)
        soft = self._demodulator.demodulate(block.envelope, floor, found.tick)
        first = Readings(found.tick, soft.height + floor, decide(soft))
        doubtful = _strongest(found, _worth_retrying(found, first.words), _MAX_RETRIES)
        return [first, self._retry(block, doubtful)] if len(doubtful.tick) else [first]

    def _retry(self, block: Block, found: Candidates) -> Readings:
        """Use the carrier where there is one, limit interfering pulses, and vary the timing."""
        starts = np.maximum(found.tick // self._ticks_per_sample - SEARCH_SAMPLES, 0)
        scale = found.level + np.float32(block.floor)
        rows = block.samples(starts, ROW_SAMPLES)
        rows.view(np.float32)[:] /= scale[:, None]
        envelopes, share = in_phase(rows)
        incoherent = share < _COHERENT_SHARE
        envelopes[incoherent] = np.abs(rows[incoherent])
        envelopes.clip(-_CLIP_OVER_LEVEL, _CLIP_OVER_LEVEL, out=envelopes)
        floor = incoherent * (block.floor / scale)

        each = np.arange(len(starts))
        ticks = np.maximum(self._finder.relocate(envelopes, floor) + _RETRY_TICKS, 0)
        soft = self._demodulator.demodulate(
            envelopes.ravel(),
            np.tile(floor, len(_RETRY_TICKS)),
            (ticks + each * ROW_SAMPLES * self._ticks_per_sample).ravel(),
        )
        timing = soft.fit().reshape(ticks.shape).argmax(axis=0)
        soft = soft.only(timing * len(each) + each)
        tick = starts * self._ticks_per_sample + ticks[timing, each]
        return Readings(tick, (soft.height + floor) * scale, decide(soft))


def _strongest(found: Candidates, among: Indices, limit: int) -> Candidates:
    if len(among) > limit:
        among = np.sort(among[np.argpartition(-found.level[among], limit)[:limit]])
    return Candidates(found.tick[among], found.level[among])


def _worth_retrying(found: Candidates, words: Words) -> Indices:
    """Those not yet read, unless they are only a likeness of a preamble within a burst that is."""
    checked = (words.syndrome == 0) & (words.probability > LEAST_STRANGER_PROBABILITY)
    read = np.where(is_squitter(words.octets), checked, words.probability > _SURE)
    anchors, doubtful = np.flatnonzero(read), np.flatnonzero(~read)
    if len(anchors) == 0:
        return doubtful
    anchor = anchors[np.maximum(np.searchsorted(anchors, doubtful) - 1, 0)]
    since = found.tick[doubtful] - found.tick[anchor]
    length = np.where(words.octets[anchor, 0] >> 7, LONG_TICKS, SHORT_TICKS)
    within = (since > 0) & (since < length - _MARGIN_TICKS)
    return doubtful[~within | (found.level[doubtful] > _STRONGER * found.level[anchor])]
