"""The first reading: compares the envelope in the halves of each bit, at the burst's own timing."""

import numpy as np

from firmware.es.receiver.block import Block
from firmware.es.receiver.correction import LEAST_HEIGHT_TO_HIDE, Readings, decide
from firmware.es.receiver.equaliser import Evidence, equalise, equalise_neighbours
from firmware.es.receiver.pulses import (
    LONG_BITS,
    PERIOD_BITS,
    PREAMBLE_BITS,
    SHORT_BITS,
    TICKS_PER_BIT,
    TICKS_PER_CHIP,
    Floats,
    Indices,
    Mask,
    pulse,
)

_FRAME_BITS = 2 * PERIOD_BITS
_FRAMES = (PREAMBLE_BITS + LONG_BITS) // _FRAME_BITS
_SHORT_FRAMES = _FRAMES // 2 + 1
_FIRST_HALF = slice(1, 6)
_SECOND_HALF = slice(7, 12)
# The variance of a lone burst's soft bits, in units of their mean: from its shape, and from noise.
_SHAPE_VARIANCE = 0.07
_VARIANCE_PER_NOISE = 4
# A taller pulse is someone else's. It can turn a bit without a trace, so then no bit is sure.
_TALLEST = 1.3
_HIT_LOG_ODDS = 6
# A lower one shows only as a weak bit, which must raise doubt however clean the others are.
_MOST_LOG_ODDS = 12
# Less likely corrections are left to the second reading, as any pattern may pass by chance.
_LEAST_PROBABILITY = 0.02


class MatchedFilter:
    def __init__(self, ticks_per_sample: int) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._frame_samples = _FRAME_BITS * TICKS_PER_BIT // ticks_per_sample
        width = self._frame_samples + 4
        # With one sample a chip, every sample may fall between two pulses.
        self._equalise = equalise if ticks_per_sample == TICKS_PER_CHIP else equalise_neighbours

        phases, samples, bits = np.ogrid[:ticks_per_sample, :width, :_FRAME_BITS]
        ticks = (samples - 1) * ticks_per_sample - phases - bits * TICKS_PER_BIT
        shape = pulse(ticks, ticks_per_sample) - pulse(ticks - TICKS_PER_CHIP, ticks_per_sample)
        # With weights that sum to zero, the noise floor and the mean level favour neither value.
        size = np.abs(shape)
        shape -= size * shape.sum(axis=1, keepdims=True) / size.sum(axis=1, keepdims=True)
        mean = np.full((ticks_per_sample, width, 1), 1 / width)
        self._filters = np.concatenate((shape, mean), axis=2).astype(np.float32)

        before = (np.arange(LONG_BITS + 1) + PREAMBLE_BITS - 1) % PERIOD_BITS
        overlap = -(shape[:, :, before] * shape[:, :, before + 1]).sum(axis=1).T / 2
        self._coupling = overlap.astype(np.float32)
        self._energy = ((shape * shape).sum(axis=1).mean(axis=1) / 2).astype(np.float32)

    def read(self, block: Block, ticks: Indices) -> Readings:
        """Read each burst that starts `ticks` after sample 1."""
        starts, phases = np.divmod(ticks, self._ticks_per_sample)
        frames = self._frames(block.envelope, starts)
        evidence, height = self._evidence(frames, phases, block.floor)
        soft = self._equalise(evidence)
        long = soft.bits[0] > 0
        mean, spread = _statistics(soft.bits, long)
        height += block.floor
        floor = block.floor / height
        disturbed = spread > _SHAPE_VARIANCE + _VARIANCE_PER_NOISE * floor**2
        peak = np.where(long, frames.max(axis=(1, 2)), frames[:, :_SHORT_FRAMES].max(axis=(1, 2)))
        is_hit = peak > (_TALLEST + 2 * floor) * height
        log_odds = np.minimum(2 / spread, np.where(is_hit, _HIT_LOG_ODDS, _MOST_LOG_ODDS))
        words = decide(soft, (log_odds / mean).astype(np.float32), _LEAST_PROBABILITY)
        return Readings(ticks, height, disturbed & (floor * LEAST_HEIGHT_TO_HIDE < 1), words)

    def _frames(self, envelope: Floats, starts: Indices) -> Floats:
        """By burst, frame and sample. Frames overlap a little."""
        width, size = self._filters.shape[1], envelope.itemsize
        count = len(envelope) - (_FRAMES - 1) * self._frame_samples - width + 1
        strides = size, size * self._frame_samples, size
        shape = count, _FRAMES, width
        return np.ndarray(shape, np.float32, envelope.data, strides=strides)[starts]

    def _evidence(self, frames: Floats, phases: Indices, floor: float) -> tuple[Evidence, Floats]:
        """The evidence in units of the pulses' height above the floor, and that height."""
        # Each frame gives ten bits and a mean.
        frames = frames @ self._filters.take(phases, axis=0)
        frames = np.ascontiguousarray(frames.transpose(1, 2, 0))
        level = frames[_FIRST_HALF, _FRAME_BITS].sum(axis=0) / 5
        later_level = frames[_SECOND_HALF, _FRAME_BITS].sum(axis=0) / 5
        height = 2 * np.maximum(level - floor, level / 8)
        bits = frames[:, :_FRAME_BITS] * (1 / height)
        bits = bits.reshape(_FRAMES * _FRAME_BITS, len(phases))[PREAMBLE_BITS:]

        # A lone bit would give this much, plus or minus.
        energy = self._energy[phases]
        # The first bit gives the length, so energy in the second half is evidence about it. It
        # is weaker evidence for a long burst, as it may be someone else's.
        bits[0] += (4 * (later_level - level) / height + 1).clip(-1, 0.5) * energy
        return Evidence(bits, self._coupling.take(phases, axis=1), bits[0] > -energy / 4), height


def _statistics(bits: Floats, long: Mask) -> tuple[Floats, Floats]:
    """The mean size of each burst's soft bits, and their variance in units of that mean."""
    size = np.abs(bits)
    size[SHORT_BITS:] *= long
    count = SHORT_BITS * (np.float32(1) + long)
    mean = size.sum(axis=0) / count
    return mean, np.maximum(np.einsum("ij,ij->j", size, size) / (count * mean**2) - 1, 1e-6)
