"""Tell bursts from the false syncs that the data of other bursts hold."""

import numpy as np
from numpy.typing import NDArray

from firmware.reception import Reception
from firmware.uat.framing import SYNC_BITS, UPLINK_BLOCKS
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import Bursts
from firmware.uat.reed_solomon import BASIC, LONG, UPLINK_BLOCK

BURST_SAMPLES = {
    blocks * code.data_bytes: SAMPLES_PER_BIT * (SYNC_BITS + 8 * blocks * code.word_bytes)
    for code, blocks in ((BASIC, 1), (LONG, 1), (UPLINK_BLOCK, UPLINK_BLOCKS))
}
"""By the length of the payload."""

_UPLINK_SAMPLES = max(BURST_SAMPLES.values())
_NEAR_SAMPLES = 200  # an uplink with empty blocks passes its parity even if read some bytes early
_HOPELESS_QUALITY = 0.38  # an SNR of -2 dB
_WORSE_QUALITY = 0.8
_SAME_POWER = 1.6
_CAPTURE_DB = 3.0


def plausible(bursts: Bursts) -> NDArray[np.bool_]:
    """A sync is false if a much better one is near, or if it lies in a better one's burst and
    brings no change of power.
    """
    sample, is_uplink, _, _, power, quality = bursts
    spans = np.where(is_uplink, _UPLINK_SAMPLES, BURST_SAMPLES[LONG.data_bytes])
    first, last = sample.searchsorted((sample - _NEAR_SAMPLES, sample + spans))
    counts = last - first
    better = np.arange(len(sample)).repeat(counts)
    worse = np.arange(len(better)) + (last - counts.cumsum())[better]
    ratio = power[worse] / power[better]
    same_power = (ratio < _SAME_POWER) & (ratio > 1 / _SAME_POWER)
    near = sample[worse] - sample[better] < _NEAR_SAMPLES
    keep = quality > _HOPELESS_QUALITY
    keep[worse[(quality[worse] < _WORSE_QUALITY * quality[better]) & (near | same_power)]] = False
    return keep


class EchoFilter:
    """Drops a message that lies mostly within an earlier one and is no stronger.

    Two such bursts could not both have been read, so it is that same signal again.
    """

    def __init__(self) -> None:
        self._busy_until = 0.0
        self._level_dbfs = 0.0

    def admits(self, reception: Reception) -> bool:
        length = BURST_SAMPLES[len(reception.payload)]
        if (
            reception.sample + length / 2 < self._busy_until
            and reception.level_dbfs < self._level_dbfs + _CAPTURE_DB
        ):
            return False
        if reception.sample + length > self._busy_until:
            self._busy_until, self._level_dbfs = reception.sample + length, reception.level_dbfs
        return True
