"""Sequence detection for the weakest bursts: a Viterbi search that needs no carrier loop.

A state is the last two bits. Each survivor carries its own phase reference, a fading sum of the
filter's values turned by its own bits, and scores by how much the next value lengthens that sum.
Rows are cut into overlapping segments that are searched side by side, so that numpy takes a few
dozen wide steps instead of thousands of narrow ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.receiver.blanking import blank_pulses
from firmware.uat.receiver.buffer import Buffer, Flags, Floats, Indices
from firmware.uat.receiver.rows import ROW_BITS, Rows

_STATES = 4
_STATE_MASKS = 1 << np.arange(_STATES, dtype=np.uint8)[:, None]
_MEMORY = np.float32(0.8)  # longer would gain on noise, and lose on errors of offset and index
_SEGMENT_BITS = 16
_RUN_IN_BITS = 7
_RUN_OUT_BITS = 4
_SEGMENTS_PER_ROW = ROW_BITS // _SEGMENT_BITS
_STEPS = _RUN_IN_BITS + _SEGMENT_BITS + 1 + _RUN_OUT_BITS
_BASIC_SAMPLES = 480  # beyond these, a row may be past the end of its burst
_SPILL = 0.3  # of the doubt, to the bit on either side
_BATCH_ROWS = 64  # what the processor's cache holds


def search_bits(buffer: Buffer, rows: Rows) -> tuple[Flags, Floats]:
    """Return the likeliest bits of each row, and how far pulses have hidden each, from 0 to 1."""
    found = [_search_rows(buffer, part) for part in rows.batches(_BATCH_ROWS)]
    bits, hidden = map(np.concatenate, zip(*found, strict=True))
    return bits, hidden


def _search_rows(buffer: Buffer, rows: Rows) -> tuple[Flags, Floats]:
    samples = rows.samples(buffer, _RUN_IN_BITS, _RUN_OUT_BITS)
    gains = blank_pulses(samples, buffer.step, _BASIC_SAMPLES)
    values = rows.filtered(samples)
    row, bit = values.strides
    shape, strides = (_STEPS, len(values), _SEGMENTS_PER_ROW), (bit, row, _SEGMENT_BITS * bit)
    segments: Samples = np.ndarray(shape, values.dtype, values, strides=strides)
    turns = rows.turns().repeat(_SEGMENTS_PER_ROW, axis=1)
    bits = _search(segments.reshape(_STEPS, -1), turns).T.reshape(-1, ROW_BITS)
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
    # A branch is a state and a new bit. Branches that differ only in the oldest bit compete.
    fading_turns = (_MEMORY * turns)[None].repeat(_STATES, axis=0)
    references = values[:1, None].repeat(_STATES, axis=0)
    branches = np.empty_like(fading_turns)
    lengths, totals = np.empty((2, *branches.shape), np.float32)
    scores = np.zeros(references.shape, np.float32)
    from_zero, from_one = totals.reshape(2, *scores.shape)
    first_rivals = np.arange(_STATES * width).reshape(scores.shape)
    winners = np.empty_like(first_rivals)
    to_second_rival, fading = np.array(scores.size), np.array(-_MEMORY)  # faster than scalars
    oldest_bits: NDArray[Any] = np.empty((len(values) - 1, *scores.shape), np.bool_)
    for value, oldest in zip(values[1:], oldest_bits, strict=True):
        np.multiply(references, fading_turns, branches)
        branches += value
        np.abs(branches, lengths)
        np.add(lengths, scores, totals)
        winners[...] = np.greater(from_one, from_zero, out=oldest)
        winners *= to_second_rival
        winners += first_rivals
        branches.take(winners, None, references, "clip")
        lengths.take(winners, None, scores, "clip")
        scores *= fading
        scores += np.maximum(from_zero, from_one, out=from_zero)
    return _trace_back(oldest_bits[_RUN_IN_BITS + 2 :, :, 0], from_zero[:, 0].argmax(axis=0))


def _trace_back(oldest_bits: Flags, last_states: Indices) -> Flags:
    """`oldest_bits` is the bit that each state's survivor let go of, by step, state and segment."""
    bits = np.bitwise_or.reduce(oldest_bits.view(np.uint8) * _STATE_MASKS, axis=1)
    states, one = last_states.astype(np.uint8), np.array(1, np.uint8)
    for step in bits[::-1]:
        step >>= states
        step &= one
        states = states >> one | step + step
    decided: Flags = bits[:_SEGMENT_BITS].view(np.bool_)
    return decided
