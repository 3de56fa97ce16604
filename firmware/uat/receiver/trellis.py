"""Sequence detection for weak bursts: a Viterbi search that needs no carrier loop.

A state is the last bit or two. Each survivor carries its own phase reference, a fading sum of the
filter's values turned by its own bits, and scores by how much the next value lengthens that sum.
Rows are cut into overlapping lanes that are searched side by side, so that numpy takes a few
dozen wide steps instead of thousands of narrow ones.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import phasors
from firmware.uat.receiver.buffer import Buffer, Indices
from firmware.uat.receiver.rows import ROW_BITS, Rows

_MEMORY = np.float32(0.8)  # longer would gain on noise, and lose on errors of offset and index
_LANE_BITS = 32
_RUN_IN_BITS = 7
_RUN_OUT_BITS = 4
_LANES_PER_ROW = ROW_BITS // _LANE_BITS
_BATCH_STATES = 6144  # what the processor's cache holds


def search_bits(buffer: Buffer, rows: Rows, states: int) -> NDArray[np.bool_]:
    """Return the likeliest bits of each row."""
    values = rows.filtered(buffer, _RUN_IN_BITS, _RUN_OUT_BITS)
    span = _RUN_IN_BITS + _LANE_BITS + 1 + _RUN_OUT_BITS
    lanes = sliding_window_view(values, span, axis=1)[:, ::_LANE_BITS].transpose(2, 0, 1)
    lanes = lanes.reshape(span, -1)
    swings = np.pi * rows.bursts.modulation_index * np.array([[-1], [1]], np.float32)
    turns = phasors(swings + SAMPLES_PER_BIT * rows.bursts.offset).repeat(_LANES_PER_ROW, axis=1)
    width = _BATCH_STATES // states
    batches = (slice(at, at + width) for at in range(0, lanes.shape[1], width))
    bits = [_search(lanes[:, batch], turns[:, batch], states).T for batch in batches]
    return np.concatenate(bits).reshape(-1, ROW_BITS)


def _search(values: Samples, turns: Samples, states: int) -> NDArray[np.bool_]:
    """`values` is by step and lane. `turns` is what a zero and a one do to each lane's phase."""
    width = values.shape[1]
    fading_turns = _MEMORY * turns
    references = np.tile(values[0], (states, 1, 1))
    scores = np.zeros((states, 1, width), np.float32)
    # A branch is a state and a new bit. Branches that differ only in the oldest bit compete.
    branches = np.empty((states, 2, width), np.complex64)
    lengths, totals = np.empty((2, states, 2, width), np.float32)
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


def _trace_back(oldest_bits: NDArray[np.bool_], last_states: Indices) -> NDArray[np.bool_]:
    """`oldest_bits` is the bit that each state's survivor let go of, by step, state and lane."""
    state_bits = oldest_bits.shape[1].bit_length() - 1
    bits = [last_states >> age & 1 == 1 for age in range(state_bits)]  # the newest first
    for choices in oldest_bits[: _RUN_IN_BITS + state_bits - 1 : -1]:
        for known in bits[-state_bits:]:  # each halves the states that the path may be in
            choices = choices[::2] ^ (choices[::2] ^ choices[1::2]) & known
        bits.append(choices[0])
    return np.array(bits[: -_LANE_BITS - 1 : -1])
