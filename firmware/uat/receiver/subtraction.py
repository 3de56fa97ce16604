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
from firmware.uat.receiver.buffer import HISTORY_SAMPLES, Buffer, Floats, Indices
from firmware.uat.receiver.decoding import Messages
from firmware.uat.receiver.search import search_again

_PROBE_SAMPLES = 32
_PROBE_WEIGHTS = np.full(_PROBE_SAMPLES, 1 / _PROBE_SAMPLES, np.float32)
_PROBE_SPACING = 420
_NOISE_PROBES = np.arange(48) * (5**0.5 - 1) / 2 % 1
_RIPPLE_OVER_NOISE = 6  # which a burst beneath makes if it is as strong as the noise
_RIPPLE_OVER_POWER = 0.005  # and which it makes if it is 20 dB down
_PULSE_RIPPLE = 0.5  # of the power: no weaker burst makes more
_UNEVEN_RIPPLE = 5  # from one probe to another, which is more than an echo's differs
_LEVEL_OVER_NOISE = 10  # a mean amplitude squared, over the ripple of noise; noise has about 4
_RAMP_SAMPLES = 8  # in which a transmitter turns on or off
_CLIPPED_POWER = 1.6  # of full scale, from which too little is left of a burst beneath

_PIECE_BITS = 420  # a long message; an uplink's timing holds for so long
_PIECE_SAMPLES = SAMPLES_PER_BIT * _PIECE_BITS
_RAMP = np.arange(_PIECE_SAMPLES, dtype=np.float32)
_CHUNK_SAMPLES = 24
_CHUNKS = np.arange(_PIECE_SAMPLES // _CHUNK_SAMPLES)
_CHUNK_ONES = np.ones(_CHUNK_SAMPLES, np.float32)
_SMOOTHING = np.exp(-((np.subtract.outer(_CHUNKS, _CHUNKS) / 4) ** 2)).astype(np.float32)
_INDEX_PRIOR = 10  # in a run of one bit, index and offset look alike
_OFFSET_PRIOR = 0.1
_PATTERN_BITS = 4
_KINDS = SAMPLES_PER_BIT << _PATTERN_BITS
_TINY = 1e-30
_BATCH_PIECES = 24  # what the processor's cache holds


def covers_another(buffer: Buffer, messages: Messages, *, ignore_echoes: bool) -> Indices:
    """Two signals beat, so a burst with another beneath it has more ripple than noise explains.

    An echo makes ripple too. But it does so from end to end, and nothing is left beyond the ends.
    """
    bursts, lengths = messages.bursts, messages.lengths
    if len(lengths) == 0:
        return np.zeros(0, np.intp)
    counts = 2 + lengths // (_PROBE_SPACING + 1)
    firsts = counts.cumsum() - counts
    spacing = (lengths - _PROBE_SAMPLES - 2) / (counts - 1)
    origins = (bursts.sample - firsts * spacing).repeat(counts)
    places = origins + np.arange(len(origins)) * spacing.repeat(counts)
    anywhere = HISTORY_SAMPLES + _NOISE_PROBES * (buffer.end - HISTORY_SAMPLES)
    _, ripples = _envelopes(buffer, np.concatenate((places, anywhere)))
    ripples, noise = ripples[: len(places)], np.sort(ripples[len(places) :])[len(anywhere) // 4]
    ripples *= ripples < _PULSE_RIPPLE * bursts.power.repeat(counts)
    most = np.maximum.reduceat(ripples, firsts)
    covers = most > _RIPPLE_OVER_NOISE * noise + _RIPPLE_OVER_POWER * bursts.power
    if buffer.can_clip:
        covers &= bursts.power <= _CLIPPED_POWER * buffer.full_scale**2
    if ignore_echoes:
        before = bursts.sample - _RAMP_SAMPLES - _PROBE_SAMPLES
        after = bursts.sample + lengths + _RAMP_SAMPLES
        levels, _ = _envelopes(buffer, np.concatenate((before, after)))
        sticks_out = np.maximum(*levels.reshape(2, -1)) ** 2 > _LEVEL_OVER_NOISE * noise
        covers &= sticks_out | (most > _UNEVEN_RIPPLE * np.minimum.reduceat(ripples, firsts))
    numbers: Indices = covers.nonzero()[0]
    return numbers


def _envelopes(buffer: Buffer, places: NDArray[np.float64]) -> tuple[Floats, Floats]:
    """Return the mean and the variance of the amplitude, over a few samples from each place."""
    sizes = abs(buffer.windows(places.astype(np.intp), _PROBE_SAMPLES))
    means = np.vecdot(sizes, _PROBE_WEIGHTS)
    sizes -= means[:, None]
    return means, np.vecdot(sizes, sizes) / _PROBE_SAMPLES


def subtract(buffer: Buffer, messages: Messages, centre: float) -> None:
    """Subtract the bursts, and bring the search at `centre` up to date."""
    pieces = [_pieces(payload) for payload in messages.payloads]
    counts = [len(each) for each in pieces]
    rank = np.array([rank for count in counts for rank in range(count)])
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

    # Errors of index and offset show as turns of the phase from one chunk to the next. They are
    # the slope and the intercept of a least-squares line through the turns against the swings.
    gains = _chunk_sums(samples * phasors(-phase))
    turned = gains[:, 1:] * gains[:, :-1].conj()
    turns = np.arctan2(turned.imag, turned.real)
    courses = _chunk_sums(course) / _CHUNK_SAMPLES
    swings, is_whole = courses[:, 1:] - courses[:, :-1], on_air[:, 1:] == _CHUNK_SAMPLES
    shares = is_whole / (is_whole.sum(axis=1, keepdims=True, dtype=np.float32) + _OFFSET_PRIOR)
    varying = (swings - np.vecdot(swings, shares)[:, None]) * is_whole
    index_errors = np.vecdot(varying, turns) / (np.vecdot(varying, swings) + _INDEX_PRIOR)
    offset_errors = np.vecdot(turns - index_errors[:, None] * swings, shares) / _CHUNK_SAMPLES
    phase += index_errors[:, None] * course + offset_errors[:, None] * _RAMP

    waves: Samples = phasors(phase) * is_on
    gains = _chunk_sums(samples * waves.conj())[:, None] @ _SMOOTHING
    gains /= on_air[:, None] @ _SMOOTHING + 1e-3
    waves *= gains[:, 0].repeat(_CHUNK_SAMPLES, axis=1)
    return waves


def _shape(samples: Samples, waves: Samples, symbols: NDArray[np.int8]) -> Samples:
    """Correct each sample by the mean error of all those with the same bits around them."""
    ones = (symbols > 0).view(np.uint8)
    pairs = ones[:, :-1] + 2 * ones[:, 1:]
    patterns = (2 * pairs[:, :-2] + 8 * pairs[:, 2:]).repeat(SAMPLES_PER_BIT, axis=1)
    patterns[:, 1::2] += 1  # a bit's two samples are of different kinds
    kinds = (patterns + _KINDS * np.arange(len(waves))[:, None]).ravel()
    errors = ((samples - waves) * waves.conj()).ravel()
    means = np.bincount(kinds, errors.real) + 1j * np.bincount(kinds, errors.imag)
    means /= np.bincount(kinds, abs(waves).ravel() ** 2) + _TINY
    waves *= (1 + means).astype(np.complex64).take(kinds).reshape(waves.shape)
    return waves


def _chunk_sums(rows: NDArray[Any]) -> NDArray[Any]:
    return rows.reshape(len(rows), -1, _CHUNK_SAMPLES) @ _CHUNK_ONES
