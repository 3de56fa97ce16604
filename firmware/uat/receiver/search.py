"""Sync word search on the sign of the phase change. It is the only work done on every sample."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.uat.framing import SYNC_BITS, TRAFFIC_SYNC, sync_bits
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.buffer import Buffer, Flags, Indices, every_window

Votes = NDArray[np.int8]

RISING_DELAY = 1.5
"""`rising[n]` is whether the phase rose over the bit centred this many samples before sample n."""
_RISING_SAMPLES = 3  # before sample n, on which `rising[n]` depends
_SEARCH_DELAY = SAMPLES_PER_BIT * SYNC_BITS
"""A sync word is found at the sample this long after the middle of its first bit."""

# Out of 36. Noise reaches this score 140 times a second, and so do 97 % of bursts at 1 dB SNR.
_LEAST_SCORE = 18
_ZERO_SCORE = _LEAST_SCORE - 1  # added, so that one unsigned comparison finds either sign
_BIAS = 2 * TRAFFIC_SYNC.bit_count() - SYNC_BITS  # from votes of 0 to 2, rather than -1 to 1
_FIRST_SCORED = 2 * _SEARCH_DELAY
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


def search(buffer: Buffer, centre: float) -> None:
    """Fill `rising` and `scores`. Carriers are expected at `centre`, in radians a sample."""
    for start in range(_FIRST_SCORED, buffer.end, _CACHE_SAMPLES):
        stop = min(start + _CACHE_SAMPLES, buffer.end)
        samples = buffer.samples[start - _RISING_SAMPLES : stop]
        _mark_rising(buffer, samples, centre, buffer.rising[start:stop])
        _score(buffer.rising[start - _SEARCH_DELAY + 1 : stop], buffer.scores[start:stop])


def search_again(buffer: Buffer, centre: float, starts: Indices, length: int) -> None:
    """Follow a change to `length` samples from each start. The pieces are searched end to end."""
    reach = _RISING_SAMPLES + _SEARCH_DELAY - 1  # a score depends on so many earlier samples
    samples = every_window(buffer.samples, length + 2 * reach)[starts - reach]
    rising, scores = np.zeros(samples.shape, np.bool_), np.zeros(samples.shape, np.int8)
    _mark_rising(buffer, samples.ravel(), centre, rising.ravel()[_RISING_SAMPLES:])
    _score(rising.ravel(), scores.ravel()[_SEARCH_DELAY - 1 :])
    every_window(buffer.rising, length + reach)[starts] = rising[:, reach:]
    every_window(buffer.scores, length + reach)[starts] = scores[:, reach:]


def likely_syncs(buffer: Buffer) -> tuple[Indices, Flags]:
    """Return the likely middles of first bits, and which begin uplinks."""
    scores = buffer.scores[_FIRST_SCORED : buffer.end]
    (hits,) = (scores.view(np.uint8) > 2 * _ZERO_SCORE).nonzero()
    places, is_uplink = _peaks(hits + _FIRST_SCORED, scores[hits] - _ZERO_SCORE)
    return places - _SEARCH_DELAY, is_uplink


def _score(rising: Flags, scores: Votes) -> None:
    """Each bit of the sync word gets two votes, half a bit apart, on which way the phase turned."""
    votes = rising[1:].view(np.int8) + rising[:-1].view(np.int8)
    pairs = (votes[:-2] - votes[2:], votes[:-2] + votes[2:])
    scores.fill(_ZERO_SCORE - _BIAS)
    for (first_alike, halves_alike, second_alike), uses in _GROUP_USES.items():
        first, second = pairs[first_alike][:-4], pairs[second_alike][4:]
        group = first + second if halves_alike else first - second
        for at, upright in uses:
            (np.add if upright else np.subtract)(scores, group[at : at + len(scores)], out=scores)


def _mark_rising(buffer: Buffer, samples: NDArray[Any], centre: float, rising: Flags) -> None:
    i, q = buffer.pair_sums(samples, 0), buffer.pair_sums(samples, 1)
    if centre:  # the earlier sample is given the turn that the carrier alone would make
        i, q = i.astype(np.float32), q.astype(np.float32)
        slope = math.tan(SAMPLES_PER_BIT * centre)
        early_i, early_q = i[:-2] - slope * q[:-2], q[:-2] + slope * i[:-2]
    else:
        early_i, early_q = i[:-2], q[:-2]
    np.greater(early_i * q[2:], early_q * i[2:], out=rising)


def _peaks(hits: Indices, scores: Votes) -> tuple[Indices, Flags]:
    """Return the centre of each run of hits, and whether its score is negative."""
    runs = (hits - np.concatenate(((0,), hits[:-1])) > 2).nonzero()[0]
    weights = abs(scores.astype(np.intp)) - (_LEAST_SCORE - 2)
    totals = np.add.reduceat(weights, runs)
    return (np.add.reduceat(weights * hits, runs) + totals // 2) // totals, scores[runs] < 0
