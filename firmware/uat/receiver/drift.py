"""The bit rate of an uplink. At 100 ppm its last bit is half a bit from where its sync implies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import Bursts
from firmware.uat.receiver.chunk import Chunk

_DRIFTS = np.linspace(-120e-6, 120e-6, 25)
_PIECES = 23
_PARITY_PIECES = 5
_PIECE_SAMPLES = 384
_LENGTH = _PIECES * _PIECE_SAMPLES
_SLIPS = np.outer((np.arange(_PIECES) + 0.5) * _PIECE_SAMPLES, _DRIFTS)
_SLIP_PHASORS = np.exp(-1j * np.pi * _SLIPS)
_SYNC_SAMPLES = 70
_TONE_GAIN = 3.2  # of the smoothing, in power, for a run of equal bits

ALIAS = SAMPLES_PER_BIT / (_LENGTH - _PARITY_PIECES * _PIECE_SAMPLES / 2)
"""Drifts this far apart differ by a whole bit in the parity, so an empty uplink fits both."""


def measure_drift(chunk: Chunk, bursts: Bursts) -> NDArray[np.float64]:
    """Return the share by which each uplink's bits are too long, and 0 for other bursts."""
    drift = np.zeros(len(bursts.sample))
    if bursts.is_uplink.any():
        uplinks = bursts.select(bursts.is_uplink)
        fits = np.einsum("up,pd->ud", _timing_lines(chunk, uplinks), _SLIP_PHASORS)
        drift[bursts.is_uplink] = _DRIFTS[fits.real.argmax(axis=1)]
    return drift


def _timing_lines(chunk: Chunk, uplinks: Bursts) -> NDArray[np.complex128]:
    """Squaring the frequency's swings leaves a line at the bit rate. Return it for each piece of
    each uplink, with a phase of half a turn for each sample by which the bits are late.
    """
    starts, delays = np.divmod(uplinks.sample + _SYNC_SAMPLES, 1)
    samples = chunk.windows(starts.astype(np.intp), _LENGTH + 6)
    smooth = samples[:, 1:] + samples[:, :-1]
    turns = smooth[:, 2:] * smooth[:, :-2].conj()
    swings = (turns.imag[:, 2:] - turns.imag[:, :-2]) / uplinks.power[:, None]
    pairs, later_pairs = (_pieces(swings[:, shift:]).view(np.complex64) for shift in (0, 1))
    lines = np.vecdot(pairs.conj(), pairs)
    lines.imag = (lines.imag - np.vecdot(later_pairs.conj(), later_pairs).imag) / 2

    # Zero fill is a steady tone, which holds no timing and would add only noise.
    tone = _TONE_GAIN * _PIECE_SAMPLES * uplinks.power * uplinks.quality
    weights = (1 - abs(_pieces(turns).sum(axis=2)) / tone[:, None]).clip(0, None) ** 2
    weights[:, -_PARITY_PIECES:] = 1

    # Swings peak at bit boundaries, of which the first is 1.5 samples before the first swing.
    aligned: NDArray[np.complex128] = lines * weights * np.exp(1j * np.pi * (1.5 - delays))[:, None]
    return aligned


def _pieces(rows: NDArray[Any]) -> NDArray[Any]:
    return rows[:, :_LENGTH].reshape(-1, _PIECES, _PIECE_SAMPLES)
