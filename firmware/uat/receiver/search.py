"""The only work done on every sample: find where the signs of the frequency spell a sync word."""

import functools

import numpy as np
from numpy.typing import NDArray

from firmware.uat.framing import SYNC_BITS, TRAFFIC_SYNC, sync_bits
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.chunk import Chunk, Indices

Votes = NDArray[np.int8]
_Pattern = tuple[bool, ...]

_SYNC: _Pattern = tuple(map(bool, sync_bits(TRAFFIC_SYNC)))
_SYNC_SAMPLES = SAMPLES_PER_BIT * SYNC_BITS
_LEAST_SCORE = 17  # of 36: noise reaches it 350 times a second, and 98 % of bursts at 1 dB do
_MOST_FINDS = 2048  # a chunk holds under 600 bursts
_BLOCK_SAMPLES = 75_000  # what the processor's cache holds
_VOTE_DELAY = 2


def find_syncs(chunk: Chunk, start: int, stop: int) -> tuple[Indices, NDArray[np.bool_]]:
    """Return the likely middles of first sync bits, within a sample, and which begin uplinks."""
    blocks = range(start, stop, _BLOCK_SAMPLES)
    scores = np.concatenate([_scores(chunk, at, min(at + _BLOCK_SAMPLES, stop)) for at in blocks])
    hits = np.flatnonzero(abs(scores) >= _LEAST_SCORE)
    places, peaks = _peaks(hits, scores[hits])
    return start + places, peaks < 0


def _scores(chunk: Chunk, start: int, stop: int) -> Votes:
    """Each bit of the sync word gets two votes, half a bit apart, on which way the phase turned."""
    i, q = (chunk.pair_sums(start - _VOTE_DELAY, stop + _SYNC_SAMPLES - 1, part) for part in (0, 1))
    rising = (i[:-2] * q[2:] > q[:-2] * i[2:]).view(np.int8)
    votes = rising[1:] + rising[:-1]
    votes -= 1
    return _correlate(_SYNC, {(True,): votes})


def _correlate(pattern: _Pattern, known: dict[_Pattern, Votes]) -> Votes:
    """Correlate by halves, which repeat: 15 additions for 36 bits. `pattern` begins with a one."""
    if pattern not in known:
        first, second = _halves(pattern)
        tail = _correlate(second, known)[SAMPLES_PER_BIT * len(first) :]
        head = _correlate(first, known)[: len(tail)]
        known[pattern] = head + tail if pattern[len(first)] else head - tail
    return known[pattern]


@functools.cache
def _halves(pattern: _Pattern) -> tuple[_Pattern, _Pattern]:
    """The first is a power of two long. The second is inverted if it would begin with a zero."""
    split = 1 << (len(pattern) - 1).bit_length() - 1
    return pattern[:split], tuple(bit == pattern[split] for bit in pattern[split:])


def _peaks(hits: Indices, scores: Votes) -> tuple[Indices, Indices]:
    """The centre and the summed score of each run of hits."""
    runs = np.flatnonzero(hits - np.append(-3, hits[:-1]) > 2)
    weights = abs(scores.astype(np.intp)) - (_LEAST_SCORE - 2)
    totals = np.add.reduceat(weights, runs)
    centres = (np.add.reduceat(weights * hits, runs) + totals // 2) // totals
    best = np.sort(np.argsort(-totals, kind="stable")[:_MOST_FINDS])
    return centres[best], (totals * np.sign(scores[runs]))[best]
