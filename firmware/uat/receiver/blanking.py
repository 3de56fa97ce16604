"""Blanks pulses, such as those of DME. A UAT burst has a constant envelope, so they stand out."""

import numpy as np

from firmware.iq import Samples
from firmware.uat.receiver.buffer import Floats

# A spread is from the mean of the weakest two eighths of a row to that of the next three, which
# is 1.1 standard deviations of noise. Single quantiles would not do: at low gain they are equal.
_SPREADS = 2.6
_LEAST_RISE = 1.45
_PULSE_SPREADS = 5.5  # a row that stays under these has only noise, and is left alone
_PULSE_RISE = 2.2
_PULSE_STEPS = 1.5
_TINY = 1e-30


def blank_pulses(rows: Samples, step: float, measured: int | None = None) -> Floats:
    """Scale down, in place, what is too strong for the rest of its row. Return the gains.

    The stronger a value is, the less is left of it. Each row's usual strength is taken from so
    many of its values as are `measured`. `step` is the converter's, whose rounding is no pulse.
    """
    sizes = abs(rows)
    ordered = np.sort(sizes[:, :measured])
    eighth = ordered.shape[1] // 8
    sums = np.add.reduceat(ordered, (0, 2 * eighth, 5 * eighth), axis=1)
    usual = sums[:, 1] / (3 * eighth)
    spread = usual - sums[:, 0] / (2 * eighth)
    least_pulse = np.maximum(usual + _PULSE_SPREADS * spread, _PULSE_RISE * usual)
    (hit,) = (sizes.max(axis=1) > least_pulse + _PULSE_STEPS * step).nonzero()
    gains = np.ones(sizes.shape, np.float32)
    if len(hit):
        limits = np.maximum(usual + _SPREADS * spread, _LEAST_RISE * usual)[hit, None] + _TINY
        gains[hit] = np.square(np.square(limits / np.maximum(sizes[hit], limits)))
        rows *= gains
    return gains
