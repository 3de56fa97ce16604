"""One complex value at each bit boundary, from which every detector works.

CPFSK is a train of pulses two bits wide, each bearing the carrier's phase at one boundary
(Laurent's decomposition). The filter is matched to that pulse, and interpolates as it goes.
"""

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.framing import SYNC_BITS
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import Bursts, phasors
from firmware.uat.receiver.chunk import Chunk, Floats, Indices

ROW_BITS = 384
"""A long message is one row. An uplink is twelve, each with its own timing."""
UPLINK_ROWS = 12

_TAPS = np.arange(4, dtype=np.float32)
_PAYLOAD_DELAY = SAMPLES_PER_BIT * (SYNC_BITS - 0.5)
_BATCH_ROWS = 32  # what the processor's cache holds


class Rows:
    """The rows of some bursts. `drift` is the share by which each one's bits are too long."""

    def __init__(self, bursts: Bursts, drift: NDArray[np.float64]) -> None:
        counts = np.where(bursts.is_uplink, UPLINK_ROWS, 1)
        self.first: Indices = counts.cumsum() - counts
        owner = np.arange(len(counts)).repeat(counts)
        row_starts = SAMPLES_PER_BIT * ROW_BITS * (np.arange(len(owner)) - self.first[owner])
        slips = drift[owner] * (row_starts + SAMPLES_PER_BIT * ROW_BITS / 2)
        self._boundary = bursts.sample[owner] + _PAYLOAD_DELAY + row_starts + slips
        self.offset: Floats = bursts.offset[owner]
        self.modulation_index: Floats = bursts.modulation_index[owner]

    def filtered(self, chunk: Chunk, before: int = 0, after: int = 0) -> Samples:
        """Return the values at each row's boundaries, and at so many more on either side."""
        count = before + ROW_BITS + 1 + after
        whole = self._boundary.astype(np.intp)
        distances = _TAPS - 1 - (self._boundary - whole).astype(np.float32)[:, None]
        taps = np.cos(np.pi / 4 * distances) * phasors(-self.offset[:, None] * distances)
        starts = whole - 1 - SAMPLES_PER_BIT * before
        values = np.empty((len(starts), count), np.complex64)
        for first in range(0, len(starts), _BATCH_ROWS):
            batch = slice(first, first + _BATCH_ROWS)
            samples = chunk.windows(starts[batch], SAMPLES_PER_BIT * count + 2)
            total = np.multiply(samples[:, :-2:2], taps[batch, :1], out=values[batch])
            for tap in range(1, len(_TAPS)):
                total += samples[:, tap : tap + 2 * count : 2] * taps[batch, tap, None]
        return values


def slice_bits(chunk: Chunk, rows: Rows) -> NDArray[np.bool_]:
    """Decide each bit by itself, from the way that the phase turns across it."""
    values = rows.filtered(chunk)
    turns = values[:, :-1].conj()
    turns *= values[:, 1:]
    turns *= phasors(-SAMPLES_PER_BIT * rows.offset)[:, None]
    return turns.imag > 0
