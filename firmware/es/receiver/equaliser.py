"""From the matched filter's output to soft bits.

At little more than one sample a chip, each pulse spills into its neighbours. The likelihood of
bits b = ±1 is then Σ matched[k]·b[k] + coupling[k]·b[k-1]·b[k], a chain whose best sequence and
whose confidence in each bit come from one pass in each direction (max-log BCJR).
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from firmware.es.receiver.matched_filter import PERIOD_BITS, Matched
from firmware.es.receiver.pulses import LONG_BITS, SHORT_BITS, Floats, Indices, Mask

_CERTAIN = 1e3
# The row of `Matched.coupling` that lies between each bit and the one before.
_COUPLING_ROWS = np.arange(LONG_BITS + 1) % PERIOD_BITS
_BOTH_WAYS = np.stack((_COUPLING_ROWS, _COUPLING_ROWS[::-1]), axis=1)


class SoftBits(NamedTuple):
    """A column for each burst. `bits` are positive for a one.

    `beliefs[k, 0]` is what the bits before bit k say of it, and `beliefs[-1 - k, 1]` those after.
    """

    bits: Floats
    beliefs: Floats
    coupling: Floats

    def only(self, columns: Indices) -> "SoftBits":
        return SoftBits._make(field.take(columns, axis=-1) for field in self)

    def ties(self) -> tuple[Mask, Mask]:
        """For each bit: were it wrong, would the one before be too, and would the one after?"""
        tied = np.abs(self.beliefs) < self.coupling.take(_BOTH_WAYS[:LONG_BITS], axis=0)
        return tied[:, 0], tied[::-1, 1]


def equalise(matched: Matched) -> SoftBits:
    evidence = np.empty((LONG_BITS, 2, len(matched.height)), np.float32)
    bits = evidence[:, 0]
    bits[:] = matched.bits
    # A short burst ends as if a zero followed: with an empty chip.
    bits[SHORT_BITS, ~matched.may_be_long] = -_CERTAIN
    evidence[:, 1] = bits[::-1]

    coupling = matched.coupling[_BOTH_WAYS[:PERIOD_BITS]]
    beliefs = np.empty_like(evidence)
    # The silence before the first bit is like a one, and that after the last like a zero.
    beliefs[0] = coupling[0, 0], -coupling[0, 1]
    limits = cycle([(-row, row) for row in (*coupling[1:], coupling[0])])
    belief = beliefs[0]
    for own, passed_on, (low, high) in zip(evidence, beliefs[1:], limits, strict=False):
        belief = np.add(belief, own, out=passed_on)
        np.maximum(belief, low, out=belief)
        np.minimum(belief, high, out=belief)
    soft = bits + beliefs[:, 0]
    soft += beliefs[::-1, 1]
    return SoftBits(soft, beliefs, matched.coupling)


def fit(matched: Matched, soft: SoftBits) -> Floats:
    """The power in each envelope that its best bits explain; greatest at the true timing."""
    signs = (soft.bits > 0).astype(np.float32) * 2 - 1
    signs[SHORT_BITS:] *= matched.may_be_long
    count = np.where(matched.may_be_long, LONG_BITS, SHORT_BITS)
    correlation = np.einsum("ij,ij->j", signs, matched.bits) * matched.height
    overlap = np.einsum("ij,ij,ij->j", signs[1:], signs[:-1], soft.coupling[_COUPLING_ROWS[1:-1]])
    return np.asarray(correlation**2 / ((count * matched.energy - 2 * overlap) * count))
