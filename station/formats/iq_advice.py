"""Looks at I/Q in which nothing was decoded, to say whether it was read wrongly."""

import numpy as np

from station.formats.iq_files import sample_bytes, to_samples

_WINDOW_SAMPLES = 64
_BURST_OVER_NOISE = 3
_PLAUSIBLE_FLOATS = (1e-12, 1e6)
_NEAR_ZERO = 40  # of a byte's 128


def likely_format(data: bytes) -> str | None:
    """Most samples of a recording are noise, and so near zero in the right format."""
    data = data[: min(len(data), 1 << 18) // 8 * 8]
    floats = np.frombuffer(data, "<f4")[np.frombuffer(data, "<u4") != 0]
    if not len(floats):
        return None
    with np.errstate(invalid="ignore"):
        if (
            np.mean((abs(floats) > _PLAUSIBLE_FLOATS[0]) & (abs(floats) < _PLAUSIBLE_FLOATS[1]))
            > 0.99
        ):
            return "cf32"
    signed = abs(np.frombuffer(data, np.int8).astype(np.int16))
    even, odd = np.percentile(signed.reshape(-1, 2), 75, axis=0) + 2
    if max(even, odd) > 2 * min(even, odd):  # a low byte and a high one, and not I and Q
        return "cs16"
    if _NEAR_ZERO < odd < 128 - _NEAR_ZERO:
        return None
    return "cs8" if odd <= _NEAR_ZERO else "cu8"


def has_bursts(datatype: str, data: bytes) -> bool:
    window_bytes = _WINDOW_SAMPLES * sample_bytes(datatype)
    samples = to_samples(datatype, data[: len(data) // window_bytes * window_bytes])
    with np.errstate(all="ignore"):
        power = (abs(samples) ** 2).reshape(-1, _WINDOW_SAMPLES).mean(axis=1)
        return bool(len(power) and power.max() > _BURST_OVER_NOISE * np.median(power))
