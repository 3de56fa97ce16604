"""Measures an uplink's bit rate: at 100 ppm its last bit is half a bit from where its sync implies.

The parity bytes are used, since they are the furthest part, and even an empty uplink's has edges.
"""

import numpy as np
from numpy.typing import NDArray

from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import Bursts, phasors
from firmware.uat.receiver.blanking import blank_pulses
from firmware.uat.receiver.buffer import Buffer
from firmware.uat.receiver.tuner import RADIANS_PER_PPM

_PARITY_DELAY = 6982
_PARITY_SAMPLES = 1920
# Drifts this far apart, 252 ppm, differ by a whole bit in the parity and so measure the same.
_PERIOD = SAMPLES_PER_BIT / (_PARITY_DELAY + _PARITY_SAMPLES / 2)
_AMBIGUOUS = 90e-6


def with_drift(buffer: Buffer, bursts: Bursts) -> Bursts:
    """Measure the share by which each uplink's bits are too long.

    The frequency swings at bit boundaries. Squaring the swings leaves a line at the bit rate,
    whose phase is half a turn for each sample by which the bits are late.
    """
    if not np.count_nonzero(bursts.is_uplink):
        return bursts
    uplinks = bursts.select(bursts.is_uplink)
    starts, delays = np.divmod(uplinks.sample + _PARITY_DELAY, 1)
    samples = buffer.windows(starts.astype(np.intp), _PARITY_SAMPLES + 6)
    blank_pulses(samples, buffer.step)
    smooth = samples[:, 1:] + samples[:, :-1]
    carrier_turns = phasors(SAMPLES_PER_BIT * uplinks.offset[:, None])
    frequency = (smooth[:, 2:] * (smooth[:, :-2] * carrier_turns).conj()).imag
    swings = (frequency[:, 2:] - frequency[:, :-2]) / uplinks.power[:, None]
    early, middle, late = swings[:, :-1:2], swings[:, 1::2], swings[:, 2::2]
    line = np.vecdot(early + middle, early - middle) + 1j * np.vecdot(middle, early - late)
    # The first swing is centred 2.5 samples into the window, and a boundary is due at delay + 1.
    slip_bits = np.angle(line * np.exp(1j * np.pi * (1.5 - delays))) / (2 * np.pi)
    slip_bits -= np.rint(slip_bits - _expected(uplinks) / _PERIOD)
    drift = np.zeros(len(bursts.sample))
    drift[bursts.is_uplink] = slip_bits * _PERIOD
    return bursts._replace(drift=drift)


def other_drift(bursts: Bursts) -> NDArray[np.float64]:
    """Return the other drift that would measure the same where it is likely too, and else NaN."""
    surprise = bursts.drift - _expected(bursts)
    is_likely = bursts.is_uplink & (abs(surprise) > _AMBIGUOUS)
    return np.where(is_likely, bursts.drift - np.copysign(_PERIOD, surprise), np.nan)


def _expected(bursts: Bursts) -> NDArray[np.floating]:
    """Half of what the offset implies: the radio's one crystal may be its cause, or may not."""
    return bursts.offset * (1e-6 / RADIANS_PER_PPM / 2)
