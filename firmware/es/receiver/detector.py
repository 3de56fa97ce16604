"""Demodulates each candidate burst from its envelope, then retries the doubtful ones coherently."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from firmware.es.receiver.block import Block, SampleBuffer
from firmware.es.receiver.carrier import ROW_SAMPLES, in_phase
from firmware.es.receiver.correction import (
    LEAST_NEW_ADDRESS_PROBABILITY,
    Words,
    decide,
    is_squitter,
)
from firmware.es.receiver.equaliser import equalise, fit
from firmware.es.receiver.matched_filter import MatchedFilter
from firmware.es.receiver.preamble import SEARCH_SAMPLES, PreambleFinder
from firmware.es.receiver.pulses import LONG_TICKS, SHORT_TICKS, Floats, Indices
from firmware.iq import Samples

# This bounds the work on a block, whatever is on the air.
_MAX_RETRIES = 768
_SURE = 0.999
_RETRY_TICKS = np.array([[-1], [0], [1]])
_COHERENT_SHARE = 0.55
_CLIP_OVER_LEVEL = 2.3
_STRONGER = 1.4
_MARGIN_TICKS = 96


class Readings(NamedTuple):
    """`tick` counts from sample 1 of the buffer. `height` is that of the pulses."""

    block_start: Indices
    tick: Indices
    height: Floats
    words: Words


class _Candidates(NamedTuple):
    """In order of time. `level` is the mean envelope of the data, less `floor`."""

    tick: Indices
    level: Floats
    block_start: Indices
    floor: Floats
    dc_offset: Samples


class Detector:
    def __init__(self, ticks_per_sample: int, step_samples: int) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._step_samples = step_samples
        self._finder = PreambleFinder(ticks_per_sample)
        self._filter = MatchedFilter(ticks_per_sample)

    def detect(self, buffer: SampleBuffer, blocks: Iterable[Block]) -> list[Readings]:
        """Read the bursts that start in the first step of each block, some of them twice."""
        searches = [search for block in blocks if (search := self._search(block))]
        if not searches:
            return []
        frames, *columns = map(np.concatenate, zip(*searches, strict=True))
        found = _Candidates._make(columns)
        matched = self._filter.gather(frames, found.floor, found.tick)
        height = matched.height + found.floor
        first = Readings(found.block_start, found.tick, height, decide(equalise(matched)))
        doubtful = _worth_retrying(found, first.words)
        if len(doubtful) == 0:
            return [first]
        return [first, self._retry(buffer, _Candidates._make(column[doubtful] for column in found))]

    def _search(
        self, block: Block
    ) -> tuple[Floats, Indices, Floats, Indices, Floats, Samples] | None:
        """The filtered bursts of a block, then the fields of their `_Candidates`."""
        tick, level = self._finder.find(block.envelope, block.floor, self._step_samples)
        if len(tick) == 0:
            return None
        return (
            self._filter.frames(block.envelope, tick),
            tick + block.start * self._ticks_per_sample,
            level,
            np.full(len(tick), block.start),
            np.full(len(tick), block.floor, np.float32),
            np.full(len(tick), block.dc_offset, np.complex64),
        )

    def _retry(self, buffer: SampleBuffer, found: _Candidates) -> Readings:
        """Use the carrier where there is one, limit interfering pulses, and vary the timing."""
        starts = found.tick // self._ticks_per_sample - SEARCH_SAMPLES
        starts = np.maximum(starts, found.block_start)
        scale = found.level + found.floor
        rows = buffer.samples(starts, ROW_SAMPLES)
        rows -= found.dc_offset[:, None]
        rows.view(np.float32)[:] /= scale[:, None]
        envelopes, share = in_phase(rows)
        incoherent = share < _COHERENT_SHARE
        envelopes[incoherent] = np.abs(rows[incoherent])
        envelopes.clip(-_CLIP_OVER_LEVEL, _CLIP_OVER_LEVEL, out=envelopes)
        floor = found.floor / scale * incoherent

        each = np.arange(len(starts))
        ticks = np.maximum(self._finder.relocate(envelopes, floor) + _RETRY_TICKS, 0)
        in_rows = (ticks + each * ROW_SAMPLES * self._ticks_per_sample).ravel()
        frames = self._filter.frames(envelopes.ravel(), in_rows)
        matched = self._filter.gather(frames, np.tile(floor, len(ticks)), in_rows)
        soft = equalise(matched)
        best = fit(matched, soft).reshape(ticks.shape).argmax(axis=0) * len(each) + each
        tick = starts * self._ticks_per_sample + ticks.take(best)
        height = (matched.height[best] + floor) * scale
        return Readings(found.block_start, tick, height, decide(soft.only(best)))


def _worth_retrying(found: _Candidates, words: Words) -> Indices:
    """The candidates not yet decoded, except false preambles within a burst that was decoded."""
    checked = (words.syndrome == 0) & (words.probability > LEAST_NEW_ADDRESS_PROBABILITY)
    read = np.where(is_squitter(words.octets), checked, words.probability > _SURE)
    last_read = np.maximum.accumulate(np.arange(len(read)) * read)
    length = np.where(words.octets[:, 0] >> 7, LONG_TICKS, SHORT_TICKS) - _MARGIN_TICKS
    within = (found.tick < (found.tick + length * read)[last_read]) & (
        found.block_start == found.block_start[last_read]
    )
    doubtful = np.flatnonzero(~within | (found.level > _STRONGER * found.level[last_read]))
    block = found.block_start[doubtful]
    place_in_block = np.arange(len(block)) - block.searchsorted(block)
    return doubtful[place_in_block < _MAX_RETRIES]
