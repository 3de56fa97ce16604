"""The time grid, and what a pulse looks like on it.

A tick is 1/12 µs: a fifth of a sample at 2.4 Msps and a sixth at 2.0. A cell is 16 samples, over
which the envelope of data is nearly constant.
"""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_Number = TypeVar("_Number", bound=np.generic)
Floats = NDArray[np.float32]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

TICKS_PER_CHIP = 6
TICKS_PER_BIT = 12
TICKS_PER_SAMPLE = {2_000_000: 6, 2_400_000: 5}

CELL_SAMPLES = 16

PREAMBLE_BITS = 8
# Five bits are a whole number of samples at either rate, so small tables serve a whole burst.
PERIOD_BITS = 5
SHORT_BITS = 56
LONG_BITS = 112
LONG_TICKS = (PREAMBLE_BITS + LONG_BITS) * TICKS_PER_BIT
SHORT_TICKS = (PREAMBLE_BITS + SHORT_BITS) * TICKS_PER_BIT
SAME_BURST_TICKS = 2 * TICKS_PER_BIT

# The standard deviation of the blur that the transmitter and a radio's filter give to an edge.
_BLUR_SAMPLES = 0.35
_REACH_TICKS = 24


def pulse(ticks: Indices, ticks_per_sample: int) -> NDArray[np.float64]:
    """The envelope of one pulse, `ticks` after its leading edge."""
    blur = _BLUR_SAMPLES * ticks_per_sample * math.sqrt(2)
    shape = [
        (math.erf(tick / blur) - math.erf((tick - TICKS_PER_CHIP) / blur)) / 2
        for tick in range(-_REACH_TICKS, _REACH_TICKS)
    ]
    # Rounding leaves no tails so small that they would slow the arithmetic down.
    return np.round(shape, 4).take(ticks + _REACH_TICKS, mode="clip")


def rows_at(values: NDArray[_Number], starts: Indices, width: int) -> NDArray[_Number]:
    """A row of `width` values from each start. numpy copies an opaque item fastest."""
    size = values.itemsize
    runs = np.ndarray(len(values) - width + 1, f"V{width * size}", values.data, strides=(size,))
    return runs[starts].view(values.dtype).reshape(len(starts), width)
