"""Raw samples, and the envelope and noise of a block of them, in the converter's own units."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.es.receiver.pulses import Floats, Indices, rows_at
from firmware.iq import SampleFormat, Samples

_PART_TYPES = {SampleFormat.CU8: "u1", SampleFormat.CS16: "<i2", SampleFormat.CF32: "<f4"}
_FULL_SCALES = {SampleFormat.CU8: 127.5, SampleFormat.CS16: 32767.0, SampleFormat.CF32: 1.0}
_LARGEST_FLOAT = 1e15
_CACHE_SAMPLES = 32_768

# Probes are short enough to fit between bursts, however busy the channel is.
_PROBE_SAMPLES = 5
_PROBE_COUNT = 2048
_QUIET_COUNT = _PROBE_COUNT // 50
_BLOCKS_PER_DC_OFFSET = 8
_STALE_RISE = 1.3
# In Gaussian noise, the mean envelope over the 2nd percentile of a sum of five samples, and of two.
_MEAN_PER_FIVE = 0.358
_MEAN_PER_TWO = 1.45
_TWOS_HANDICAP = 1.2
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# Evenly spread but with no period, so that regular traffic cannot meet them all.
_PROBE_PLACES = np.sort(np.arange(_PROBE_COUNT) * _GOLDEN_RATIO % 1)


class Block(NamedTuple):
    """`floor` is the mean envelope of the noise. The next block overwrites `envelope`."""

    start: int
    envelope: Floats
    floor: float
    dc_offset: complex


class SampleBuffer:
    def __init__(self, sample_format: SampleFormat, capacity: int, block_samples: int) -> None:
        self.raw = np.zeros(capacity * sample_format.sample_bytes, np.uint8)
        self.full_scale = _FULL_SCALES[sample_format]
        self._parts = self.raw.view(_PART_TYPES[sample_format])
        self._is_float = sample_format is SampleFormat.CF32
        self._envelope = np.zeros(block_samples, np.float32)
        self._block_numbers = itertools.count()
        self._dc_offset = 0j
        self._stale_floor = 0.0
        self._scratch = np.empty(2 * _CACHE_SAMPLES, np.float32)

    def block(self, start: int, filled: int) -> Block:
        """Measure the block that begins at sample `start`. From sample `filled` on is silence."""
        length = min(len(self._envelope), filled - start)
        whole = self._parts[2 * start : 2 * (start + len(self._envelope))]
        parts = whole[: 2 * length]
        if self._is_float and not max(-parts.min(), parts.max()) < _LARGEST_FLOAT:
            parts[~(np.abs(parts) < _LARGEST_FLOAT)] = 0
        probes = (_PROBE_PLACES * max(length - _PROBE_SAMPLES, 0)).astype(np.intp)
        is_due = next(self._block_numbers) % _BLOCKS_PER_DC_OFFSET == 0
        # An offset that has gone stale shows as a floor that has risen.
        if is_due or (floor := self._fill_envelope(parts, probes)) > self._stale_floor:
            self._dc_offset = _estimate_dc_offset(self.samples(start + probes, _PROBE_SAMPLES))
            floor = self._fill_envelope(parts, probes)
            self._stale_floor = _STALE_RISE * floor
        whole[2 * length :].reshape(-1, 2)[:] = self._dc_offset.real, self._dc_offset.imag
        return Block(start, self._envelope, floor, self._dc_offset)

    def samples(self, starts: Indices, width: int) -> Samples:
        """A row of I/Q from each start."""
        return rows_at(self._parts, 2 * starts, 2 * width).astype(np.float32).view(np.complex64)

    def _fill_envelope(self, parts: NDArray[np.generic], probes: Indices) -> float:
        """Return the noise floor, which for integers is at least their rounding."""
        length = len(parts) // 2
        for first in range(0, length, _CACHE_SAMPLES):
            end = min(first + _CACHE_SAMPLES, length)
            scratch = self._scratch[: 2 * (end - first)]
            scratch[:] = parts[2 * first : 2 * end]
            samples = scratch.view(np.complex64)
            samples -= self._dc_offset
            np.abs(samples, out=self._envelope[first:end])
        self._envelope[length:] = 0
        floor = _noise_floor(rows_at(self._envelope, probes, _PROBE_SAMPLES))
        return floor if self._is_float else max(floor, 0.5)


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
