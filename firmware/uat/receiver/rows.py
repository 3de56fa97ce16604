"""Bursts as rows of equal length, so that all kinds are demodulated together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.framing import SYNC_BITS
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import Bursts, phasors
from firmware.uat.receiver.buffer import Buffer, Flags, Indices, every_window
from firmware.uat.receiver.search import RISING_DELAY

ROW_BITS = 384
"""A long message is one row. An uplink is twelve, each with its own timing."""

UPLINK_ROWS = 12
_ROW_SAMPLES = SAMPLES_PER_BIT * ROW_BITS
_SIGNS = np.array([[-1], [1]], np.float32)
_TAPS = np.arange(4, dtype=np.float32)
_PAYLOAD_DELAY = SAMPLES_PER_BIT * (SYNC_BITS - 0.5)


def row_counts(bursts: Bursts) -> Indices:
    return np.where(bursts.is_uplink, UPLINK_ROWS, 1)


class Rows(NamedTuple):
    """For each row: its burst and that burst's number, and the sample at which its bits begin."""

    bursts: Bursts
    number: Indices
    boundary: NDArray[np.float64]

    @classmethod
    def of(cls, bursts: Bursts, numbers: Indices) -> "Rows":
        """`numbers` has an element for each of `bursts`."""
        if not np.count_nonzero(bursts.is_uplink):
            return cls(bursts, numbers, bursts.sample + _PAYLOAD_DELAY)
        counts = row_counts(bursts)
        bursts = bursts.select(np.arange(len(counts)).repeat(counts))
        rank = np.arange(len(bursts.sample)) - (counts.cumsum() - counts).repeat(counts)
        into_payload = _ROW_SAMPLES * (rank + (rank + 0.5) * bursts.drift)
        boundary = bursts.sample + _PAYLOAD_DELAY + into_payload
        return cls(bursts, numbers.repeat(counts), boundary)

    def select(self, which: Flags | slice) -> "Rows":
        return Rows(
            self.bursts.select(which),
            self.number[which],
            self.boundary[which],
        )

    def batches(self, size: int) -> Iterator["Rows"]:
        return (self.select(slice(at, at + size)) for at in range(0, len(self.number), size))

    def turns(self) -> Samples:
        """Return how a zero, and how a one, turns the phase of each row."""
        swings = np.pi * self.bursts.modulation_index * _SIGNS
        return phasors(swings + SAMPLES_PER_BIT * self.bursts.offset)

    def sliced(self, buffer: Buffer) -> Flags:
        """Return the bits as the search has decided them already, at the nearest sample."""
        starts = (self.boundary + SAMPLES_PER_BIT / 2 + RISING_DELAY + 0.5).astype(np.intp)
        bits: Flags = every_window(buffer.rising, ROW_BITS, SAMPLES_PER_BIT)[starts]
        return bits

    def samples(self, buffer: Buffer, before: int, after: int) -> Samples:
        """Return the samples that `filtered` needs, for so many more bits on either side."""
        starts = self.boundary.astype(np.intp) - 1 - SAMPLES_PER_BIT * before
        return buffer.windows(starts, SAMPLES_PER_BIT * (before + ROW_BITS + after) + len(_TAPS))

    def filtered(self, samples: Samples) -> Samples:
        """Return a value at each bit boundary of each row.

        CPFSK is a train of pulses two bits wide, each bearing the carrier's phase at one boundary
        (Laurent's decomposition). The filter is matched to that pulse, and interpolates too.
        """
        count = samples.shape[1] // SAMPLES_PER_BIT - 1
        distances = _TAPS - 1 - (self.boundary % 1).astype(np.float32)[:, None]
        taps = np.cos(np.pi / 4 * distances) * phasors(-self.bursts.offset[:, None] * distances)
        values: Samples = samples[:, :-2:2] * taps[:, :1]
        for tap in range(1, len(_TAPS)):
            values += samples[:, tap : tap + 2 * count : 2] * taps[:, tap, None]
        return values
