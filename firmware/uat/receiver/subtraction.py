"""Subtracts decoded bursts from the buffer, so that weaker ones beneath them can be read.

Transmitters and paths differ, so the waveform is learnt from the burst itself: first its offset
and modulation index, then its slowly changing gain, and last what each pattern of four bits does
to a sample, which covers pulse shaping, filters and short echoes alike.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.framing import frame_bits
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import Bursts, phasors
from firmware.uat.receiver.buffer import HISTORY_SAMPLES, Buffer, Flags, Floats
from firmware.uat.receiver.decoding import Messages
from firmware.uat.receiver.search import search_again

_PROBE_SAMPLES = 32
_PROBE_SPACING = 420
_NOISE_PROBES = np.arange(48) * (5**0.5 - 1) / 2 % 1
_RIPPLE_OVER_NOISE = 6  # which a burst beneath makes if it is as strong as the noise
_RIPPLE_OVER_POWER = 0.005  # and which it makes if it is 20 dB down
_PULSE_RIPPLE = 0.5  # of the power: no weaker burst makes more
_CLIPPED_POWER = 1.6  # of full scale, from which too little is left of a burst beneath

_PIECE_BITS = 420  # a long message; an uplink's timing holds for so long
_PIECE_SAMPLES = SAMPLES_PER_BIT * _PIECE_BITS
_RAMP = np.arange(_PIECE_SAMPLES, dtype=np.float32)
_CHUNK_SAMPLES = 24
_CHUNKS = np.arange(_PIECE_SAMPLES // _CHUNK_SAMPLES)
_SMOOTHING = np.exp(-((np.subtract.outer(_CHUNKS, _CHUNKS) / 4) ** 2)).astype(np.float32)
_PRIOR = np.diag((10, 0.1)).astype(np.float32)  # in a run of one bit, index and offset look alike
_PATTERN_BITS = 4
_TINY = 1e-30
_BATCH_PIECES = 24  # what the processor's cache holds


def covers_another(buffer: Buffer, messages: Messages) -> Flags:
    """Two signals beat, so a burst with another beneath it has more ripple than noise explains."""
    bursts, lengths = messages.bursts, messages.lengths
    if len(lengths) == 0:
        return np.zeros(0, np.bool_)
    counts = 2 + lengths // (_PROBE_SPACING + 1)
    firsts = counts.cumsum() - counts
    spacing = (lengths - _PROBE_SAMPLES - 2) / (counts - 1)
    origins = (bursts.sample - firsts * spacing).repeat(counts)
    places = origins + np.arange(len(origins)) * spacing.repeat(counts)
    anywhere = HISTORY_SAMPLES + _NOISE_PROBES * (buffer.end - HISTORY_SAMPLES)
    probes = buffer.windows(np.concatenate((places, anywhere)).astype(np.intp), _PROBE_SAMPLES)
    sizes = abs(probes)
    sizes -= sizes.sum(axis=1, keepdims=True) / _PROBE_SAMPLES
    ripples = np.vecdot(sizes, sizes) / _PROBE_SAMPLES
    ripples, noise = ripples[: len(places)], np.sort(ripples[len(places) :])[len(anywhere) // 4]
    ripples *= ripples < _PULSE_RIPPLE * bursts.power.repeat(counts)
    usual = _RIPPLE_OVER_NOISE * noise + _RIPPLE_OVER_POWER * bursts.power
    is_clipped = buffer.can_clip & (bursts.power > _CLIPPED_POWER * buffer.full_scale**2)
    covers: Flags = (np.maximum.reduceat(ripples, firsts) > usual) & ~is_clipped
    return covers


def subtract(buffer: Buffer, messages: Messages, centre: float) -> None:
    """Subtract the bursts, and bring the search at `centre` up to date."""
    pieces = [_pieces(payload) for payload in messages.payloads]
    counts = [len(each) for each in pieces]
    rank = np.concatenate([np.arange(count) for count in counts])
    bursts = messages.bursts.select(np.arange(len(counts)).repeat(counts))
    symbols = np.concatenate(pieces)
    boundaries = bursts.sample - 1 + _PIECE_SAMPLES * (rank + (rank + 0.5) * bursts.drift)
    starts = np.rint(boundaries).astype(np.intp)
    delays = (boundaries - starts).astype(np.float32)
    for at in range(0, len(starts), _BATCH_PIECES):
        part = slice(at, at + _BATCH_PIECES)
        samples = buffer.windows(starts[part], _PIECE_SAMPLES)
        waves = _fit(samples, symbols[part], delays[part], bursts.select(part))
        buffer.subtract(starts[part], _shape(samples, waves, symbols[part]))
    search_again(buffer, centre, starts, _PIECE_SAMPLES)


def _pieces(payload: bytes) -> NDArray[np.int8]:
    """A burst's symbols as rows, with two before each and one after. Beyond its ends they are 0."""
    bits = frame_bits(payload).view(np.int8)
    count = -(-len(bits) // _PIECE_BITS)
    symbols = np.zeros(count * _PIECE_BITS + _PATTERN_BITS - 1, np.int8)
    symbols[2 : 2 + len(bits)] = 2 * bits - 1
    width = _PIECE_BITS + _PATTERN_BITS - 1
    return np.ndarray((count, width), np.int8, symbols, strides=(_PIECE_BITS, 1))


def _fit(samples: Samples, symbols: NDArray[np.int8], delays: Floats, bursts: Bursts) -> Samples:
    """Return the unshaped waveform that is nearest to each row of samples."""
    steps = symbols.repeat(SAMPLES_PER_BIT, axis=1) * np.float32(np.pi / SAMPLES_PER_BIT)
    before, after = steps[:, 3:-3], steps[:, 4:-2]
    course = before.cumsum(axis=1) - delays[:, None] * (before + after) / 2
    is_on = after != 0
    on_air = _chunk_sums(is_on.astype(np.float32))
    phase = bursts.modulation_index[:, None] * course + bursts.offset[:, None] * _RAMP

    # Errors of index and offset show as turns of the phase from one chunk to the next.
    gains = _chunk_sums(samples * phasors(-phase))
    turns = np.angle(gains[:, 1:] * gains[:, :-1].conj())
    causes = np.ones((len(samples), 2, len(_CHUNKS) - 1), np.float32)
    causes[:, 0] = np.diff(_chunk_sums(course)) / _CHUNK_SAMPLES
    causes *= (on_air[:, 1:] == _CHUNK_SAMPLES)[:, None]
    errors = np.linalg.solve(causes @ causes.mT + _PRIOR, causes @ turns[:, :, None])
    phase += errors[:, 0] * course + errors[:, 1] / _CHUNK_SAMPLES * _RAMP

    waves: Samples = phasors(phase) * is_on
    gains = _chunk_sums(samples * waves.conj())[:, None] @ _SMOOTHING
    gains /= on_air[:, None] @ _SMOOTHING + 1e-3
    waves *= gains[:, 0].repeat(_CHUNK_SAMPLES, axis=1)
    return waves


def _shape(samples: Samples, waves: Samples, symbols: NDArray[np.int8]) -> Samples:
    """Correct each sample by the mean error of all those with the same bits around them."""
    ones = (symbols > 0).view(np.uint8)
    patterns = sum(ones[:, at : at + _PIECE_BITS] << at for at in range(_PATTERN_BITS))
    patterns = patterns + (np.arange(len(waves))[:, None] << _PATTERN_BITS)
    kinds = np.stack((2 * patterns, 2 * patterns + 1), axis=2).ravel()
    errors = ((samples - waves) * waves.conj()).ravel()
    means = np.bincount(kinds, errors.real) + 1j * np.bincount(kinds, errors.imag)
    means /= np.bincount(kinds, abs(waves).ravel() ** 2) + _TINY
    waves *= (1 + means).astype(np.complex64)[kinds].reshape(waves.shape)
    return waves


def _chunk_sums(rows: NDArray[Any]) -> NDArray[Any]:
    return rows.reshape(len(rows), -1, _CHUNK_SAMPLES) @ np.ones(_CHUNK_SAMPLES, rows.dtype)
