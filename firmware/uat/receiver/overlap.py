"""Tell bursts from the false syncs that the data of other bursts hold."""

import numpy as np
from numpy.typing import NDArray

from firmware.reception import Reception
from firmware.uat.framing import SYNC_BITS, UPLINK_BLOCKS
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import Bursts
from firmware.uat.receiver.buffer import Flags, Indices
from firmware.uat.reed_solomon import BASIC, LONG, UPLINK_BLOCK

BURST_SAMPLES = {
    blocks * code.data_bytes: SAMPLES_PER_BIT * (SYNC_BITS + 8 * blocks * code.word_bytes)
    for code, blocks in ((BASIC, 1), (LONG, 1), (UPLINK_BLOCK, UPLINK_BLOCKS))
}
"""By the length of the payload."""

_UPLINK_SAMPLES = max(BURST_SAMPLES.values())
_NEAR_SAMPLES = 200  # an uplink with empty blocks passes its parity even if read some bytes early
_HOPELESS_QUALITY = 0.38  # an SNR of -2 dB
_READABLE_QUALITY = 0.55
_WORSE_QUALITY = 0.8
_DATA_QUALITY = 0.6  # a true sync that a pulse has hit keeps more than this share of another's
_SAME_POWER = 1.6
_COVERING_POWER = 2.5
_CAPTURE_DB = 3.0


def _longest(is_uplink: Flags) -> Indices:
    return np.where(is_uplink, _UPLINK_SAMPLES, BURST_SAMPLES[LONG.data_bytes])


def meets(
    places: Indices, is_uplink: Flags, starts: NDArray[np.float64], lengths: Indices
) -> Flags:
    """Whether a burst that began at each place could overlap any of some others."""
    begun = starts.searchsorted(places + _longest(is_uplink))
    overlaps: Flags = begun > np.sort(starts + lengths).searchsorted(places)
    return overlaps


def plausible(bursts: Bursts) -> Flags:
    """A sync is false if a much better one is near, or if it lies in a better one's burst and
    brings no change of power. One that is much stronger may be poor for lying over the other.
    """
    sample, is_uplink, _, _, power, quality, _ = bursts
    spans = _longest(is_uplink)
    first, last = sample.searchsorted((sample - _NEAR_SAMPLES, sample + spans))
    counts = last - first
    better = np.arange(len(sample)).repeat(counts)
    worse = np.arange(len(better)) + (last - counts.cumsum())[better]
    ratio = power[worse] / power[better]
    same_power = (ratio < _SAME_POWER) & (ratio > 1 / _SAME_POWER)
    near = sample[worse] - sample[better] < _NEAR_SAMPLES
    poorer = quality[worse] / quality[better]
    is_false = (poorer < _WORSE_QUALITY) & near & (ratio < _COVERING_POWER)
    is_false |= (poorer < _DATA_QUALITY) & same_power
    # What follows a covered sync is the stronger uplink, which would be read out of step.
    covers = (is_uplink & (quality > _READABLE_QUALITY))[better]
    is_covered = covers & near & is_uplink[worse] & (ratio * poorer < 1 / _SAME_POWER)
    keep = quality > _HOPELESS_QUALITY
    keep[worse[is_false | is_covered]] = False
    return keep


class EchoFilter:
    """Drops a message that lies mostly within an earlier one, if it is as strong or the same.

    Two bursts of one strength could not both have been read, so it is that same signal again.
    """

    def __init__(self) -> None:
        self._on_air: list[tuple[float, Reception]] = []

    def admits(self, reception: Reception) -> bool:
        length = BURST_SAMPLES[len(reception.payload)]
        middle, on_air = reception.sample + length / 2, []
        for end, other in self._on_air:
            if end > reception.sample:
                is_as_strong = abs(reception.level_dbfs - other.level_dbfs) < _CAPTURE_DB
                if middle < end and (is_as_strong or reception.payload == other.payload):
                    return False
                on_air.append((end, other))
        on_air.append((reception.sample + length, reception))
        self._on_air = on_air
        return True
