"""Sample formats: interleaved I and Q, little-endian, with full scale at 1.0."""

from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]

_CU8_CENTRE = 127.5
_CS16_SCALE = 32767


class SampleFormat(StrEnum):
    CU8 = "cu8"
    CS16 = "cs16"
    CF32 = "cf32"

    @property
    def sample_bytes(self) -> int:
        return {"cu8": 2, "cs16": 4, "cf32": 8}[self]

    def to_samples(self, data: bytes) -> Samples:
        """Return the samples in `data`, which must hold a whole number of them."""
        if self is SampleFormat.CF32:
            return np.frombuffer(data, "<c8")
        if self is SampleFormat.CS16:
            parts = np.frombuffer(data, "<i2").astype(np.float32) / np.float32(_CS16_SCALE)
        else:
            parts = np.frombuffer(data, np.uint8) / np.float32(_CU8_CENTRE) - np.float32(1)
        return parts.view(np.complex64)

    def to_bytes(self, samples: Samples) -> bytes:
        """Quantise `samples`, clipping what is beyond full scale as a converter would."""
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self is SampleFormat.CF32:
            return parts.astype("<f4").tobytes()
        parts = parts.clip(-1, 1)
        if self is SampleFormat.CS16:
            return np.rint(parts * _CS16_SCALE).astype("<i2").tobytes()
        return (parts * _CU8_CENTRE + 128).astype(np.uint8).tobytes()
