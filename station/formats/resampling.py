"""Changes the rate and the centre frequency of a stream of I/Q, by overlapping FFTs."""

import math
from fractions import Fraction

import numpy as np

from firmware.iq import Samples

_LARGEST_DENOMINATOR = 20_000  # which keeps any ratio within 25 ppm
_MARGIN_SAMPLES = 128  # at the lower rate; the filter's response is shorter
_LEAST_BLOCK = 1 << 15
_TAPER = 0.1  # the part of the band, at each edge, in which the filter falls to zero


def nearest_ratio(from_hz: float, to_hz: float) -> Fraction:
    return Fraction(to_hz / from_hz).limit_denominator(_LARGEST_DENOMINATOR)


class Resampler:
    """Output sample `n` is at the time of input sample `n / ratio`: the filter has no delay."""

    def __init__(self, ratio: Fraction, shift_turns: float = 0) -> None:
        """`shift_turns` is how far to move the spectrum up, in turns for each input sample."""
        up, down = ratio.numerator, ratio.denominator
        margin = math.ceil(_MARGIN_SAMPLES / min(up, down))
        periods = 1 << math.ceil(math.log2(max(8 * margin, _LEAST_BLOCK / down)))
        self._ratio, self._shift_turns = ratio, shift_turns
        self._size_in, self._size_out = periods * down, periods * up
        self._margin_in, self._margin_out = margin * down, margin * up
        half = min(self._size_in, self._size_out) // 2
        self._bins = np.arange(1 - half, half)
        edge = np.clip((1 - abs(self._bins) / half) / _TAPER, 0, 1)
        self._gains = (np.sin(edge * np.pi / 2) ** 2 * float(ratio)).astype(np.float32)
        self._mixer = np.exp(2j * np.pi * shift_turns * np.arange(self._size_in)).astype("c8")
        self._turns = -self._margin_in * shift_turns
        self._held: Samples = np.zeros(self._margin_in, np.complex64)

    def feed(self, samples: Samples) -> Samples:
        # One sample that is not a number would spoil its whole block.
        parts = np.nan_to_num(samples.view(np.float32), posinf=0, neginf=0).clip(-1e12, 1e12)
        held = np.concatenate([self._held, parts.view(np.complex64)])
        step = self._size_in - 2 * self._margin_in
        starts = range(0, len(held) - self._size_in + 1, step)
        blocks = [self._block(held[start : start + self._size_in], step) for start in starts]
        self._held = held[len(starts) * step :]
        return np.concatenate([held[:0], *blocks])

    def finish(self) -> Samples:
        count = math.ceil((len(self._held) - self._margin_in) * self._ratio)
        return self.feed(np.zeros(self._size_in, np.complex64))[:count]

    def _block(self, samples: Samples, step: int) -> Samples:
        if self._shift_turns:
            samples = samples * self._mixer * np.complex64(np.exp(2j * np.pi * self._turns))
            self._turns = (self._turns + step * self._shift_turns) % 1
        spectrum = np.zeros(self._size_out, np.complex64)
        spectrum[self._bins] = np.fft.fft(samples)[self._bins] * self._gains
        return np.fft.ifft(spectrum)[self._margin_out : -self._margin_out].astype(np.complex64)
