"""Measure each likely sync word against the waveform that it should be, and drop the false ones."""

import functools
import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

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
from firmware.uat.receiver.buffer import BLOCK_SAMPLES, Buffer, Floats, Indices
from firmware.uat.receiver.search import SEARCH_DELAY

TIME_STEP = 2**-12
"""Times are rounded to this part of a sample, to add up exactly wherever the buffer begins."""

_LENGTH = SAMPLES_PER_BIT * SYNC_BITS
_FIRST_SAMPLE = -2  # so that the window ends before the payload's first bit has much effect
_OFFSETS_HZ = range(-60_000, 60_001, 12_000)
_INDICES = (0.6, 0.7)
_DELAYS = (-0.7, 0.0, 0.7)
_MOST_DELAY = 1.5  # finds are three samples apart, so this keeps them in order
_LEAST_QUALITY = 0.27  # noise alone has about 0.1, and a burst at 0 dB has 0.5
_TILE = (40, 44)  # rows and columns: for a larger product OpenBLAS wakes threads, which spin
_MOST_FINDS = 256  # of a block, which has time for 134 bursts
_MOST_UPLINKS = 24  # and for 9 of these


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

    def select(self, which: Indices | NDArray[np.bool_] | slice) -> "Bursts":
        return Bursts._make(column[which] for column in self)

    def extended(self, later: "Bursts") -> "Bursts":
        pairs: Iterable[tuple[Any, Any]] = zip(self, later, strict=True)
        return Bursts._make(map(np.concatenate, pairs))


NO_BURSTS = Bursts._make(np.empty(0, kind) for kind in ("f8", "?", "f4", "f4", "f4", "f4"))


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
        np.stack(np.hsplit(as_real.copy().view(np.float32), 2 * len(grid) // _TILE[1])),
        centred.astype(np.float32),
        np.linalg.solve(centred @ centred.mT, centred).astype(np.float32),
    )


def acquire(buffer: Buffer, places: Indices, is_uplink: NDArray[np.bool_]) -> Bursts:
    templates = _templates()
    allowed = _first_of_each_block(places, _MOST_FINDS)
    places, is_uplink = places[allowed], is_uplink[allowed]
    windows = buffer.windows(places + _FIRST_SAMPLE, _LENGTH)
    windows[is_uplink] = windows[is_uplink].conj()  # the two sync words are mirror images
    energy = np.vecdot(windows.view(np.float32), windows.view(np.float32))
    matches = _matches(windows)
    best = matches.argmax(axis=1)
    is_real = matches[np.arange(len(best)), best] ** 2 > _LEAST_QUALITY * _LENGTH * energy
    is_real[is_real & is_uplink] = _first_of_each_block(places[is_real & is_uplink], _MOST_UPLINKS)
    (real,) = is_real.nonzero()
    best, energy, is_uplink = best[real], energy[real], is_uplink[real]
    changes, match = _refine(windows[real] * templates.conjugates[best], best)
    offset, index, delay = (templates.grid[best] + changes).T
    delay = TIME_STEP * np.rint(delay.clip(-_MOST_DELAY, _MOST_DELAY) / TIME_STEP)
    return Bursts(
        sample=places[real] + delay,
        is_uplink=is_uplink,
        offset=np.where(is_uplink, -offset, offset),
        modulation_index=index,
        power=energy / _LENGTH,
        quality=match**2 / (_LENGTH * energy),
    )


def _first_of_each_block(places: Indices, most: int) -> NDArray[np.bool_]:
    """Only a stream made of sync words meets these limits, which bound time and memory."""
    blocks = (places + SEARCH_DELAY) // BLOCK_SAMPLES
    return np.arange(len(places)) - blocks.searchsorted(blocks) < most


def _matches(windows: Samples) -> Floats:
    """The size of each window's correlation with each template."""
    templates = _templates()
    padded = np.zeros((-(-len(windows) // _TILE[0]), 1, _TILE[0], 2 * _LENGTH), np.float32)
    padded.reshape(-1, 2 * _LENGTH)[: len(windows)] = windows.view(np.float32)
    tiles: Floats = abs((padded @ templates.correlator).view(np.complex64))
    return tiles.swapaxes(1, 2).reshape(-1, len(templates.grid))[: len(windows)]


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
