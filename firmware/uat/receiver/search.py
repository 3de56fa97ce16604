"""Sync word search on the sign of the phase change. It is the only work done on every sample."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware.uat.framing import SYNC_BITS, TRAFFIC_SYNC, sync_bits
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.buffer import Buffer, Flags, Indices

Votes = NDArray[np.int8]

RISING_DELAY = 1.5
"""`rising[n]` is whether the phase rose over the bit centred this many samples before sample n."""
_SEARCH_DELAY = SAMPLES_PER_BIT * SYNC_BITS
"""A sync word is found at the sample this long after the middle of its first bit."""

# Out of 36. Noise reaches this score 140 times a second, and so do 97 % of bursts at 1 dB SNR.
_LEAST_SCORE = 18
_BIAS = 2 * TRAFFIC_SYNC.bit_count() - SYNC_BITS  # from votes of 0 to 2, rather than -1 to 1
_GROUP_BITS = 4
_CACHE_SAMPLES = 76_800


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


def find_syncs(buffer: Buffer, centre: float) -> tuple[Indices, Flags]:
    """Return the likely middles of first bits, and which begin uplinks.

    `centre` is the offset at which carriers are expected, in radians a sample.
    """
    hits, scores = [], []
    for start in range(2 * _SEARCH_DELAY, buffer.end, _CACHE_SAMPLES):
        stop = min(start + _CACHE_SAMPLES, buffer.end)
        _mark_rising(buffer, start, stop, centre)
        some_scores = _scores(buffer, start, stop)
        found = (abs(some_scores) >= _LEAST_SCORE).nonzero()[0]
        hits.append(found + start)
        scores.append(some_scores[found])
    places, is_uplink = _peaks(np.concatenate(hits), np.concatenate(scores))
    return places - _SEARCH_DELAY, is_uplink


def _scores(buffer: Buffer, start: int, stop: int) -> Votes:
    """Each bit of the sync word gets two votes, half a bit apart, on which way the phase turned."""
    rising = buffer.rising[start - _SEARCH_DELAY + 1 : stop].view(np.int8)
    votes = rising[1:] + rising[:-1]
    pairs = (votes[:-2] - votes[2:], votes[:-2] + votes[2:])
    scores = np.full(stop - start, -_BIAS, np.int8)
    for (first_alike, halves_alike, second_alike), uses in _GROUP_USES.items():
        first, second = pairs[first_alike][:-4], pairs[second_alike][4:]
        group = first + second if halves_alike else first - second
        for at, upright in uses:
            (np.add if upright else np.subtract)(scores, group[at : at + len(scores)], out=scores)
    return scores


def _mark_rising(buffer: Buffer, start: int, stop: int, centre: float) -> None:
    i, q = buffer.pair_sums(start - 3, stop, 0), buffer.pair_sums(start - 3, stop, 1)
    if centre:  # the earlier sample is given the turn that the carrier alone would make
        i, q = i.astype(np.float32), q.astype(np.float32)
        slope = math.tan(SAMPLES_PER_BIT * centre)
        early_i, early_q = i[:-2] - slope * q[:-2], q[:-2] + slope * i[:-2]
    else:
        early_i, early_q = i[:-2], q[:-2]
    np.greater(early_i * q[2:], early_q * i[2:], out=buffer.rising[start:stop])


def _peaks(hits: Indices, scores: Votes) -> tuple[Indices, Flags]:
    """Return the centre of each run of hits, and whether its score is negative."""
    runs = np.flatnonzero(hits - np.append(0, hits[:-1]) > 2)
    weights = abs(scores.astype(np.intp)) - (_LEAST_SCORE - 2)
    totals = np.add.reduceat(weights, runs)
    return (np.add.reduceat(weights * hits, runs) + totals // 2) // totals, scores[runs] < 0
