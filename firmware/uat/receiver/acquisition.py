"""Measure each likely sync word against the waveform that it should be, and drop the false ones."""

import functools
import itertools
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
from firmware.uat.receiver.chunk import Chunk, Floats, Indices

_LENGTH = SAMPLES_PER_BIT * SYNC_BITS
_FIRST_SAMPLE = -2  # so that the window ends before the payload's first bit has much effect
_OFFSETS_HZ = range(-60_000, 60_001, 12_000)
_INDICES = (0.6, 0.7)
_DELAYS = (-0.9, -0.3, 0.3, 0.9)
_LEAST_QUALITY = 0.27  # white noise reaches it once in some minutes; a burst at 0 dB has 0.5
_BLAS_ROWS = 8  # OpenBLAS starts threads, which then spin, for products of any more


class Bursts(NamedTuple):
    """An element of each array for each burst, in order of time.

    `sample` is the middle of the first sync bit, and `offset` the carrier's, in radians a sample.
    `quality` is the share of the sync word's `power` that the fitted waveform explains.
    """

    sample: NDArray[np.float64]
    is_uplink: NDArray[np.bool_]
    offset: Floats
    modulation_index: Floats
    power: Floats
    quality: Floats

    def select(self, which: Indices | NDArray[np.bool_]) -> "Bursts":
        return Bursts._make(column[which] for column in self)


class _Templates(NamedTuple):
    """Sync waveforms on a grid of offset, index and delay, with what refines a fit to each."""

    grid: Floats
    conjugates: Samples
    correlator: Floats
    phase_slopes: Floats
    least_squares: Floats


@functools.cache
def _templates() -> _Templates:
    def phase(delay: float) -> NDArray[np.float64]:
        first = LEAD_SAMPLES + _FIRST_SAMPLE - int(delay // 1)
        return carrier_phase(sync_bits(TRAFFIC_SYNC), delay % 1)[first : first + _LENGTH]

    shapes = {d: (phase(d), (phase(d + 0.05) - phase(d - 0.05)) / 0.1) for d in _DELAYS}
    offsets = [2 * np.pi * hertz / SAMPLE_RATE_HZ for hertz in _OFFSETS_HZ]
    grid = list(itertools.product(offsets, _INDICES, _DELAYS))
    ramp = np.arange(_LENGTH)
    waves, slopes = [], []
    for offset, index, delay in grid:
        turned, delay_slope = (part / MODULATION_INDEX for part in shapes[delay])
        waves.append(np.exp(-1j * (offset * ramp + index * turned)))
        slopes.append([ramp, turned, index * delay_slope])
    centred = np.array(slopes) - np.mean(slopes, axis=2, keepdims=True)
    conjugates = np.array(waves, np.complex64)
    as_real = np.stack((conjugates.T, 1j * conjugates.T), axis=1).reshape(2 * _LENGTH, -1)
    return _Templates(
        np.array(grid, np.float32),
        conjugates,
        np.ascontiguousarray(as_real).view(np.float32),
        centred.astype(np.float32),
        np.linalg.solve(centred @ centred.mT, centred).astype(np.float32),
    )


def acquire(chunk: Chunk, places: Indices, is_uplink: NDArray[np.bool_]) -> Bursts:
    templates = _templates()
    windows = chunk.windows(places + _FIRST_SAMPLE, _LENGTH)
    windows[is_uplink] = windows[is_uplink].conj()  # the two sync words are mirror images
    energy = np.vecdot(windows.view(np.float32), windows.view(np.float32))
    matches = abs(_correlations(windows, templates.correlator))
    best = matches.argmax(axis=1)
    real = np.flatnonzero(matches.max(axis=1) ** 2 > _LEAST_QUALITY * _LENGTH * energy)
    best, energy, is_uplink = best[real], energy[real], is_uplink[real]
    changes, match = _refine(windows[real] * templates.conjugates[best], best)
    offset, index, delay = (templates.grid[best] + changes).T
    return Bursts(
        sample=places[real] + delay.clip(-2, 2),
        is_uplink=is_uplink,
        offset=np.where(is_uplink, -offset, offset),
        modulation_index=index,
        power=energy / _LENGTH,
        quality=match**2 / (_LENGTH * energy),
    )


def _correlations(windows: Samples, correlator: Floats) -> Samples:
    count = len(windows)
    padded = np.zeros((-(-count // _BLAS_ROWS), _BLAS_ROWS, 2 * _LENGTH), np.float32)
    padded.reshape(-1, 2 * _LENGTH)[:count] = windows.view(np.float32)
    return (padded @ correlator).reshape(-1, correlator.shape[1])[:count].view(np.complex64)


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
