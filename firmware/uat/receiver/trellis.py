"""Sequence detection for the weakest bursts: a Viterbi search that needs no carrier loop.

A state is the last two bits. Each survivor carries its own phase reference, a fading sum of the
filter's values turned by its own bits, and scores by how much the next value lengthens that sum.
Rows are cut into overlapping segments that are searched side by side, so that numpy takes a few
dozen wide steps instead of thousands of narrow ones.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmware.iq import Samples
from firmware.uat.receiver.blanking import blank_pulses
from firmware.uat.receiver.buffer import Buffer, Flags, Floats, Indices
from firmware.uat.receiver.rows import ROW_BITS, Rows

_STATES = 4
_MEMORY = np.float32(0.8)  # longer would gain on noise, and lose on errors of offset and index
_SEGMENT_BITS = 32
_RUN_IN_BITS = 7
_RUN_OUT_BITS = 4
_SEGMENTS_PER_ROW = ROW_BITS // _SEGMENT_BITS
_BASIC_SAMPLES = 480  # beyond these, a row may be past the end of its burst
_SPILL = 0.3  # of the doubt, to the bit on either side
_BATCH_ROWS = 128  # what the processor's cache holds


def search_bits(buffer: Buffer, rows: Rows) -> tuple[Flags, Floats]:
    """Return the likeliest bits of each row, and how far pulses have hidden each, from 0 to 1."""
    found = [_search_rows(buffer, part) for part in rows.batches(_BATCH_ROWS)]
    bits, hidden = map(np.concatenate, zip(*found, strict=True))
    return bits, hidden


def _search_rows(buffer: Buffer, rows: Rows) -> tuple[Flags, Floats]:
    samples = rows.samples(buffer, _RUN_IN_BITS, _RUN_OUT_BITS)
    gains = blank_pulses(samples, _BASIC_SAMPLES)
    values = rows.filtered(samples)
    span = _RUN_IN_BITS + _SEGMENT_BITS + 1 + _RUN_OUT_BITS
    segments = sliding_window_view(values, span, axis=1)[:, ::_SEGMENT_BITS].transpose(2, 0, 1)
    turns = rows.turns().repeat(_SEGMENTS_PER_ROW, axis=1)
    bits = _search(segments.reshape(span, -1), turns).T.reshape(-1, ROW_BITS)
    return bits, _hidden(gains)


def _hidden(gains: Floats) -> Floats:
    """A bit is as doubtful as the most blanked of the samples at its two boundaries."""
    boundaries = gains[:, 2 * _RUN_IN_BITS - 1 : 1 - 2 * _RUN_OUT_BITS]
    lost = 1 - np.minimum(boundaries[:, ::2], boundaries[:, 1::2])
    own, beside = np.maximum(lost[:, 1:-2], lost[:, 2:-1]), np.maximum(lost[:, :-3], lost[:, 3:])
    hidden: Floats = np.maximum(own, _SPILL * beside)
    return hidden


def _search(values: Samples, turns: Samples) -> Flags:
    """`values` is by step and segment. `turns` is each segment's phase change for a 0 and a 1."""
    width = values.shape[1]
    fading_turns = _MEMORY * turns
    references = np.tile(values[0], (_STATES, 1, 1))
    scores = np.zeros((_STATES, 1, width), np.float32)
    # A branch is a state and a new bit. Branches that differ only in the oldest bit compete.
    branches = np.empty((_STATES, 2, width), np.complex64)
    lengths, totals = np.empty((2, _STATES, 2, width), np.float32)
    from_zero, from_one = totals.reshape(2, *scores.shape)
    first_rivals = np.arange(scores.size).reshape(scores.shape)
    oldest_bits = np.empty((len(values) - 1, *scores.shape), np.bool_)
    for value, oldest in zip(values[1:], oldest_bits, strict=True):
        np.multiply(references, fading_turns, out=branches)
        branches += value
        np.abs(branches, out=lengths)
        np.add(lengths, scores, out=totals)
        winners = np.greater(from_one, from_zero, out=oldest).astype(np.intp)
        winners *= scores.size
        winners += first_rivals
        branches.take(winners, out=references, mode="clip")
        lengths.take(winners, out=scores, mode="clip")
        scores *= -_MEMORY
        scores += np.maximum(from_zero, from_one, out=from_zero)
    return _trace_back(oldest_bits[:, :, 0], from_zero[:, 0].argmax(axis=0))


def _trace_back(oldest_bits: Flags, last_states: Indices) -> Flags:
    """`oldest_bits` is the bit that each state's survivor let go of, by step, state and segment."""
    choices = sum(oldest_bits[:, state].view(np.uint8) * (1 << state) for state in range(_STATES))
    bits = np.array(choices)[_RUN_IN_BITS + 2 :]
    states = last_states.astype(np.uint8)
    for step in bits[::-1]:
        step >>= states
        step &= 1
        states = states >> 1 | step + step
    decided: Flags = bits[:_SEGMENT_BITS].view(np.bool_)
    return decided
