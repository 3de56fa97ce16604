"""Error correction: flips the least certain soft bits of a word if its parity then holds.

The error patterns tried are those whose ranks in confidence have a small sum, as in ORBGRAND.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.es.parity import LONG_BYTES, SHORT_BYTES, syndrome
from firmware.es.receiver.equaliser import SoftBits
from firmware.es.receiver.pulses import LONG_BITS, SHORT_BITS, Floats, Indices, Mask

# In units of the noise floor. Nothing that could be read lies beneath a lower burst.
LEAST_HEIGHT_TO_HIDE = 6

_RANKS = 20
_CODE_BITS = 7
_CERTAIN_LOG_ODDS = 30


class Words(NamedTuple):
    """A row for each burst. A short word fills the first half of its `octets`.

    `probability` is that of these being the bits sent, judged without the parity. `code_doubt` is
    that of an error where DF 11 has its interrogator code. A corrected word has the syndrome 0.
    """

    octets: NDArray[np.uint8]
    syndrome: NDArray[np.int32]
    corrected: Indices
    probability: Floats
    code_doubt: Floats


class Readings(NamedTuple):
    """`tick` counts from sample 1 of the block. `height` is that of the pulses.

    A burst is `disturbed` if it varies more than the noise explains, as if another lay beneath it.
    """

    tick: Indices
    height: Floats
    disturbed: Mask
    words: Words


def _rank_sets(total: int, least: int = 1) -> Iterator[tuple[int, ...]]:
    if total == 0:
        yield ()
    for first in range(least, total + 1):
        yield from ((first, *rest) for rest in _rank_sets(total - first, first + 1))


_RANK_SETS = [ranks for total in range(1, _RANKS + 1) for ranks in _rank_sets(total)]
# Five rows of ranks, with a column for each pattern, the longest first. Rank 0 is no error.
_PATTERNS = np.array([(*ranks, 0, 0, 0, 0)[:5] for ranks in sorted(_RANK_SETS, key=len)[::-1]]).T

_BIT_SYNDROMES = np.array(
    [syndrome((1 << bit).to_bytes(LONG_BYTES)) for bit in reversed(range(LONG_BITS))], np.int32
)
_BYTE_SYNDROMES = np.bitwise_xor.reduce(
    _BIT_SYNDROMES.reshape(LONG_BYTES, 1, 8)
    * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1),
    axis=2,
).ravel()
# Entry k covers the bits before bit k, so that two entries give any run.
_LEADING_SYNDROMES = np.bitwise_xor.accumulate(np.append(0, _BIT_SYNDROMES), dtype=np.int32)
_LEADING_OCTETS = np.packbits(np.tri(LONG_BITS + 1, LONG_BITS, -1, np.bool_), axis=1)
_BITS = np.arange(LONG_BITS, dtype=np.uint8)
_BIT_VALUES = 128 >> _BITS[:8]
_BYTE_TABLES = 256 * np.arange(LONG_BYTES)[:, None]


def is_squitter(octets: NDArray[np.uint8]) -> Mask:
    """DF 17 or 18."""
    return (octets[:, 0] >= 17 << 3) & (octets[:, 0] < 19 << 3)


def decide(soft: SoftBits, scale: Floats, least: float) -> Words:
    """`scale` turns each column of soft bits into the log of the odds.

    A correction must give a word whose probability is above `least`. Probabilities sum to one, so
    at most 1 / `least` patterns can. Each has one chance in 2**24 of making a wrong word pass.
    """
    ones = soft.bits > 0
    count, long = ones.shape[1], ones[0]
    columns = np.einsum("obn,b->on", ones.view(np.uint8).reshape(LONG_BYTES, 8, count), _BIT_VALUES)
    syndromes = np.where(long, _syndromes(columns), _syndromes(columns[:SHORT_BYTES]))
    words = Words(
        np.ascontiguousarray(columns.T),
        syndromes,
        np.zeros(count, np.intp),
        np.ones(count, np.float32),
        np.zeros(count, np.float32),
    )
    for bit_count, chosen in (SHORT_BITS, ~long), (LONG_BITS, long & (syndromes != 0)):
        if len(rows := np.flatnonzero(chosen)):
            _weigh(words, rows, soft.only(rows), scale[rows], bit_count, least)
    return words


def _syndromes(columns: NDArray[np.uint8]) -> NDArray[np.int32]:
    places = _BYTE_TABLES[-len(columns) :] + columns
    return np.asarray(np.bitwise_xor.reduce(_BYTE_SYNDROMES.take(places)))


def _weigh(
    words: Words, rows: Indices, soft: SoftBits, scale: Floats, bit_count: int, least: float
) -> None:
    """Fill in the probabilities of `rows`, and correct the long words among them."""
    log_odds = np.abs(soft.bits[:bit_count].T, order="C")
    log_odds *= scale[:, None]
    # Bits that are tied to each other can only be wrong together: one event, counted once.
    before, after = soft.ties()
    log_odds[:, 1:] += (before[1:] & after[:-1])[: bit_count - 1].T * np.uint8(_CERTAIN_LOG_ODDS)
    odds = np.exp(-np.minimum(log_odds, _CERTAIN_LOG_ODDS))
    words.code_doubt[rows] = np.einsum("ij->i", odds[:, -_CODE_BITS:])
    words.probability[rows] = np.exp(-np.einsum("ij->i", np.log(1 + odds)))
    correctable = np.flatnonzero(words.probability[rows] > least)
    if bit_count == LONG_BITS and len(correctable):
        _correct(
            words,
            rows[correctable],
            log_odds[correctable],
            before.T[correctable],
            after.T[correctable],
            least,
        )


def _correct(
    words: Words, rows: Indices, log_odds: Floats, before: Mask, after: Mask, least: float
) -> None:
    # Positive floats order as their bits do, and sorting is much quicker than argsort.
    keys = log_odds.view(np.int32) & ~127 | _BITS
    keys.sort(axis=1)
    keys = np.ascontiguousarray(keys[:, :_RANKS].T)
    weakest = (keys & 127) + LONG_BITS * np.arange(len(rows))

    # By rank: the run of bits that each error event spans, and its cost.
    first, end = np.zeros((2, _RANKS + 1, len(rows)), np.intp)
    first[1:] = np.maximum.accumulate(_BITS * ~before, axis=1).take(weakest)
    from_end = np.maximum.accumulate(_BITS * ~after[:, ::-1], axis=1)[:, ::-1]
    end[1:] = LONG_BITS - from_end.take(weakest)
    costs = np.zeros(first.shape, np.float32)
    costs[1:] = keys.view(np.float32)

    syndromes = _LEADING_SYNDROMES[first] ^ _LEADING_SYNDROMES[end]
    tried = syndromes.take(_PATTERNS[0], axis=0)
    for ranks in _PATTERNS[1:]:
        count = np.count_nonzero(ranks)
        tried[:count] ^= syndromes.take(ranks[:count], axis=0)
    pattern, column = np.divmod(np.flatnonzero(tried == words.syndrome[rows]), len(rows))
    events = _PATTERNS[:, pattern], column
    rows = rows[column]

    flips = np.bitwise_xor.reduce(_LEADING_OCTETS[first[events]] ^ _LEADING_OCTETS[end[events]])
    probability = words.probability[rows] * np.exp(-costs[events].sum(axis=0))
    octets = words.octets[rows] ^ flips
    good = np.flatnonzero((probability > least) & is_squitter(octets))
    # Where two patterns fit a word, the likelier is written last.
    good = good[probability[good].argsort()]
    rows = rows[good]
    words.octets[rows] = octets[good]
    words.syndrome[rows] = 0
    words.corrected[rows] = np.bitwise_count(flips[good]).sum(axis=1)
    words.probability[rows] = probability[good]
