"""Bursts as rows of equal length, so that all kinds are demodulated together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.framing import SYNC_BITS
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import TIME_STEP, Bursts, phasors
from firmware.uat.receiver.buffer import Buffer, Indices, every_window
from firmware.uat.receiver.search import RISING_DELAY

ROW_BITS = 384
"""A long message is one row. An uplink is twelve, each with its own timing."""

_UPLINK_ROWS = 12
_ROW_SAMPLES = SAMPLES_PER_BIT * ROW_BITS
_SIGNS = np.array([[-1], [1]], np.float32)
_TAPS = np.arange(4, dtype=np.float32)
_PAYLOAD_DELAY = SAMPLES_PER_BIT * (SYNC_BITS - 0.5)


class Rows(NamedTuple):
    """For each row: its burst and that burst's number, and the sample at which its bits begin."""

    bursts: Bursts
    number: Indices
    is_first: NDArray[np.bool_]
    boundary: NDArray[np.float64]

    @classmethod
    def of(cls, bursts: Bursts, numbers: Indices, drift: NDArray[np.float64]) -> "Rows":
        """`drift` is the share by which the bits of each of these bursts are too long."""
        counts = np.where(bursts.is_uplink[numbers], _UPLINK_ROWS, 1)
        number = numbers.repeat(counts)
        rank = np.arange(len(number)) - (counts.cumsum() - counts).repeat(counts)
        slips = np.rint(drift.repeat(counts) * (rank + 0.5) * _ROW_SAMPLES / TIME_STEP) * TIME_STEP
        boundary = bursts.sample[number] + _PAYLOAD_DELAY + rank * _ROW_SAMPLES + slips
        return cls(bursts.select(number), number, rank == 0, boundary)

    def select(self, which: NDArray[np.bool_] | slice) -> "Rows":
        return Rows(
            self.bursts.select(which),
            self.number[which],
            self.is_first[which],
            self.boundary[which],
        )

    def batches(self, size: int) -> Iterator["Rows"]:
        return (self.select(slice(at, at + size)) for at in range(0, len(self.number), size))

    def turns(self) -> Samples:
        """Return how a zero, and how a one, turns the phase of each row."""
        swings = np.pi * self.bursts.modulation_index * _SIGNS
        return phasors(swings + SAMPLES_PER_BIT * self.bursts.offset)

    def sliced(self, buffer: Buffer) -> NDArray[np.bool_]:
        """Return the bits as the search has decided them already, at the nearest sample."""
        starts = (self.boundary + SAMPLES_PER_BIT / 2 + RISING_DELAY + 0.5).astype(np.intp)
        bits: NDArray[np.bool_] = every_window(buffer.rising, ROW_BITS, SAMPLES_PER_BIT)[starts]
        return bits

    def filtered(self, buffer: Buffer, before: int, after: int) -> Samples:
        """Return a value at each bit boundary of each row, and at so many more on either side.

        CPFSK is a train of pulses two bits wide, each bearing the carrier's phase at one boundary
        (Laurent's decomposition). The filter is matched to that pulse, and interpolates too.
        """
        count = before + ROW_BITS + 1 + after
        whole = self.boundary.astype(np.intp)
        distances = _TAPS - 1 - (self.boundary - whole).astype(np.float32)[:, None]
        taps = np.cos(np.pi / 4 * distances) * phasors(-self.bursts.offset[:, None] * distances)
        starts = whole - 1 - SAMPLES_PER_BIT * before
        samples = buffer.windows(starts, SAMPLES_PER_BIT * count + 2)
        values: Samples = samples[:, :-2:2] * taps[:, :1]
        for tap in range(1, len(_TAPS)):
            values += samples[:, tap : tap + 2 * count : 2] * taps[:, tap, None]
        return values
