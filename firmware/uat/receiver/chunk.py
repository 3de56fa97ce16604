"""A stretch of the stream, kept in its own format: most of it never needs converting."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.iq import SampleFormat, Samples

Floats = NDArray[np.float32]
Indices = NDArray[np.intp]

_PART_TYPES = {SampleFormat.CU8: "u1", SampleFormat.CS16: "<i2", SampleFormat.CF32: "<f4"}
_FULL_SCALES = {SampleFormat.CU8: 127.5, SampleFormat.CS16: 32767.0, SampleFormat.CF32: 1.0}
_LARGEST_FLOAT = 1e12  # sums of the squares of larger parts could overflow
_LARGEST_FACTOR = np.int16(181)  # whose square fits 16 bits
_DC_STRIDE = 151


class Chunk:
    """Its samples come out free of DC, in the units of the format. `data` may be written to."""

    def __init__(self, data: NDArray[np.uint8], sample_format: SampleFormat, signal: slice) -> None:
        """Samples outside `signal` are from before or after the stream, and become silence."""
        self.full_scale = _FULL_SCALES[sample_format]
        self.signal_end: int = signal.stop
        self._parts: NDArray[Any] = data.view(_PART_TYPES[sample_format]).reshape(-1, 2)
        self._whole_samples = data.view(f"<u{sample_format.sample_bytes}")
        if sample_format is SampleFormat.CF32:
            _blank_unusable(self._parts)
        self._dc = _dc_offset(self._parts[signal])
        self._parts[: signal.start] = self._parts[signal.stop :] = self._dc

    def windows(self, starts: Indices, length: int) -> Samples:
        """Return `length` samples from each start, a row each."""
        whole = self._whole_samples
        shape, strides = (len(whole) - length + 1, length), 2 * whole.strides
        rows = np.ndarray(shape, whole.dtype, whole, strides=strides)[starts]
        samples: Samples = rows.view(self._parts.dtype).astype(np.float32).view(np.complex64)
        samples -= self._dc.view(np.complex64)[0]
        return samples

    def pair_sums(self, start: int, stop: int, part: int) -> NDArray[Any]:
        """Return I (part 0) or Q of the sum of each sample and the next. Two can be multiplied."""
        if self._parts.dtype != np.uint8:
            plane = self._parts[start : stop + 1, part].astype(np.float32)
            sums: NDArray[Any] = plane[1:] + plane[:-1]
            sums -= 2 * self._dc[part]
            return sums
        whole = self._whole_samples[start : stop + 1]  # contiguous, so that numpy uses SIMD
        octets = whole >> 8 if part else whole & 0xFF
        sums = (octets[1:] + octets[:-1]).view(np.int16)
        sums -= round(2 * float(self._dc[part]))
        return sums.clip(-_LARGEST_FACTOR, _LARGEST_FACTOR, out=sums)


def _blank_unusable(parts: Floats) -> None:
    if not -_LARGEST_FLOAT < parts.min() <= parts.max() < _LARGEST_FLOAT:
        parts[~(abs(parts) < _LARGEST_FLOAT)] = 0


def _dc_offset(parts: NDArray[Any]) -> Floats:
    """The mean of the middle half of a sampling, which strong bursts hardly move."""
    ordered = parts[::_DC_STRIDE].T.astype(np.float32, order="C")
    ordered.sort()
    quarter = ordered.shape[1] // 4
    offset: Floats = ordered[:, quarter : ordered.shape[1] - quarter].mean(axis=1)
    return offset
