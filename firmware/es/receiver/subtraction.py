"""Draws a decoded burst as it arrived, so that subtracting it uncovers what lay beneath."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from firmware.es.modulator import PREAMBLE_CHIPS
from firmware.es.receiver import carrier
from firmware.es.receiver.pulses import (
    SHORT_BITS,
    TICKS_PER_CHIP,
    Floats,
    Indices,
    pulse,
    rows_at,
)
from firmware.iq import Samples

ROW_SAMPLES = 336

# A sample is explained by the chip that it falls in, and by this many on either side.
_REACH_CHIPS = 2
_TAPS = 2 * _REACH_CHIPS + 1
_SILENT_CHIPS = 64
_FIRST_SEARCHED = 16
_COHERENT_SHARE = 0.65
_PREAMBLE_TICKS = (len(PREAMBLE_CHIPS) - 2) * TICKS_PER_CHIP
_RIDGE = np.diag(np.array([0.3] * _TAPS + [1.3], np.float32))
# A smooth shape is a sum of the usual pulse at these delays.
_DELAYS_TICKS = np.arange(-9, 10, 3)
# A tap keeps its departure from the smooth shape only if that is this many times what noise gives.
_SIGNIFICANT = 60


def redraw(
    rows: Samples, ticks: Indices, octets: NDArray[np.uint8], ticks_per_sample: int
) -> Samples:
    """The part of each row that is due to its word, which starts `ticks` after sample 1.

    The pulse's shape is fitted to the data, so it takes in the radio's filter and near echoes.
    """
    count = len(rows)
    chips, is_data = _chips(octets)
    from_start = (np.arange(ROW_SAMPLES) - 1) * ticks_per_sample - ticks[:, None]
    chip = from_start // TICKS_PER_CHIP + _SILENT_CHIPS + chips.shape[1] * np.arange(count)[:, None]
    terms = rows_at(chips.ravel(), chip.ravel() - _REACH_CHIPS, _TAPS + 1)
    # Another burst on the same frequency has a mean, which must not be taken for part of this one.
    mean = is_data.take(chip) * np.float32(0.5)
    terms[:, _TAPS] = mean.ravel()

    # Samples that are a period apart fall at the same place in their chips, so they share taps.
    place = from_start[:, 0] % TICKS_PER_CHIP
    usual, smoothing = (table[place] for table in _shapes(ticks_per_sample))
    period = usual.shape[1]
    terms = terms.reshape(count, -1, period, _TAPS + 1).swapaxes(1, 2)

    def drawn(taps: Floats) -> Floats:
        return np.asarray((terms[..., :_TAPS] @ taps).swapaxes(1, 2).reshape(count, -1))

    # With the whole mean taken off, the bit rate could pass for the carrier.
    weights = (drawn(usual) - mean / 2) * (mean > 0)
    wave, _ = carrier.recover(rows, weights, _FIRST_SEARCHED, _COHERENT_SHARE)
    levels = (rows * wave.conj()).view(np.float32).reshape(count, -1, period, 2).swapaxes(1, 2)
    used = terms[..., _TAPS:] > 0
    fitted = (terms * used).mT
    taps = np.linalg.solve(fitted @ terms + _RIDGE, fitted @ levels)
    left = (levels - terms @ taps) * used
    noise = np.einsum("ijkl,ijkl->i", left, left) * (period / ROW_SAMPLES**2)
    taps = taps[..., :_TAPS, :].reshape(count, -1, 2)
    rough = taps - smoothing @ taps
    taps -= rough * (rough**2 < _SIGNIFICANT * noise[:, None, None])
    burst = drawn(taps.reshape(count, period, _TAPS, 2)).view(np.complex64) * wave

    # Off the air, the preamble of some transmitters has another phase than their data.
    preamble = burst * (from_start < _PREAMBLE_TICKS)
    gain = np.vecdot(preamble, rows) / np.vecdot(preamble, preamble)
    return np.asarray(burst + (gain[:, None] - 1) * preamble)


@functools.cache
def _shapes(ticks_per_sample: int) -> tuple[Floats, Floats]:
    """By the first sample's place in its chip: the usual taps, and a matrix that smooths taps."""
    period = TICKS_PER_CHIP // math.gcd(TICKS_PER_CHIP, ticks_per_sample)
    first, sample, tap = np.ogrid[:TICKS_PER_CHIP, :period, :_TAPS]
    into_chip = (first + sample * ticks_per_sample) % TICKS_PER_CHIP
    ticks = (into_chip + (_REACH_CHIPS - tap) * TICKS_PER_CHIP)[..., None]
    smooth = pulse(ticks.reshape(TICKS_PER_CHIP, -1, 1) - _DELAYS_TICKS, ticks_per_sample)
    smoothing = smooth @ np.linalg.pinv(smooth, rtol=1e-2)
    return pulse(ticks, ticks_per_sample).astype(np.float32), smoothing.astype(np.float32)


def _chips(octets: NDArray[np.uint8]) -> tuple[Floats, Floats]:
    """A row for each word, with silence around it: its pulses, and where its data are."""
    bits = np.unpackbits(octets, axis=1)
    first = _SILENT_CHIPS + len(PREAMBLE_CHIPS)
    end = first + 2 * bits.shape[1]
    chips, is_data = np.zeros((2, len(bits), end + 2 * _SILENT_CHIPS), np.float32)
    is_data[:, first:end] = 1
    is_data[bits[:, 0] == 0, first + 2 * SHORT_BITS :] = 0
    chips[:, first:end:2], chips[:, first + 1 : end : 2] = bits, 1 - bits
    chips *= is_data
    chips[:, _SILENT_CHIPS:first] = PREAMBLE_CHIPS
    return chips, is_data
