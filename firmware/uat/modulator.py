"""The UAT modulator: binary CPFSK of index 0.6, shaped by a raised cosine of roll-off 0.5."""

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.framing import BIT_NS, frame_bits
from firmware.units import SECOND

SAMPLES_PER_BIT = 2
SAMPLE_NS = BIT_NS // SAMPLES_PER_BIT
SAMPLE_RATE_HZ = SECOND / SAMPLE_NS
MODULATION_INDEX = 0.6
LEAD_SAMPLES = 10
"""From a burst's first sample to the middle of its first bit. Its end mirrors its start."""

_ROLL_OFF = 0.5
_RAMP_SAMPLES = 8


def _phase_pulse() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Times in samples from the middle of a bit, and the share of its phase turn made by then."""
    edges = np.linspace(-LEAD_SAMPLES, LEAD_SAMPLES, 128 * LEAD_SAMPLES + 1)
    bits = (edges[1:] + edges[:-1]) / 2 / SAMPLES_PER_BIT
    frequency = np.sinc(bits) * (np.sinc(_ROLL_OFF * bits + 0.5) + np.sinc(_ROLL_OFF * bits - 0.5))
    return edges, np.append(0, frequency.cumsum() / frequency.sum())


_PULSE = _phase_pulse()
_PULSE_SAMPLES = np.arange(-LEAD_SAMPLES - 1, LEAD_SAMPLES + 2)
_EDGE_SAMPLES = np.arange(_RAMP_SAMPLES + 1)


def carrier_phase(bits: NDArray[np.uint8], delay_samples: float) -> NDArray[np.float64]:
    """Return the phase in radians at each sample of a burst of `bits`, placed as by `modulate`."""
    turns = np.zeros(SAMPLES_PER_BIT * len(bits) - 1)
    turns[::SAMPLES_PER_BIT] = (bits - 0.5) * (2 * np.pi * MODULATION_INDEX)
    shares = np.interp(_PULSE_SAMPLES - delay_samples, *_PULSE)
    return np.convolve(turns, shares[1:] - shares[:-1]).cumsum()


def modulate(payload: bytes, delay_samples: float = 0.0) -> Samples:
    """Return a burst whose first sync bit has its middle at `LEAD_SAMPLES + delay_samples`."""
    if not 0 <= delay_samples < 1:
        raise ValueError(f"the delay is a fraction of a sample, not {delay_samples}")
    phase = carrier_phase(frame_bits(payload), delay_samples).astype(np.float32)
    burst = np.empty(len(phase), np.complex64)
    burst.real, burst.imag = np.cos(phase), np.sin(phase)
    burst[: len(_EDGE_SAMPLES)] *= _ramp(delay_samples)
    burst[: -len(_EDGE_SAMPLES) - 1 : -1] *= _ramp(1 - delay_samples)
    return burst


def _ramp(delay_samples: float) -> NDArray[np.float64]:
    progress = np.interp(_EDGE_SAMPLES - delay_samples, (0, _RAMP_SAMPLES), (0, np.pi / 2))
    gains: NDArray[np.float64] = np.sin(progress) ** 2
    return gains
