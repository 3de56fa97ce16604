"""Detection for bursts of middling strength, in a few wide steps.

Five bits at a time are matched against all 32 ways that they could turn the phase, and the best
match decides the middle three. That is 4 dB better than slicing, and within 1.5 dB of the trellis.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.receiver.buffer import Buffer
from firmware.uat.receiver.rows import ROW_BITS, Rows

_DECIDED_BITS = 3
_BOUNDARIES = 6
_BATCH_ROWS = 48  # what the processor's cache holds


def match_bits(buffer: Buffer, rows: Rows) -> NDArray[np.bool_]:
    return np.concatenate(
        [
            _match(part.filtered(part.samples(buffer, 1, 1)), part.turns())
            for part in rows.batches(_BATCH_ROWS)
        ]
    )


def _match(values: Samples, turns: Samples) -> NDArray[np.bool_]:
    """Each bit adds an axis, for its being a zero or a one, ahead of row and window."""
    at = [
        values[:, first : first + ROW_BITS : _DECIDED_BITS].copy() for first in range(_BOUNDARIES)
    ]
    forward = turns[:, :, None].repeat(ROW_BITS // _DECIDED_BITS, axis=2)
    back = forward.conj()
    early = (at[0] * forward + at[1])[:, None] * forward + at[2]
    late = (at[5] * back + at[4])[:, None] * back + at[3]
    early = early[:, :, None] * forward
    best = functools.reduce(
        np.maximum, (abs(left[:, :, None] + right) for left in early for right in late)
    )
    by_first_two, by_last_two = np.maximum(best[:, :, 0], best[:, :, 1]), np.maximum(*best)
    by_bit = (by_first_two.swapaxes(0, 1), by_first_two, by_last_two)
    bits = np.empty((*at[0].shape, _DECIDED_BITS), np.bool_)
    for number, (one_way, other_way) in enumerate(by_bit):
        zero, one = np.maximum(one_way, other_way)
        bits[:, :, number] = one > zero
    return bits.reshape(-1, ROW_BITS)
