"""A block of raw samples, its envelope and its noise floor, in the converter's own units."""

import numpy as np

from firmware.es.receiver.pulses import Floats, Indices, windows
from firmware.iq import SampleFormat, Samples

_PART_TYPES = {SampleFormat.CU8: "u1", SampleFormat.CS16: "<i2", SampleFormat.CF32: "<f4"}
_FULL_SCALES = {SampleFormat.CU8: 127.5, SampleFormat.CS16: 32767.0, SampleFormat.CF32: 1.0}
_LARGEST_FLOAT = 1e15
_CACHE_SAMPLES = 32_768

# Probes are short enough to fit the gaps of a preamble, so that even bursts back to back leave
# some of them quiet.
_PROBE_SAMPLES = 5
_PROBE_COUNT = 2048
_QUIET_SHARE = 0.02
_QUIET_TO_MEAN = 1.77  # in Gaussian noise: a probe's mean envelope over its 2nd percentile
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# Evenly spread but with no period, so that regular traffic cannot meet them all.
_PROBE_PLACES = np.sort(np.arange(_PROBE_COUNT) * _GOLDEN_RATIO % 1)


class Block:
    """Fill `raw`, then call `measure`. `floor` is the mean envelope of the noise."""

    def __init__(self, sample_format: SampleFormat, capacity: int) -> None:
        self.raw = np.zeros(capacity * sample_format.sample_bytes, np.uint8)
        self.envelope: Floats = np.zeros(capacity, np.float32)
        self.floor = 0.0
        self.full_scale = _FULL_SCALES[sample_format]
        self._parts = self.raw.view(_PART_TYPES[sample_format])
        self._is_float = sample_format is SampleFormat.CF32
        self._offset = np.complex64(0)
        self._scratch = np.empty(2 * _CACHE_SAMPLES, np.float32)

    def measure(self, length: int) -> None:
        """Take the first `length` samples as signal, and the rest as silence."""
        parts = self._parts[: 2 * length]
        if self._is_float and not max(-parts.min(), parts.max()) < _LARGEST_FLOAT:
            parts[~(np.abs(parts) < _LARGEST_FLOAT)] = 0
        self._measure_quiet(length)
        for start in range(0, length, _CACHE_SAMPLES):
            stop = min(start + _CACHE_SAMPLES, length)
            scratch = self._scratch[: 2 * (stop - start)]
            scratch[:] = parts[2 * start : 2 * stop]
            samples = scratch.view(np.complex64)
            samples -= self._offset
            np.abs(samples, out=self.envelope[start:stop])
        self.envelope[length:] = 0
        self._parts[2 * length :].reshape(-1, 2)[:] = self._offset.real, self._offset.imag

    def samples(self, starts: Indices, width: int) -> Samples:
        """A row of I/Q from each start, without the radio's DC offset."""
        rows = self._rows(starts, width)
        rows -= self._offset
        return rows

    def _rows(self, starts: Indices, width: int) -> Samples:
        rows = windows(self._parts, 2 * width)[2 * starts]
        return rows.astype(np.float32).view(np.complex64)

    def _measure_quiet(self, length: int) -> None:
        """Find the DC offset where the samples are stillest, and the floor where they are least."""
        starts = (_PROBE_PLACES * max(length - _PROBE_SAMPLES, 0)).astype(np.intp)
        probes = np.ascontiguousarray(self._rows(starts, _PROBE_SAMPLES).T)
        quiet = int(_QUIET_SHARE * _PROBE_COUNT)
        means = probes.sum(axis=0) / np.float32(_PROBE_SAMPLES)
        stillest = means[np.argpartition(np.abs(probes - means).sum(axis=0), quiet)[:quiet]]
        real, imaginary = np.sort((stillest.real, stillest.imag))[:, quiet // 2]
        self._offset = np.complex64(complex(real, imaginary))
        sums = np.partition(np.abs(probes - self._offset).sum(axis=0), quiet)
        rounding = 0 if self._is_float else 0.5
        self.floor = max(float(sums[quiet]) / _PROBE_SAMPLES * _QUIET_TO_MEAN, rounding)
