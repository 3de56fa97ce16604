"""Finds steady carriers in a block of I/Q and subtracts them, for either link's receiver.

A few short spectra show where a carrier may be, and that is all the work if none does. A suspect
is then followed through the block segment by segment. It is a carrier only if its amplitude and
phase run on smoothly, which those of a wanted signal do not: even empty UAT uplinks sent back to
back, which are mostly one tone, break off at every sync word and parity byte.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples

MOST_CARRIERS = 6
"""So many suspects are followed in one block, which bounds the work."""

_Gains = NDArray[np.complex128]

_SEGMENT = 256  # samples
_RAMP = np.arange(_SEGMENT) - (_SEGMENT - 1) / 2
_WINDOW = (np.cos(np.pi * _RAMP / _SEGMENT) ** 2).astype(np.complex64)
_MEAN = np.full(_SEGMENT, 1 / _SEGMENT, np.complex64)
# Evenly spread but with no period, so that regular traffic cannot meet them all.
_PROBE_PLACES = np.sort(np.arange(16) * (5**0.5 - 1) / 2 % 1)
# A bin's power is in units of its probe's mean. With the cap, a third of the probes must agree.
_SUSPECT_POWER = 5.5
_MOST_POWER = 16
_LEAST_SEGMENTS = 8
_MOST_UNEXPLAINED = 0.15  # of a suspect's power; uplinks back to back leave 0.2 or more
_GAIN_KERNEL = np.exp(-abs(np.arange(-60, 61)) / 11)  # its tails bridge an uplink
_FREQUENCY_KERNEL = np.hanning(127)
_PRODUCT_SEGMENTS = 48  # for a much larger product OpenBLAS wakes threads, which spin
_TINY = 1e-30


def notch_carriers(parts: NDArray[Any]) -> list[float]:
    """Subtract carriers in place, and return their frequencies in cycles a sample.

    `parts` has a row of I and Q for each sample, as integers or finite floats, and should last a
    tenth of a second or so. DC is left as it is. No state is kept from one block to the next.
    """
    count = len(parts) // _SEGMENT
    if count < _LEAST_SEGMENTS:
        return []
    probed = (_PROBE_PLACES * count).astype(np.intp)
    whole = parts[: count * _SEGMENT].reshape(count, -1)
    probes = whole[probed].astype(np.float32).view(np.complex64)
    means = probes.mean(axis=1, keepdims=True).view(np.float32)
    probes -= np.sort(means, axis=0)[len(means) // 2].view(np.complex64)
    untried = np.ones(_SEGMENT, np.bool_)
    suspect = _strongest_suspect(probes, untried)
    if suspect is None:
        return []

    segments = np.zeros((count + 1, _SEGMENT), np.complex64)  # the last is not whole
    rest = segments.view(np.float32).reshape(-1, 2)[: len(parts)]
    rest[:] = parts
    dc = np.vecdot(_MEAN, segments[:-1]).mean()
    segments -= dc
    carriers = []
    for _ in range(MOST_CARRIERS):
        if (carrier := _subtract_if_steady(segments, suspect)) is not None:
            carriers.append(carrier)
        untried[(round(suspect * _SEGMENT) + np.arange(-1, 2)) % _SEGMENT] = False
        if (suspect := _strongest_suspect(segments[probed], untried)) is None:
            break
    if carriers:
        segments += dc
        if parts.dtype.kind != "f":
            limits = np.iinfo(parts.dtype)
            np.rint(rest, out=rest).clip(limits.min, limits.max, out=rest)
        parts[:] = rest
    return carriers


def _strongest_suspect(probes: Samples, untried: NDArray[np.bool_]) -> float | None:
    power = abs(np.fft.fft(probes * _WINDOW, norm="forward")) ** 2
    power /= power.mean(axis=1, keepdims=True) + _TINY
    suspects = untried & (np.minimum(power, _MOST_POWER).mean(axis=0) > _SUSPECT_POWER)
    if not suspects.any():
        return None
    levels = np.sqrt(power.mean(axis=0))
    peak = int((levels * suspects).argmax())
    below, middle, above = levels.take((peak - 1, peak, peak + 1), mode="wrap").tolist()
    between_bins: float = 2 * (above - below) / (below + 2 * middle + above)
    return (peak + between_bins) / _SEGMENT


def _subtract_if_steady(segments: Samples, frequency: float) -> float | None:
    """Return the carrier's exact frequency, or None if there is no carrier near `frequency`."""
    # Quiet segments count most, so that bursts neither disturb the estimate nor become part of it.
    energy = np.vecdot(segments.view(np.float32), segments.view(np.float32)).astype(np.float64)
    weights = 1 / (energy + 1e-3 * energy.mean() + _TINY)
    weights[-1] = 0
    turns = _turns(weights * _measure(segments, frequency), weights)
    frequency += float(np.angle(turns.sum())) / (2 * np.pi * _SEGMENT)
    measured = _measure(segments, frequency)
    gains = _follow(measured, weights)
    unexplained = weights @ abs(measured - gains) ** 2
    if unexplained >= _MOST_UNEXPLAINED * (weights @ abs(measured) ** 2):
        return None
    across, within = _phasors(frequency, len(segments))
    terms = np.empty((len(segments), 2), np.complex64)
    terms[:, 0], terms[:, 1] = gains * across, np.gradient(gains, _SEGMENT) * across
    shapes = np.array((within, within * _RAMP), np.complex64)
    for at in range(0, len(segments), _PRODUCT_SEGMENTS):
        segments[at : at + _PRODUCT_SEGMENTS] -= terms[at : at + _PRODUCT_SEGMENTS] @ shapes
    return (frequency + 0.5) % 1 - 0.5


def _phasors(frequency: float, count: int) -> tuple[_Gains, _Gains]:
    """A tone's value at the middle of each segment, and its course within any one."""
    radians = 2j * np.pi * frequency
    return np.exp(radians * _SEGMENT * np.arange(count)), np.exp(radians * _RAMP)


def _measure(segments: Samples, frequency: float) -> _Gains:
    """The amplitude and phase of a tone in each segment."""
    across, within = _phasors(frequency, len(segments))
    gains: _Gains = np.vecdot(within.astype(np.complex64), segments) * across.conj() / _SEGMENT
    return gains


def _turns(weighted: _Gains, weights: NDArray[np.float64]) -> _Gains:
    """Each angle is the change of phase from the segment before, and each size its weight."""
    return np.append(0, weighted[1:] * weighted[:-1].conj() / (weights[1:] + weights[:-1]))


def _follow(measured: _Gains, weights: NDArray[np.float64]) -> _Gains:
    """Smooth the gains along the carrier's own frequency, which may drift."""
    weighted = weights * measured
    turns = _smoothed(_turns(weighted, weights), _FREQUENCY_KERNEL)
    course = np.exp(1j * np.angle(turns).cumsum())
    sums = _smoothed(weighted * course.conj(), _GAIN_KERNEL)
    gains: _Gains = course * sums / _smoothed(weights, _GAIN_KERNEL)
    return gains


def _smoothed(values: NDArray[Any], kernel: NDArray[np.float64]) -> NDArray[Any]:
    return np.convolve(values, kernel)[len(kernel) // 2 :][: len(values)]
