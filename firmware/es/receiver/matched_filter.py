"""The matched filter: compares the two halves of each bit, at the burst's own sampling phase."""

from typing import NamedTuple

import numpy as np

from firmware.es.receiver.pulses import (
    LONG_BITS,
    PREAMBLE_BITS,
    TICKS_PER_BIT,
    TICKS_PER_CHIP,
    Floats,
    Indices,
    Mask,
    pulse,
)

# Five bits are a whole number of samples at either rate, so one small filter serves every frame.
PERIOD_BITS = 5
_FRAME_BITS = 2 * PERIOD_BITS
_FRAMES = (PREAMBLE_BITS + LONG_BITS) // _FRAME_BITS
_FIRST_HALF = slice(1, 6)
_SECOND_HALF = slice(7, 12)


class Matched(NamedTuple):
    """A column for each burst, scaled by `height`, that of its pulses above the floor.

    A lone bit would give ±`energy`. `coupling[k % PERIOD_BITS]` is how much the bits k - 1 and k
    take from each other when they are equal.
    """

    bits: Floats
    height: Floats
    may_be_long: Mask
    energy: Floats
    coupling: Floats


class MatchedFilter:
    def __init__(self, ticks_per_sample: int) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._frame_samples = _FRAME_BITS * TICKS_PER_BIT // ticks_per_sample
        width = self._frame_samples + 4

        phases, samples, bits = np.ogrid[:ticks_per_sample, :width, :_FRAME_BITS]
        ticks = (samples - 1) * ticks_per_sample - phases - bits * TICKS_PER_BIT
        shape = pulse(ticks, ticks_per_sample) - pulse(ticks - TICKS_PER_CHIP, ticks_per_sample)
        # With weights that sum to zero, the noise floor and the mean level favour neither value.
        size = np.abs(shape)
        shape -= size * shape.sum(axis=1, keepdims=True) / size.sum(axis=1, keepdims=True)
        mean = np.full((ticks_per_sample, width, 1), 1 / width)
        self._filters = np.concatenate((shape, mean), axis=2).astype(np.float32)

        before = (np.arange(PERIOD_BITS) + PREAMBLE_BITS - 1) % PERIOD_BITS
        overlap = -(shape[:, :, before] * shape[:, :, before + 1]).sum(axis=1).T / 2
        self._coupling = overlap.astype(np.float32)
        self._energy = ((shape * shape).sum(axis=1).mean(axis=1) / 2).astype(np.float32)

    def frames(self, envelope: Floats, ticks: Indices) -> Floats:
        """Filter each burst that starts `ticks` after sample 1: by frame, ten bits and a mean."""
        starts, phases = np.divmod(ticks, self._ticks_per_sample)
        width, size = self._filters.shape[1], envelope.itemsize
        count = len(envelope) - (_FRAMES - 1) * self._frame_samples - width + 1
        strides = size, size * self._frame_samples, size
        bursts = np.ndarray((count, _FRAMES, width), envelope.dtype, envelope.data, strides=strides)
        return np.asarray(bursts[starts] @ self._filters.take(phases, axis=0))

    def gather(self, frames: Floats, floor: Floats, ticks: Indices) -> Matched:
        """Join the results of `frames` into columns of 112 bits."""
        frames = np.ascontiguousarray(frames.transpose(1, 2, 0))
        level = frames[_FIRST_HALF, _FRAME_BITS].sum(axis=0) / 5
        later_level = frames[_SECOND_HALF, _FRAME_BITS].sum(axis=0) / 5
        height = 2 * np.maximum(level - floor, level / 8)
        bits = (frames[:, :_FRAME_BITS] * (1 / height)).reshape(-1, len(ticks))[PREAMBLE_BITS:]

        phases = ticks % self._ticks_per_sample
        energy = self._energy[phases]
        # The first bit gives the length, so energy in the second half is evidence about it. It
        # is weaker evidence for a long burst, as it may be someone else's.
        bits[0] += (4 * (later_level - level) / height + 1).clip(-1, 0.5) * energy
        return Matched(bits, height, bits[0] > -energy / 4, energy, self._coupling[:, phases])
