"""The 1090 MHz modulator: pulse position modulation (PPM) after a preamble of four pulses."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples

SAMPLE_RATE_HZ = 2_400_000
LEAD_SAMPLES = 8

CHIP_RATE_HZ = 2_000_000
PREAMBLE_CHIPS = (1, 0, 1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0)

_CUTOFF_HZ = 1_200_000
_REACH_CHIPS = 3
_STEPS_PER_CHIP = 256
_STEPS_PER_SAMPLE = 128
_SPAN = 2 * _REACH_CHIPS + 1

_SILENCE = bytes(1)
_PREAMBLE = np.packbits(PREAMBLE_CHIPS).tobytes()
_CHIPS_OF_BYTE = [
    int(f"{byte:08b}".translate({ord("1"): "10", ord("0"): "01"}), 2).to_bytes(2)
    for byte in range(256)
]
_PLACE_VALUES = float(_STEPS_PER_CHIP) * (1 << np.arange(_SPAN))


def modulate(
    payload: bytes, delay_samples: float = 0.0, rate_hz: float = SAMPLE_RATE_HZ
) -> Samples:
    """Return a burst whose first pulse is half risen at sample `LEAD_SAMPLES + delay_samples`."""
    packed = b"".join([_SILENCE, _PREAMBLE, *[_CHIPS_OF_BYTE[byte] for byte in payload], _SILENCE])
    chips = np.unpackbits(np.frombuffer(packed, np.uint8))
    patterns = np.convolve(chips, _PLACE_VALUES).astype(np.intp)
    chip, step = _sample_places(len(payload), round(delay_samples * _STEPS_PER_SAMPLE), rate_hz)
    return _waveforms().take(patterns.take(chip, mode="clip") + step)


@functools.lru_cache(2 * _STEPS_PER_SAMPLE)
def _sample_places(
    byte_count: int, delay_steps: int, rate_hz: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each sample, the last chip that reaches it, and its step within a chip."""
    start = LEAD_SAMPLES + delay_steps / _STEPS_PER_SAMPLE
    samples_per_chip = rate_hz / CHIP_RATE_HZ
    end = start + (len(PREAMBLE_CHIPS) + 16 * byte_count) * samples_per_chip
    chips = (np.arange(math.ceil(end) + LEAD_SAMPLES) - start) / samples_per_chip
    steps = np.rint((chips + 8 * len(_SILENCE) + _REACH_CHIPS) * _STEPS_PER_CHIP).astype(np.intp)
    return steps // _STEPS_PER_CHIP, steps % _STEPS_PER_CHIP


@functools.cache
def _waveforms() -> NDArray[np.complex64]:
    """The filtered envelope across one chip, for each pattern of the chips around it."""
    width = 2 * _REACH_CHIPS * _STEPS_PER_CHIP
    seconds = (np.arange(width) - (width - 1) / 2) / (_STEPS_PER_CHIP * CHIP_RATE_HZ)
    low_pass = np.sinc(2 * _CUTOFF_HZ * seconds) * np.hanning(width)
    pulse = np.append(0, np.convolve(np.ones(_STEPS_PER_CHIP), low_pass))
    patterns = np.arange(1 << _SPAN)[:, None] >> np.arange(_SPAN) & 1
    waveforms = np.einsum("pc,cs->ps", patterns, pulse.reshape(_SPAN, _STEPS_PER_CHIP))
    return np.asarray(waveforms / waveforms.max(), np.complex64)
