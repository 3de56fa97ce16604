"""Measure each likely sync word against the waveform that it should be, and drop the false ones."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.framing import SYNC_BITS, TRAFFIC_SYNC, sync_bits
from firmware.uat.modulator import (
    LEAD_SAMPLES,
    MODULATION_INDEX,
    SAMPLE_RATE_HZ,
    SAMPLES_PER_BIT,
    carrier_phase,
)
from firmware.uat.receiver.blanking import blank_pulses
from firmware.uat.receiver.buffer import Buffer, Flags, Floats, Indices

_LENGTH = SAMPLES_PER_BIT * SYNC_BITS
_FIRST_SAMPLE = -2  # so that the window ends before the payload's first bit has much effect
_OFFSETS = np.arange(-180e3, 181e3, 12e3, dtype=np.float32) * (2 * np.pi / SAMPLE_RATE_HZ)
_INDICES = (0.6, 0.7)
_LEAST_INDEX = 0.58  # transmitters have 0.6 or more, so a lower fit is the work of noise
_DELAYS = (-0.7, 0.0, 0.7)
_MOST_DELAY = 1.5  # finds are three samples apart, so this keeps them in order
_LEAST_QUALITY = 0.27  # noise alone has about 0.1, and a burst at 0 dB has 0.5


class Bursts(NamedTuple):
    """An element of each array for each burst, in order of time.

    `sample` is the middle of the first sync bit, and `offset` the carrier's, in radians a sample.
    `quality` is the share of the sync word's `power` that the fitted waveform explains.
    `drift` is the share by which an uplink's bits are too long, once that has been measured.
    """

    sample: NDArray[np.float64]
    is_uplink: Flags
    offset: Floats
    modulation_index: Floats
    power: Floats
    quality: Floats
    drift: NDArray[np.float64]

    def select(self, which: Indices | Flags | slice) -> "Bursts":
        return Bursts._make([column[which] for column in self])


class _Templates(NamedTuple):
    """Sync waveforms on a grid of index and delay, with what refines a fit to each.

    `by_offset` has a column for each offset, of a waveform from the middle of the grid.
    """

    by_offset: Samples
    retuning: Samples
    grid: Floats
    conjugates: Samples
    phase_slopes: Floats
    least_squares: Floats


@functools.cache
def _templates() -> _Templates:
    def phase(delay: float) -> NDArray[np.float64]:
        first = LEAD_SAMPLES + _FIRST_SAMPLE - int(delay // 1)
        whole = carrier_phase(sync_bits(TRAFFIC_SYNC), delay % 1)
        return whole[first : first + _LENGTH] / MODULATION_INDEX

    # The sync word has more ones than zeros, so another index fits best at another offset.
    ramp, middle = np.arange(_LENGTH), np.mean(_INDICES)
    tilt = np.polyfit(ramp, phase(0), 1)[0]
    grid = [((middle - index) * tilt, index, delay) for index in _INDICES for delay in _DELAYS]
    phases = np.array([offset * ramp + index * phase(delay) for offset, index, delay in grid])
    slopes = [
        (ramp, phase(delay), index * (phase(delay + 0.05) - phase(delay - 0.05)) / 0.1)
        for _, index, delay in grid
    ]
    centred = np.array(slopes) - np.mean(slopes, axis=2, keepdims=True)
    retuning = np.exp(-1j * np.outer(_OFFSETS, ramp))
    return _Templates(
        (retuning * np.exp(-1j * middle * phase(0))).astype(np.complex64).T,
        retuning.astype(np.complex64),
        np.array(grid, np.float32),
        np.exp(-1j * phases).astype(np.complex64),
        centred.astype(np.float32),
        np.linalg.solve(centred @ centred.mT, centred).astype(np.float32),
    )


def acquire(buffer: Buffer, places: Indices, is_uplink: Flags) -> Bursts:
    templates = _templates()
    windows = buffer.windows(places + _FIRST_SAMPLE, _LENGTH)
    windows[is_uplink] = windows[is_uplink].conj()  # the two sync words are mirror images
    length = blank_pulses(windows, buffer.step).sum(axis=1)
    energy = np.vecdot(windows.view(np.float32), windows.view(np.float32))
    nearest = _matches(windows, templates.by_offset).argmax(axis=1)
    windows *= templates.retuning[nearest]
    matches = _matches(windows, templates.conjugates.T)
    (real,) = (matches.max(axis=1) ** 2 > _LEAST_QUALITY * length * energy).nonzero()
    best, length, energy = matches[real].argmax(axis=1), length[real], energy[real]
    changes, match = _refine(windows[real] * templates.conjugates[best], best)
    offset, index, delay = (templates.grid[best] + changes).T
    offset += _OFFSETS[nearest[real]]
    return Bursts(
        sample=places[real] + delay.clip(-_MOST_DELAY, _MOST_DELAY),
        is_uplink=is_uplink[real],
        offset=np.where(is_uplink[real], -offset, offset),
        modulation_index=np.maximum(index, _LEAST_INDEX),
        power=energy / length,
        quality=match**2 / (length * energy),
        drift=np.zeros(len(real)),
    )


def _matches(windows: Samples, conjugates: Samples) -> Floats:
    """Row by row, since for one large product OpenBLAS wakes threads, which spin."""
    return abs(windows[:, None] @ conjugates)[:, 0]


def _refine(residues: Samples, best: Indices) -> tuple[Floats, Floats]:
    """One Gauss-Newton step on the phase: the changes to the grid's values, and the new match."""
    templates = _templates()
    phase_errors = (residues * (_LENGTH / residues.sum(axis=1, keepdims=True))).imag
    changes = np.vecdot(templates.least_squares[best], phase_errors[:, None])
    explained = (changes[:, None] @ templates.phase_slopes[best])[:, 0]
    return changes, abs(np.vecdot(phasors(explained), residues))


def phasors(radians: Floats) -> Samples:
    """`exp(1j * radians)`, several times faster."""
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result
