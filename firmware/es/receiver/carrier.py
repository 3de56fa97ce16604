"""Recovers the carrier of a weak burst, so that the noise in quadrature with it can be dropped."""

import functools

import numpy as np

from firmware.es.receiver.pulses import Floats
from firmware.iq import Samples

ROW_SAMPLES = 320

_BINS = 256
_BURST = slice(16, 16 + _BINS)
_SEGMENT_SAMPLES = 16
_SEGMENTS = ROW_SAMPLES // _SEGMENT_SAMPLES
_TRACKING_SEGMENTS = 2.0
_ONES = np.ones((1, _SEGMENT_SAMPLES), np.complex64)


def in_phase(rows: Samples) -> tuple[Floats, Floats]:
    """Return the part of each row that is in phase with its carrier, and that part's share.

    Pulses have one sign, so the carrier is the strongest line in the spectrum. The share is near
    1 for a clean burst, and near 0 if the transmitter starts each pulse at a new phase.
    """
    envelope = np.abs(rows)
    weighted = rows * envelope
    peak = np.abs(np.fft.fft(weighted[:, _BURST], norm="ortho")).argmax(axis=1)
    turn = _turns()[peak]
    weighted *= turn
    # Row by row, so that rounding does not depend on the size of the batch.
    carrier = (_ONES @ weighted.reshape(-1, _SEGMENTS, _SEGMENT_SAMPLES).mT @ _smoothing())[:, 0]
    carrier = carrier.conj() / (np.abs(carrier) + np.float32(1e-9))
    turn *= rows
    turn *= carrier.repeat(_SEGMENT_SAMPLES, axis=1)
    aligned = np.ascontiguousarray(turn.real)
    power = np.einsum("ij,ij->i", envelope, envelope)
    return aligned, np.einsum("ij,ij->i", aligned, envelope) / power


@functools.cache
def _turns() -> Samples:
    """Row k brings bin k to zero frequency."""
    circle = np.exp(-2j * np.pi * np.arange(_BINS) / _BINS).astype(np.complex64)
    turns: Samples = circle[np.outer(np.arange(_BINS), np.arange(ROW_SAMPLES)) % _BINS]
    return turns


@functools.cache
def _smoothing() -> Samples:
    """A window wide enough to average the noise, and narrow enough to follow a drifting phase."""
    distance = np.subtract.outer(np.arange(_SEGMENTS), np.arange(_SEGMENTS))
    return np.asarray(np.exp(-((distance / _TRACKING_SEGMENTS) ** 2) / 2).round(4), np.complex64)
