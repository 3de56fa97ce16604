"""The latest block of the stream, in its own format: most samples never need converting.

Blocks lie at fixed places in the stream, so that how the bytes arrived changes nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.iq import SampleFormat, Samples
from firmware.notch import notch_carriers

Floats = NDArray[np.float32]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

BLOCK_SAMPLES = 288_000
REACH_SAMPLES = 9_400
"""No step reads further than this beyond the start of a burst."""
HISTORY_SAMPLES = 2 * REACH_SAMPLES + 400

# The type of I and of Q, their full scale, and their limits.
_PARTS = {
    SampleFormat.CU8: ("u1", 127.5, (0.0, 255.0)),
    SampleFormat.CS16: ("<i2", 32767.0, (-32768.0, 32767.0)),
    SampleFormat.CF32: ("<f4", 1.0, (-np.inf, np.inf)),
}
_LARGEST_FLOAT = 1e12  # sums of the squares of larger parts could overflow
_LARGEST_FACTOR = np.int16(181)  # whose square fits 16 bits
_DC_SAMPLES = 4000
_POWER_PER_SQUARED_SPREAD = 19  # of Gaussian noise
_CLEAN_SPREAD_RISE = 1.15
_CLEAN_SPREAD_DECAY = 0.98  # so that there is a search about once a second in any case
_FLUSH_SAMPLES = 4  # of silence, which carry the last bit through the filters


class Buffer:
    """The end of the block before, then the new block. Samples come out free of DC.

    `samples` has I and Q as one integer. The search fills `rising`, whether the phase rose across
    the bit at each sample, and `scores`, how like a sync word the bits up to each sample are.
    `step` is the converter's, and `noise_power` is a rough figure, which traffic raises.
    """

    def __init__(self, sample_format: SampleFormat) -> None:
        part_type, self.full_scale, self._limits = _PARTS[sample_format]
        self.can_clip = sample_format is not SampleFormat.CF32
        self.step = 1.0 if self.can_clip else 0.0
        self._sample_bytes = sample_format.sample_bytes
        capacity = HISTORY_SAMPLES + BLOCK_SAMPLES + 2 * REACH_SAMPLES  # `prepare` may pad
        self._parts: NDArray[Any] = np.zeros((capacity, 2), part_type)
        self.samples = self._parts.reshape(-1).view(f"<u{self._sample_bytes}")
        self._block = self._parts[HISTORY_SAMPLES:][:BLOCK_SAMPLES]
        self._block_bytes = self._block.reshape(-1).view(np.uint8)
        self._filled_bytes = 0
        self._dc = np.zeros(2, np.float32)
        self._clean_spread = 0.0
        self.noise_power = 0.0
        self.origin = -HISTORY_SAMPLES
        self.end = 0
        self.rising = np.zeros(capacity, np.bool_)
        self.scores = np.zeros(capacity, np.int8)

    @property
    def is_full(self) -> bool:
        return self._filled_bytes == len(self._block_bytes)

    def append(self, data: NDArray[np.uint8]) -> int:
        """Return how many bytes there was room for."""
        room = self._block_bytes[self._filled_bytes :][: len(data)]
        room[:] = data[: len(room)]
        self._filled_bytes += len(room)
        return len(room)

    def prepare(self) -> None:
        """Make the block ready for reading, up to `end`. If it is not full, silence follows it."""
        new = self._block[: self._filled_bytes // self._sample_bytes]
        self.end = HISTORY_SAMPLES + len(new)
        if len(new):
            _blank_absurd_floats(new)
            self._find_dc_and_carriers(new)
        if self.origin < 0:
            self._parts[:HISTORY_SAMPLES] = self._dc
        if not self.is_full:
            self._parts[self.end :][: 2 * REACH_SAMPLES] = self._dc
            self.end += _FLUSH_SAMPLES

    def _find_dc_and_carriers(self, new: NDArray[Any]) -> None:
        """A carrier widens the spread of the samples, so most blocks need no search for one."""
        measured = new if self.origin < 0 else self._parts[: self.end]
        self._dc, spread = _middle_and_spread(measured)
        self.noise_power = _POWER_PER_SQUARED_SPREAD * spread**2
        if spread < self._clean_spread:
            self._clean_spread *= _CLEAN_SPREAD_DECAY
        elif notch_carriers(new):
            self._dc, self._clean_spread = _middle_and_spread(measured)[0], 0.0
        else:
            self._clean_spread = _CLEAN_SPREAD_RISE * spread

    def advance(self) -> None:
        self.samples[:HISTORY_SAMPLES] = self.samples[BLOCK_SAMPLES : self.end]
        self._filled_bytes = 0
        self.origin += BLOCK_SAMPLES

    def windows(self, starts: Indices, length: int) -> Samples:
        """Return `length` samples from each start, a row each."""
        rows = every_window(self.samples, length)[starts]
        samples: Samples = rows.view(self._parts.dtype).astype(np.float32).view(np.complex64)
        samples -= self._dc.view(np.complex64)
        return samples

    def subtract(self, starts: Indices, waves: Samples) -> None:
        """Take each row of `waves` from the samples. Row by row, since they may overlap."""
        parts = waves.view(np.float32).reshape(len(waves), -1, 2)
        if self.can_clip:
            np.rint(parts, out=parts)
        for start, wave in zip(starts.tolist(), parts, strict=True):
            place = self._parts[start : start + len(wave)]
            place[:] = (place - wave).clip(*self._limits)

    def pair_sums(self, samples: NDArray[Any], part: int) -> NDArray[Any]:
        """Return I (part 0) or Q of the sum of each two neighbours. Two sums can be multiplied."""
        dc = 2 * self._dc.item(part)
        if self._parts.dtype != np.uint8:
            plane = samples.view(self._parts.dtype)[part::2].astype(np.float32)
            sums: NDArray[Any] = plane[1:] + plane[:-1]
            sums -= dc
            return sums
        octets = samples >> 8 if part else samples & 0xFF  # contiguous, so that numpy uses SIMD
        sums = (octets[1:] + octets[:-1]).view(np.int16)
        sums -= round(dc)
        return sums.clip(-_LARGEST_FACTOR, _LARGEST_FACTOR, out=sums)


def every_window(values: NDArray[Any], length: int, step: int = 1) -> NDArray[Any]:
    """A view whose row n starts at `values[n]`. numpy's own takes many times longer to make."""
    shape = (len(values) - step * (length - 1), length)
    return np.ndarray(
        shape, values.dtype, values, strides=(values.itemsize, step * values.itemsize)
    )


def _blank_absurd_floats(parts: NDArray[Any]) -> None:
    if parts.dtype.kind == "f" and not (
        -_LARGEST_FLOAT < parts.min() <= parts.max() < _LARGEST_FLOAT
    ):
        parts[~(abs(parts) < _LARGEST_FLOAT)] = 0


def _middle_and_spread(parts: NDArray[Any]) -> tuple[Floats, float]:
    """Both are of the middle half of a sampling, which strong bursts hardly move."""
    ordered = parts[:: len(parts) // _DC_SAMPLES | 1].T.astype(np.float32, order="C")
    ordered.sort()
    quarter = ordered.shape[1] // 4
    middle = ordered[:, quarter : ordered.shape[1] - quarter]
    dc = middle.sum(axis=1) / middle.shape[1]
    return dc, float(abs(middle - dc[:, None]).sum()) / middle.size
