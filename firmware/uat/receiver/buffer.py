"""The latest blocks of the stream, in its own format: most samples never need converting.

Blocks lie at fixed places in the stream, so that how the bytes arrived changes nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.iq import SampleFormat, Samples

Floats = NDArray[np.float32]
Indices = NDArray[np.intp]

BLOCK_SAMPLES = 74_000

_MOST_BLOCKS = 16
# The type of I and of Q, their value in silence, and their full scale.
_PARTS = {
    SampleFormat.CU8: ("u1", 128, 127.5),
    SampleFormat.CS16: ("<i2", 0, 32767.0),
    SampleFormat.CF32: ("<f4", 0, 1.0),
}
_LARGEST_FLOAT = 1e12  # sums of the squares of larger parts could overflow
_LARGEST_FACTOR = np.int16(181)  # whose square fits 16 bits
_DC_SAMPLES = 762  # of a block: every 97th
_FLUSH_SAMPLES = 4  # of silence, which carry the last bit through the filters


class Buffer:
    """Block 0 has been searched already, and the rest are new. Samples come out free of DC.

    `rising` is for the search to fill: whether the phase rose across the bit at each sample.
    """

    def __init__(self, sample_format: SampleFormat) -> None:
        part_type, silence, self.full_scale = _PARTS[sample_format]
        self._sample_bytes = sample_format.sample_bytes
        capacity = (1 + _MOST_BLOCKS + 1) * BLOCK_SAMPLES  # the last is for `close` to pad
        self._parts: NDArray[Any] = np.zeros((capacity, 2), part_type)
        self._bytes = self._parts.reshape(-1).view(np.uint8)
        self._whole_samples = self._bytes.view(f"<u{self._sample_bytes}")
        self._dc = np.zeros((capacity // BLOCK_SAMPLES, 2), np.float32)
        self._parts[:BLOCK_SAMPLES] = self._dc[0] = silence
        self._filled_bytes = BLOCK_SAMPLES * self._sample_bytes
        self._first = BLOCK_SAMPLES  # until the stream reaches block 0, it is silence
        self.rising = np.zeros(capacity, np.bool_)

    @property
    def filled(self) -> int:
        return self._filled_bytes // self._sample_bytes

    def append(self, data: NDArray[np.uint8]) -> int:
        """Return how many bytes there was room for."""
        room = self._bytes[self._filled_bytes : -BLOCK_SAMPLES * self._sample_bytes][: len(data)]
        room[:] = data[: len(room)]
        self._filled_bytes += len(room)
        return len(room)

    def prepare(self) -> int:
        """Make the whole blocks ready for reading, and return where they end."""
        blocks = self.filled // BLOCK_SAMPLES
        if blocks > 1:
            new = self._parts[BLOCK_SAMPLES : blocks * BLOCK_SAMPLES]
            self._dc[1:blocks] = _clean_and_find_dc(new.reshape(-1, BLOCK_SAMPLES, 2))
        return blocks * BLOCK_SAMPLES

    def close(self) -> int:
        """As `prepare`, but for all that there is, and silence follows it."""
        block = self.prepare() // BLOCK_SAMPLES
        latest = self._parts[None, max(self.filled - BLOCK_SAMPLES, self._first) : self.filled]
        self._dc[block:] = _clean_and_find_dc(latest) if latest.size else self._dc[0]
        self._parts[self.filled : self.filled + BLOCK_SAMPLES] = self._dc[block]
        return self.filled + _FLUSH_SAMPLES

    def advance(self, samples: int) -> None:
        """Forget so many samples, a whole number of blocks."""
        kept = self._bytes[samples * self._sample_bytes : self._filled_bytes]
        self._bytes[: len(kept)] = kept
        self._filled_bytes = len(kept)
        self._first = 0
        self._dc[0] = self._dc[samples // BLOCK_SAMPLES]
        self.rising[:BLOCK_SAMPLES] = self.rising[samples : samples + BLOCK_SAMPLES]

    def windows(self, starts: Indices, length: int) -> Samples:
        """Return `length` samples from each start, a row each."""
        rows = every_window(self._whole_samples, length)[starts]
        samples: Samples = rows.view(self._parts.dtype).astype(np.float32).view(np.complex64)
        samples -= self._dc.view(np.complex64)[starts // BLOCK_SAMPLES]
        return samples

    def pair_sums(self, start: int, stop: int, part: int) -> NDArray[Any]:
        """Return I (part 0) or Q of the sum of each two neighbours. Two sums can be multiplied."""
        dc = 2 * self._dc.item((stop - 1) // BLOCK_SAMPLES, part)
        if self._parts.dtype != np.uint8:
            plane = self._parts[start:stop, part].astype(np.float32)
            sums: NDArray[Any] = plane[1:] + plane[:-1]
            sums -= dc
            return sums
        whole = self._whole_samples[start:stop]  # contiguous, so that numpy uses SIMD
        octets = whole >> 8 if part else whole & 0xFF
        sums = (octets[1:] + octets[:-1]).view(np.int16)
        sums -= round(dc)
        return sums.clip(-_LARGEST_FACTOR, _LARGEST_FACTOR, out=sums)


def every_window(values: NDArray[Any], length: int, step: int = 1) -> NDArray[Any]:
    """A view whose row n starts at `values[n]`. numpy's own takes many times longer to make."""
    shape = (len(values) - step * (length - 1), length)
    return np.ndarray(
        shape, values.dtype, values, strides=(values.itemsize, step * values.itemsize)
    )


def _clean_and_find_dc(blocks: NDArray[Any]) -> Floats:
    """DC is the mean of the middle half of a sampling, which strong bursts hardly move."""
    if blocks.dtype.kind == "f" and not (
        -_LARGEST_FLOAT < blocks.min() <= blocks.max() < _LARGEST_FLOAT
    ):
        blocks[~(abs(blocks) < _LARGEST_FLOAT)] = 0
    ordered = blocks[:, :: max(blocks.shape[1] // _DC_SAMPLES, 1)].mT.astype(np.float32, order="C")
    ordered.sort()
    quarter = ordered.shape[2] // 4
    dc: Floats = ordered[:, :, quarter : ordered.shape[2] - quarter].mean(axis=2)
    return dc
