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
UPLINK_SAMPLES = max(BURST_SAMPLES.values())
NEAR_SAMPLES = 200
"""An uplink with empty blocks still passes its parity if read from a few bytes too early."""

_WORSE_QUALITY = 0.8
_SAME_POWER = 1.6
_CAPTURE_DB = 3.0
_MOST_UPLINKS = 64  # of a chunk, which has time for 34
_MOST_TRAFFIC = 640  # and for 540


def plausible(bursts: Bursts) -> NDArray[np.bool_]:
    """A sync is false if a much better one is near, or if it lies in a better one's burst and
    brings no change of power.
    """
    keep = np.ones(len(bursts.sample), np.bool_)
    for kind, most in ((bursts.is_uplink, _MOST_UPLINKS), (~bursts.is_uplink, _MOST_TRAFFIC)):
        members = np.flatnonzero(kind)
        keep[members[np.argsort(-bursts.quality[members])[most:]]] = False
    sample, is_uplink, _, _, power, quality = bursts.select(keep)
    spans = np.where(is_uplink, UPLINK_SAMPLES, BURST_SAMPLES[LONG.data_bytes])
    later, ratio = sample[:, None] - sample, power[:, None] / power
    inside = (later > 0) & (later < spans) & (ratio < _SAME_POWER) & (ratio > 1 / _SAME_POWER)
    worse = quality[:, None] < _WORSE_QUALITY * quality
    keep[keep] = ~(worse & (inside | (abs(later) < NEAR_SAMPLES))).any(axis=1)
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
