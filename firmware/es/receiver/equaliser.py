"""From the evidence of the samples to soft bits.

At little more than one sample a chip, each pulse spills into its neighbours. The log-likelihood of
bits b = ±1 is then Σ bits[k]·b[k] + coupling[k]·b[k-1]·b[k], a chain whose best sequence and
whose confidence in each bit come from one pass in each direction (max-log BCJR).
"""

from typing import NamedTuple

import numpy as np

from firmware.es.receiver.pulses import LONG_BITS, SHORT_BITS, Floats, Indices, Mask

CERTAIN = 1e3

# What one bit says of the next seldom carries far. So each pass is cut into stretches, which are
# worked side by side, and again until their ends agree. That takes few calls to numpy.
_STEPS = 8
_FORWARD = np.arange(LONG_BITS).reshape(-1, _STEPS).T
# By step, stretch and direction: the bit that is reached, and the boundary that is crossed next.
_BITS = np.stack((_FORWARD, LONG_BITS - 1 - _FORWARD), axis=2)
_BOUNDARIES = _BITS + np.array([1, 0])
_PLACES = [2 * _BITS[:, :, way].argsort(axis=None) + way for way in (0, 1)]


class Evidence(NamedTuple):
    """A column for each burst. `coupling` has a row before each bit, and one after the last."""

    bits: Floats
    coupling: Floats
    may_be_long: Mask


class SoftBits(NamedTuple):
    """A column for each burst. `bits` are half the log of the odds on a one.

    They include what the bits `before` say of each, and what those `after` do.
    """

    bits: Floats
    before: Floats
    after: Floats
    coupling: Floats

    def only(self, columns: Indices) -> "SoftBits":
        return SoftBits._make(field.take(columns, axis=1) for field in self)

    def ties(self) -> tuple[Mask, Mask]:
        """For each bit: were it wrong, would the one before be too, and would the one after?"""
        limits = np.abs(self.coupling)
        return np.abs(self.before) < limits[:-1], np.abs(self.after) < limits[1:]


def equalise(evidence: Evidence) -> SoftBits:
    bits, coupling = _ended(evidence), evidence.coupling
    own, links = bits.take(_BITS, axis=0), coupling.take(_BOUNDARIES, axis=0)
    beliefs = np.zeros((_STEPS + 1, *own.shape[1:]), np.float32)
    # The silence before the first bit is like a one, and that after the last like a zero.
    beliefs[0, 0] = coupling[0], -coupling[-1]
    highs = np.abs(links)
    steps = list(zip(beliefs, own, beliefs[1:], -highs, highs, np.sign(links), strict=False))
    starts, ends = beliefs[0, 1:], beliefs[-1, :-1]
    for _ in range(LONG_BITS // _STEPS):
        for belief, bit, passed_on, low, high, sign in steps:
            np.add(belief, bit, out=passed_on)
            np.maximum(passed_on, low, out=passed_on)
            np.minimum(passed_on, high, out=passed_on)
            passed_on *= sign
        if (starts == ends).all():
            break
        starts[:] = ends
    by_place = beliefs[:-1].reshape(2 * LONG_BITS, bits.shape[1])
    before, after = (by_place.take(places, axis=0) for places in _PLACES)
    return SoftBits(bits + before + after, before, after, coupling)


def equalise_neighbours(evidence: Evidence) -> SoftBits:
    """Let each bit speak only of the two beside it. That serves for weak, positive coupling."""
    bits, coupling = _ended(evidence), evidence.coupling
    lows = -coupling
    before, after = coupling[:-1].copy(), lows[1:].copy()
    np.minimum(np.maximum(bits[:-1], lows[1:-1]), coupling[1:-1], out=before[1:])
    np.minimum(np.maximum(bits[1:], lows[1:-1]), coupling[1:-1], out=after[:-1])
    return SoftBits(bits + before + after, before, after, coupling)


def _ended(evidence: Evidence) -> Floats:
    """A short burst ends as if a zero followed: with an empty chip."""
    evidence.bits[SHORT_BITS, ~evidence.may_be_long] = -CERTAIN
    return evidence.bits
