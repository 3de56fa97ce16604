"""A block of samples without carriers or DC, and its envelope, in the converter's own units."""

import numpy as np

from firmware.es.receiver.pulses import CELL_SAMPLES, Floats, Indices, rows_at
from firmware.iq import SampleFormat, Samples
from firmware.notch import notch_carriers

_PART_TYPES = {SampleFormat.CU8: "u1", SampleFormat.CS16: "<i2", SampleFormat.CF32: "<f4"}
_FULL_SCALES = {SampleFormat.CU8: 127.5, SampleFormat.CS16: 32767.0, SampleFormat.CF32: 1.0}
_LARGEST_FLOAT = 1e15
_CACHE_SAMPLES = 32_768
_CELL_MEAN = np.full(CELL_SAMPLES, 1 / CELL_SAMPLES, np.float32)

# Probes are short enough to fit between bursts, however busy the channel is.
_PROBE_SAMPLES = 5
_PROBE_COUNT = 2048
_LEAST_PROBED_SAMPLES = 256
_QUIET_COUNT = _PROBE_COUNT // 50
_BLOCKS_PER_CHECK = 16
_STALE_RISE = 1.2
# In Gaussian noise, the mean envelope over the 2nd percentile of a sum of five samples, and of two.
_MEAN_PER_FIVE = 0.358
_MEAN_PER_TWO = 1.45
_TWOS_HANDICAP = 1.2
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# Evenly spread but with no period, so that regular traffic cannot meet them all.
_PROBE_PLACES = np.sort(np.arange(_PROBE_COUNT) * _GOLDEN_RATIO % 1)


class Block:
    """The samples in hand.

    `measure` sets `envelope`, its mean in silence (`floor`), and the count of `carriers` removed.
    """

    def __init__(self, sample_format: SampleFormat, length: int) -> None:
        self.raw = np.zeros(length * sample_format.sample_bytes, np.uint8)
        self.full_scale = _FULL_SCALES[sample_format]
        self.envelope = np.zeros(length, np.float32)
        self.floor = 0.0
        self.carriers = 0
        self._parts = self.raw.view(_PART_TYPES[sample_format])
        self._is_float = sample_format is SampleFormat.CF32
        self._since_check = self._since_carrier = _BLOCKS_PER_CHECK
        self._dc_offset = 0j
        self._stale_floor = 0.0
        self._scratch = np.empty(2 * _CACHE_SAMPLES, np.float32)

    def measure(self, first_new: int, filled: int) -> None:
        """Samples before `first_new` were in the last block. From `filled` on is silence."""
        parts = self._parts[: 2 * filled]
        if self._is_float and not max(-parts.min(), parts.max()) < _LARGEST_FLOAT:
            parts[~(np.abs(parts) < _LARGEST_FLOAT)] = 0
        first = max(min(first_new, filled - _LEAST_PROBED_SAMPLES), 0)
        probes = first + (_PROBE_PLACES * max(filled - first - _PROBE_SAMPLES, 0)).astype(np.intp)
        # A new carrier, or an offset that has gone stale, shows as a floor that has risen.
        is_due = self._since_check >= _BLOCKS_PER_CHECK or self._since_carrier < _BLOCKS_PER_CHECK
        if is_due or self._fill_envelope(filled, probes) > self._stale_floor:
            self.carriers = len(notch_carriers(parts[2 * first_new :].reshape(-1, 2)))
            if self.carriers:
                self._since_carrier = 0
            self._since_check, self._dc_offset = 0, 0j
            self._dc_offset = _estimate_dc_offset(self.samples(probes, _PROBE_SAMPLES))
            self._stale_floor = _STALE_RISE * self._fill_envelope(filled, probes)
        self._since_check += 1
        self._since_carrier += 1
        self._parts[2 * filled :].reshape(-1, 2)[:] = self._dc_offset.real, self._dc_offset.imag

    def samples(self, starts: Indices, width: int) -> Samples:
        """A row of I/Q from each start, without the DC offset."""
        rows = rows_at(self._parts, 2 * starts, 2 * width).astype(np.float32).view(np.complex64)
        rows -= self._dc_offset
        return rows

    def cells(self, chosen: Indices | None = None) -> Floats:
        """The mean envelope above the floor of each cell, or afresh from the samples of some."""
        if chosen is None:
            envelope = self.envelope.reshape(-1, CELL_SAMPLES)
        else:
            envelope = np.abs(self.samples(chosen * CELL_SAMPLES, CELL_SAMPLES))
        return np.asarray(envelope @ _CELL_MEAN - np.float32(self.floor))

    def subtract(self, starts: Indices, rows: Samples) -> None:
        """Take a row from the samples at each start. Rows may overlap."""
        parts = rows.view(np.float32)
        places = 2 * starts[:, None] + np.arange(parts.shape[1])
        amounts = parts if self._is_float else np.rint(parts).astype(np.int32)
        np.subtract.at(self._parts, places.ravel(), amounts.astype(self._parts.dtype).ravel())

    def _fill_envelope(self, filled: int, probes: Indices) -> float:
        """Set and return the noise floor, which for integers is at least their rounding."""
        for first in range(0, filled, _CACHE_SAMPLES):
            end = min(first + _CACHE_SAMPLES, filled)
            scratch = self._scratch[: 2 * (end - first)]
            scratch[:] = self._parts[2 * first : 2 * end]
            samples = scratch.view(np.complex64)
            samples -= self._dc_offset
            np.abs(samples, out=self.envelope[first:end])
        self.envelope[filled:] = 0
        floor = _noise_floor(rows_at(self.envelope, probes, _PROBE_SAMPLES))
        self.floor = floor if self._is_float else max(floor, 0.5)
        return self.floor


def _noise_floor(probes: Floats) -> float:
    """Sums of five give the steadier figure; two fit even within bursts that leave no gap."""
    fives, twos = np.einsum("ij->i", probes), probes[:, 0] + probes[:, 1]
    fives.partition(_QUIET_COUNT)
    twos.partition(_QUIET_COUNT)
    by_twos = twos[_QUIET_COUNT] * _MEAN_PER_TWO * _TWOS_HANDICAP
    return float(min(fives[_QUIET_COUNT] * _MEAN_PER_FIVE, by_twos))


def _estimate_dc_offset(probes: Samples) -> complex:
    """The typical value of the probes that vary least: those that met no burst."""
    probes = np.ascontiguousarray(probes.T)
    means = probes.sum(axis=0) / np.float32(_PROBE_SAMPLES)
    still = means[np.abs(probes - means).sum(axis=0).argpartition(_QUIET_COUNT)[:_QUIET_COUNT]]
    return complex(*np.sort((still.real, still.imag))[:, _QUIET_COUNT // 2])
