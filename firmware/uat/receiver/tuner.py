"""Learns how far the radio is off frequency, from the transmitters that it hears."""

import bisect
import itertools
import math
from collections.abc import Sequence

from firmware.uat.modulator import SAMPLE_RATE_HZ
from firmware.uat.receiver.acquisition import Bursts

RADIANS_PER_PPM = -2 * math.pi * 978 / SAMPLE_RATE_HZ
"""A crystal that runs fast puts every carrier below the centre, by so much a sample."""

_TRANSMITTERS = 48
_VOTES_PER_BLOCK = 16
_NAME = slice(1, 4)  # an address, or most of a ground station's position
_FULL_WEIGHT = 20.0  # an SNR, as a ratio
_LEAST_WEIGHT = 9.0  # more than the test message has, which does not pass through the tuner
_RETUNE_PPM = 30  # a transmitter may be 20 ppm off, and so little costs the search nothing
_FURTHEST_PPM = 100  # from further off, the search would miss the test message at the centre


class Tuner:
    """Each transmitter has one vote, weighted by its SNR, so that a busy one cannot outvote others.

    `centre` is where the search listens, in radians a sample.
    """

    def __init__(self) -> None:
        self.centre = 0.0
        self.offset_ppm: float | None = None
        self._guesses = [sign * _FURTHEST_PPM * RADIANS_PER_PPM for sign in (1, -1)]
        self._votes: dict[bytes, tuple[float, float]] = {}

    def guesses(self) -> list[float]:
        """Where else to listen, so that a short recording is heard too. They are given once."""
        guesses, self._guesses = self._guesses, []
        return guesses

    def learn(self, bursts: Bursts, payloads: Sequence[bytes]) -> bool:
        """Take the bursts that were decoded. Return whether `centre` has moved."""
        if not payloads:
            return False
        fits = zip(bursts.offset.tolist(), bursts.quality.tolist(), strict=True)
        for payload, (offset, quality) in zip(payloads[:_VOTES_PER_BLOCK], fits, strict=False):
            self._votes.pop(payload[_NAME], None)
            self._votes[payload[_NAME]] = offset, quality / max(1 - quality, quality / _FULL_WEIGHT)
        self._votes = dict(list(self._votes.items())[-_TRANSMITTERS:])
        offsets, weights = zip(*sorted(self._votes.values()), strict=True)
        totals = list(itertools.accumulate(weights))
        median: float = offsets[bisect.bisect(totals, totals[-1] / 2)]
        if totals[-1] >= _LEAST_WEIGHT:
            self.offset_ppm = median / RADIANS_PER_PPM
        ppm = min(max(median / RADIANS_PER_PPM, -_FURTHEST_PPM), _FURTHEST_PPM)
        if abs(ppm - self.centre / RADIANS_PER_PPM) < _RETUNE_PPM:
            return False
        self.centre = ppm * RADIANS_PER_PPM if abs(ppm) > _RETUNE_PPM / 2 else 0.0
        return True
