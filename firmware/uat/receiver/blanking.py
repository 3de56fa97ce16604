"""Blanks pulses, such as those of DME. A UAT burst has a constant envelope, so they stand out."""

import numpy as np

from firmware.iq import Samples
from firmware.uat.receiver.buffer import Floats

_SPREADS = 4  # each from the lower quartile to the median: 2.7 standard deviations of noise
_LEAST_RISE = 1.4
_TINY = 1e-30
_PULSE_RISE = 1.7  # over the limit. A row with less than this has only noise, and is left alone


def blank_pulses(rows: Samples, measured: int | None = None) -> Floats:
    """Scale down, in place, what is too strong for the rest of its row. Return the gains.

    The stronger a value is, the less is left of it. Each row's usual strength is taken from so
    many of its values as are `measured`.
    """
    sizes = abs(rows)
    ordered = np.sort(sizes[:, :measured])
    quartile, median = (ordered[:, ordered.shape[1] // share, None] for share in (4, 2))
    limits = np.maximum(median + _SPREADS * (median - quartile), _LEAST_RISE * median)
    (hit,) = (sizes.max(axis=1) > _PULSE_RISE * limits[:, 0]).nonzero()
    gains = np.ones(sizes.shape, np.float32)
    if len(hit):
        limits = limits[hit] + _TINY
        gains[hit] = np.square(np.square(limits / np.maximum(sizes[hit], limits)))
        rows *= gains
    return gains
