"""Follows the carrier of a burst, whatever its frequency and however its phase drifts."""

import functools

import numpy as np

from firmware.es.receiver.pulses import Floats, Mask
from firmware.iq import Samples

_BINS = 256
_FINE = 8  # steps of frequency in a bin
_NEARBY = np.arange(1 - _FINE, _FINE)
_SEGMENT_SAMPLES = 16
_TRACKING_SEGMENTS = 1.15


def recover(rows: Samples, weights: Floats, first: int, least_share: float) -> tuple[Samples, Mask]:
    """Return the carrier of each row, of amplitude 1, and whether it is coherent.

    It is the strongest line in the weighted samples, of which 256 from `first` are searched.
    Some transmitters start each pulse at a new phase. If less than `least_share` of the pulses is
    in phase with the line, each sample is taken as its own carrier.
    """
    count, width = rows.shape
    weighted = rows * weights
    within, between, smoothing = _tables(width // _SEGMENT_SAMPLES)
    peak = _FINE * np.abs(np.fft.fft(weighted[:, first : first + _BINS])).argmax(axis=1)
    sums = np.vecdot(within[peak, None], weighted.reshape(count, -1, _SEGMENT_SAMPLES))
    nearby = (sums * between[peak].conj()) @ between[_NEARBY].T.conj()
    peak = (peak + _NEARBY[np.abs(nearby).argmax(axis=1)]) % len(within)
    within, between = within[peak], between[peak]
    sums *= between.conj()
    phase = _unit(sums @ smoothing)
    carrier = ((phase * between)[:, :, None] * within[:, None]).reshape(count, width)
    lit = np.maximum(weights, 0)
    share = np.vecdot(carrier, rows * lit).real / np.vecdot(np.abs(rows), lit)
    coherent = share > least_share
    carrier[~coherent] = _unit(rows[~coherent])
    return carrier, coherent


def _unit(values: Samples) -> Samples:
    return np.asarray(values * (1 / (np.abs(values) + np.float32(1e-20))))


@functools.cache
def _tables(segments: int) -> tuple[Samples, Samples, Samples]:
    """Each frequency's wave within a segment and from one to the next, and a window over segments.

    The window is wide enough to average the noise, and narrow enough to follow a drifting phase.
    """
    each = np.arange(segments)
    radians = np.linspace(0, 2 * np.pi, _BINS * _FINE, endpoint=False)[:, None]
    within = np.exp(1j * radians * np.arange(_SEGMENT_SAMPLES)).astype(np.complex64)
    between = np.exp(1j * radians * each * _SEGMENT_SAMPLES).astype(np.complex64)
    window = np.exp(-((np.subtract.outer(each, each) / _TRACKING_SEGMENTS) ** 2) / 2)
    return within, between, window.round(4).astype(np.complex64)
