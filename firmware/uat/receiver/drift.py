"""The bit rate of an uplink. At 100 ppm its last bit is half a bit from where its sync implies."""

import numpy as np
from numpy.typing import NDArray

from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import Bursts
from firmware.uat.receiver.buffer import Buffer

# The parity is measured, since it is the furthest part, and even an empty uplink's has edges.
_PARITY_DELAY = 6982
_PARITY_SAMPLES = 1920

DRIFT_PERIOD = SAMPLES_PER_BIT / (_PARITY_DELAY + _PARITY_SAMPLES / 2)
"""Drifts this far apart, 252 ppm, differ by a whole bit in the parity and so measure the same."""


def measure_drift(buffer: Buffer, bursts: Bursts) -> NDArray[np.float64]:
    """Return the share by which each uplink's bits are too long, and 0 for traffic.

    The frequency swings at bit boundaries. Squaring the swings leaves a line at the bit rate,
    whose phase is half a turn for each sample by which the bits are late.
    """
    drift = np.zeros(len(bursts.sample))
    if not bursts.is_uplink.any():
        return drift
    starts, delays = np.divmod(bursts.sample[bursts.is_uplink] + _PARITY_DELAY, 1)
    samples = buffer.windows(starts.astype(np.intp), _PARITY_SAMPLES + 6)
    smooth = samples[:, 1:] + samples[:, :-1]
    frequency = (smooth[:, 2:] * smooth[:, :-2].conj()).imag
    swings = (frequency[:, 2:] - frequency[:, :-2]) / bursts.power[bursts.is_uplink, None]
    early, middle, late = swings[:, :-1:2], swings[:, 1::2], swings[:, 2::2]
    line = np.vecdot(early + middle, early - middle) + 1j * np.vecdot(middle, early - late)
    # The first swing is centred 2.5 samples into the window, and a boundary is due at delay + 1.
    slip_bits = np.angle(line * np.exp(1j * np.pi * (1.5 - delays))) / (2 * np.pi)
    drift[bursts.is_uplink] = slip_bits * DRIFT_PERIOD
    return drift
