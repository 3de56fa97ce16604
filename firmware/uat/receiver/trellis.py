"""Sequence detection for weak bursts: a Viterbi search that needs no carrier loop.

A state is the last two bits. Each survivor carries its own phase reference, a fading sum of the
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
from firmware.uat.receiver.chunk import Chunk
from firmware.uat.receiver.matched_filter import ROW_BITS, Rows

_STATES = 4
_MEMORY = np.float32(0.8)  # longer would gain on noise, and lose on errors of offset and index
_LANE_BITS = 32
_RUN_IN_BITS = 7
_RUN_OUT_BITS = 4
_LANES_PER_ROW = ROW_BITS // _LANE_BITS
_BATCH_LANES = 1536


def search_bits(chunk: Chunk, rows: Rows) -> NDArray[np.bool_]:
    """Return the likeliest bits of each row."""
    values = rows.filtered(chunk, _RUN_IN_BITS, _RUN_OUT_BITS)
    span = _RUN_IN_BITS + _LANE_BITS + 1 + _RUN_OUT_BITS
    lanes = sliding_window_view(values, span, axis=1)[:, ::_LANE_BITS].transpose(2, 0, 1)
    lanes = lanes.reshape(span, -1)
    swings = np.pi * rows.modulation_index * np.array([[-1], [1]], np.float32)
    turns = phasors(swings + SAMPLES_PER_BIT * rows.offset).repeat(_LANES_PER_ROW, axis=1)
    batches = [slice(at, at + _BATCH_LANES) for at in range(0, lanes.shape[1], _BATCH_LANES)]
    bits = np.concatenate([_search(lanes[:, batch], turns[:, batch]).T for batch in batches])
    return bits.reshape(-1, ROW_BITS)


def _search(values: Samples, turns: Samples) -> NDArray[np.bool_]:
    """`values` is by step and lane. `turns` is what a zero and a one do to each lane's phase."""
    width = values.shape[1]
    size = _STATES * width
    fading_turns = _MEMORY * turns
    references = np.tile(values[0], (_STATES, 1, 1))
    scores = np.zeros((_STATES, 1, width), np.float32)
    # A branch is a state and a new bit. Branches that differ only in the oldest bit compete.
    branches = np.empty((_STATES, 2, width), np.complex64)
    lengths, totals = np.empty((2, _STATES, 2, width), np.float32)
    from_zero, from_one = totals.reshape(2, _STATES, 1, width)
    first_rivals = np.arange(size).reshape(scores.shape)
    winners = np.empty((len(values) - 1, *scores.shape), np.intp)
    for value, winner in zip(values[1:], winners, strict=True):
        np.multiply(references, fading_turns, out=branches)
        branches += value
        np.abs(branches, out=lengths)
        np.add(lengths, scores, out=totals)
        np.multiply(from_one > from_zero, size, out=winner)
        winner += first_rivals
        references = branches.take(winner)
        np.maximum(from_zero, from_one, out=scores)
        scores -= _MEMORY * lengths.take(winner)
    state = np.maximum(from_zero, from_one)[:, 0].argmax(axis=0) * width + np.arange(width)
    return _trace_back(winners[_RUN_IN_BITS:], state)[:_LANE_BITS]


def _trace_back(winners: NDArray[np.intp], state: NDArray[np.intp]) -> NDArray[np.bool_]:
    """States and branches are flat indices, which hold the lane too."""
    width = len(state)
    numbers, lanes = np.divmod(np.arange(2 * _STATES * width), width)
    origins = numbers // 2 * width + lanes
    path = np.empty((len(winners), width), np.intp)
    for winner, branch in zip(winners[::-1], path[::-1], strict=True):
        branch[:] = winner.take(state)
        state = origins.take(branch)
    bits: NDArray[np.bool_] = (numbers % 2 == 1).take(path)
    return bits
