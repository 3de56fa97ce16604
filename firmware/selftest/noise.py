"""The noise floor of a block of samples, found between whatever bursts it holds."""

import math

import numpy as np
from msgspec import Struct

from firmware.iq import SampleFormat

PROBE_SAMPLES = 32

_MOST_PROBES = 512
_QUIET_SHARE = 0.1
# In Gaussian noise, that quantile of a probe's variance over the true power: χ²(62) / 64.
_QUIET_OVER_POWER = 0.753
_RAIL = 0.98  # drivers differ a little in where they put full scale
_MOST_CLIPPED_SHARE = 0.5


class Noise(Struct, frozen=True, gc=False):
    """Either a level, or the reason that the samples cannot be those of a working receiver."""

    dbfs: float | None
    problem: str | None = None


def measure_noise(data: bytes, sample_format: SampleFormat) -> Noise:
    """`data` holds at least `PROBE_SAMPLES`. A DC offset is not noise."""
    width = PROBE_SAMPLES * sample_format.sample_bytes
    rows = np.frombuffer(data, np.uint8, len(data) // width * width).reshape(-1, width)
    chosen = rows[:: math.ceil(len(rows) / _MOST_PROBES)].tobytes()
    parts = sample_format.to_samples(chosen).view(np.float32)
    parts = np.where(np.isnan(parts), np.float32(0), parts.clip(-1, 1))
    if np.count_nonzero(abs(parts) >= _RAIL) > _MOST_CLIPPED_SHARE * len(parts):
        return Noise(None, "its samples are clipped; lower gain_db")
    probes = parts.view(np.complex64).reshape(-1, PROBE_SAMPLES)
    variances = np.sort((probes - probes[:, :1]).var(axis=1))  # exactly 0 for a constant
    quiet = float(variances[int(_QUIET_SHARE * len(variances))])
    if quiet == 0:
        return Noise(None, "its samples are constant; raise gain_db, or check the device")
    return Noise(10 * math.log10(quiet / _QUIET_OVER_POWER))
