"""From an envelope to soft bits: a matched filter, then an equaliser.

At little more than one sample a chip, each pulse spills into its neighbours. The likelihood of
bits b = ±1 is then Σ matched[k]·b[k] + coupling[k]·b[k]·b[k+1], a chain whose best sequence and
whose confidence in each bit come from one pass in each direction (max-log BCJR).
"""

from typing import NamedTuple

import numpy as np

from firmware.es.receiver.pulses import (
    LONG_BITS,
    PREAMBLE_BITS,
    SHORT_BITS,
    TICKS_PER_BIT,
    TICKS_PER_CHIP,
    Floats,
    Indices,
    Mask,
    pulse,
)

# Ten bits are a whole number of samples at either rate, so one small filter serves every frame.
_FRAME_BITS = 10
_FRAMES = (PREAMBLE_BITS + LONG_BITS) // _FRAME_BITS
_SHORT_FRAMES = slice(1, 6)
_LONG_FRAMES = slice(7, 12)
_STRIDE_BITS = 4
# At 2.0 Msps a run of equal bits can sample as a flat line, and is then known only by its ends.
_ROUNDS = {5: 2, 6: 14}
_CERTAIN = 1e3


class SoftBursts(NamedTuple):
    """A column for each burst. `bits` are positive for a one; `height` is that of the pulses."""

    bits: Floats
    height: Floats
    matched: Floats
    coupling: Floats
    energy: Floats
    forward: Floats
    backward: Floats

    def ties(self, columns: Indices) -> tuple[Mask, Mask]:
        """Rows that say of each bit whether, were it wrong, the one before or after would be."""
        coupling = self.coupling.take(columns, axis=1)
        return (
            (np.abs(self.forward.take(columns, axis=1)) < coupling[:-1]).T,
            (np.abs(self.backward.take(columns, axis=1)) < coupling[1:]).T,
        )

    def only(self, columns: Indices) -> "SoftBursts":
        return SoftBursts._make(field.take(columns, axis=-1) for field in self)

    def fit(self) -> Floats:
        """The share of each envelope that its best bits explain; greatest at the true timing."""
        signs = np.sign(self.bits)
        signs[SHORT_BITS:] *= self.bits[SHORT_BITS] > -_CERTAIN / 2
        count = np.einsum("ij,ij->j", signs, signs)
        correlation = np.einsum("ij,ij->j", signs, self.matched) * self.height
        overlap = np.einsum("ij,ij,ij->j", signs[1:], signs[:-1], self.coupling[1:-1])
        return np.asarray(correlation**2 / ((count * self.energy - 2 * overlap) * count + 1e-9))


class Demodulator:
    def __init__(self, ticks_per_sample: int) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._frame_samples = _FRAME_BITS * TICKS_PER_BIT // ticks_per_sample
        width = self._frame_samples + 4
        self._burst_samples = (_FRAMES - 1) * self._frame_samples + width

        phases, samples, bits = np.ogrid[:ticks_per_sample, :width, :_FRAME_BITS]
        ticks = (samples - 1) * ticks_per_sample - phases - bits * TICKS_PER_BIT
        shape = pulse(ticks, ticks_per_sample) - pulse(ticks - TICKS_PER_CHIP, ticks_per_sample)
        # With weights that sum to zero, the noise floor and the mean level favour neither value.
        size = np.abs(shape)
        shape -= size * shape.sum(axis=1, keepdims=True) / size.sum(axis=1, keepdims=True)
        mean = np.full((ticks_per_sample, width, 1), 1 / width)
        self._filters = np.concatenate((shape, mean), axis=2).astype(np.float32)

        overlap = -(shape[:, :, :5] * shape[:, :, 1:6]).sum(axis=1).T / 2
        after_bit = np.arange(PREAMBLE_BITS - 1, PREAMBLE_BITS + LONG_BITS) % 5
        self._coupling = overlap[after_bit].astype(np.float32)
        self._energy = ((shape * shape).sum(axis=1).mean(axis=1) / 2).astype(np.float32)

    def demodulate(self, envelope: Floats, floor: Floats, ticks: Indices) -> SoftBursts:
        """Read 112 bits of each burst that starts `ticks` after sample 1 of `envelope`."""
        starts, phases = np.divmod(ticks, self._ticks_per_sample)
        frames = np.ndarray(
            (len(envelope) - self._burst_samples + 1, _FRAMES, self._filters.shape[1]),
            envelope.dtype,
            envelope.data,
            strides=(envelope.itemsize, envelope.itemsize * self._frame_samples, envelope.itemsize),
        )
        filtered = (frames[starts] @ self._filters[phases]).transpose(1, 2, 0)
        means = filtered[:, _FRAME_BITS]
        level = means[_SHORT_FRAMES].sum(axis=0) / np.float32(5)
        height = 2 * np.maximum(level - floor, level / 8)
        matched = np.ascontiguousarray(filtered[:, :_FRAME_BITS]).reshape(-1, len(ticks))
        matched = matched[PREAMBLE_BITS:] / height

        # The first bit gives the length, so energy in the second half is evidence about it.
        energy = self._energy[phases]
        later = (means[_LONG_FRAMES].sum(axis=0) / np.float32(5) - level) / height
        matched[0] += np.clip(4 * later + 1, -1, 0.5) * energy
        # A short burst ends as if a zero followed: with an empty chip.
        matched[SHORT_BITS, matched[0] < -energy / 4] = -_CERTAIN

        coupling = self._coupling.take(phases, axis=1)
        rounds = _ROUNDS[self._ticks_per_sample]
        forward = _beliefs(matched, coupling, rounds, edge=1)
        backward = _beliefs(matched[::-1], coupling[::-1], rounds, edge=-1)[::-1]
        return SoftBursts(
            matched + forward + backward, height, matched, coupling, energy, forward, backward
        )


def _beliefs(matched: Floats, coupling: Floats, rounds: int, edge: int) -> Floats:
    """What the bits before each bit say about it. `edge` is the bit that silence resembles.

    Every fourth bit is done at once, and each round carries the evidence four bits further.
    """
    beliefs = np.zeros(coupling.shape, np.float32)
    beliefs[0] = edge * coupling[0]
    negated = -coupling
    steps = [
        (
            beliefs[first:-1:_STRIDE_BITS],
            matched[first::_STRIDE_BITS],
            negated[first + 1 :: _STRIDE_BITS],
            coupling[first + 1 :: _STRIDE_BITS],
            beliefs[first + 1 :: _STRIDE_BITS],
        )
        for first in range(_STRIDE_BITS)
    ]
    for before, own, low, high, after in steps * rounds:
        total = before + own
        np.minimum(np.maximum(total, low, out=total), high, out=after)
    return beliefs[:-1]
