"""Sync word search on the sign of the phase change. It is the only work done on every sample."""

import numpy as np
from numpy.typing import NDArray

from firmware.uat.framing import SYNC_BITS, TRAFFIC_SYNC, sync_bits
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.buffer import BLOCK_SAMPLES, Buffer, Indices

Votes = NDArray[np.int8]

RISING_DELAY = 1.5
"""`rising[n]` is whether the phase rose over the bit centred this many samples before sample n."""
SEARCH_DELAY = SAMPLES_PER_BIT * SYNC_BITS
"""A sync word is found at the sample this long after the middle of its first bit."""

# Out of 36. Noise reaches this score 140 times a second, and so do 97 % of bursts at 1 dB SNR.
_LEAST_SCORE = 18
_BIAS = 2 * TRAFFIC_SYNC.bit_count() - SYNC_BITS  # from votes of 0 to 2, rather than -1 to 1
_GROUP_BITS = 4


def _group_uses() -> dict[tuple[bool, ...], list[tuple[int, bool]]]:
    """The sync word is nine groups of bits, but only five differ by more than being inverted.

    The key is a group's pattern, which inversion does not change. The values are each place where
    that pattern occurs: its offset in samples, and whether it begins with a one.
    """
    uses: dict[tuple[bool, ...], list[tuple[int, bool]]] = {}
    for number, group in enumerate(sync_bits(TRAFFIC_SYNC).reshape(-1, _GROUP_BITS).tolist()):
        shape = (group[0] == group[1], group[0] == group[2], group[2] == group[3])
        uses.setdefault(shape, []).append((SAMPLES_PER_BIT * _GROUP_BITS * number, group[0] == 1))
    return uses


_GROUP_USES = _group_uses()


def find_syncs(buffer: Buffer, end: int) -> tuple[Indices, NDArray[np.bool_]]:
    """Search the new blocks. Return the likely middles of first bits, and which begin uplinks."""
    hits, scores = [], []
    for start in range(BLOCK_SAMPLES, end, BLOCK_SAMPLES):
        block_scores = _scores(buffer, start, min(start + BLOCK_SAMPLES, end))
        found = (abs(block_scores) >= _LEAST_SCORE).nonzero()[0]
        hits.append(found + start)
        scores.append(block_scores[found])
    places, is_uplink = _peaks(np.concatenate(hits), np.concatenate(scores))
    return places - SEARCH_DELAY, is_uplink


def _scores(buffer: Buffer, start: int, stop: int) -> Votes:
    """Each bit of the sync word gets two votes, half a bit apart, on which way the phase turned."""
    _mark_rising(buffer, start, stop)
    rising = buffer.rising[start - SEARCH_DELAY + 1 : stop].view(np.int8)
    votes = rising[1:] + rising[:-1]
    pairs = (votes[:-2] - votes[2:], votes[:-2] + votes[2:])
    scores = np.full(stop - start, -_BIAS, np.int8)
    for (first_alike, halves_alike, second_alike), uses in _GROUP_USES.items():
        first, second = pairs[first_alike][:-4], pairs[second_alike][4:]
        group = first + second if halves_alike else first - second
        for at, upright in uses:
            (np.add if upright else np.subtract)(scores, group[at : at + len(scores)], out=scores)
    return scores


def _mark_rising(buffer: Buffer, start: int, stop: int) -> None:
    i, q = buffer.pair_sums(start - 3, stop, 0), buffer.pair_sums(start - 3, stop, 1)
    leading = i[:-2] * q[2:]
    i[2:] *= q[:-2]
    np.greater(leading, i[2:], out=buffer.rising[start:stop])


def _peaks(hits: Indices, scores: Votes) -> tuple[Indices, NDArray[np.bool_]]:
    """Return the centre of each run of hits within a block, and whether its score is negative."""
    before = np.append(0, hits[:-1])
    runs = np.flatnonzero((hits - before > 2) | (hits // BLOCK_SAMPLES > before // BLOCK_SAMPLES))
    weights = abs(scores.astype(np.intp)) - (_LEAST_SCORE - 2)
    totals = np.add.reduceat(weights, runs)
    return (np.add.reduceat(weights * hits, runs) + totals // 2) // totals, scores[runs] < 0
