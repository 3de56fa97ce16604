"""From demodulated bits to payloads: Reed-Solomon decoding, and the checks on what it gives."""

from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from firmware.uat.framing import UPLINK_BLOCKS
from firmware.uat.receiver.buffer import Flags, Floats, Indices
from firmware.uat.receiver.correction import FAILED, WIDTH, correct
from firmware.uat.receiver.rows import Rows
from firmware.uat.reed_solomon import BASIC, LONG, UPLINK_BLOCK, Octets


class Reading(Struct, frozen=True, gc=False):
    """`corrected` counts bytes, and `drift` is the one with which the burst could be read."""

    payload: bytes
    corrected: int
    drift: float


Readings = dict[int, Reading]
"""By the number of the burst."""

_CODES = (BASIC, LONG, UPLINK_BLOCK)
_WORD_BYTES = np.array([code.word_bytes for code in _CODES])
_PARITY_BYTES = np.array([code.parity_bytes for code in _CODES])
_UPLINK_WORDS = np.arange(UPLINK_BLOCKS * WIDTH).reshape(WIDTH, UPLINK_BLOCKS).T
_LEAST_LONG_FIRST_BYTE = 8  # the payload type is the first five bits, and 0 means basic
_MOST_BITS_PER_CORRECTED_BYTE = 2.75
_CLEAR_ERROR_RATE = 0.003
_HIDDEN_ERROR_RATE = 0.45
_LEAST_HIDDEN_BITS = 1  # of a byte that is erased
_LEAST_CHECK_BITS = 33


def read_payloads(rows: Rows, bits: Flags, hidden: Floats | None = None) -> Readings:
    """Return the payloads that pass the Reed-Solomon check, from demodulated bits.

    At first, traffic is tried at the length that its payload type gives. The second attempt says
    how far each bit was `hidden` by pulses, and is tried at both lengths.
    """
    coded = np.packbits(bits, axis=1)
    trust_type = hidden is None
    is_traffic = ~rows.bursts.is_uplink
    seems_long = coded[:, 0] >= _LEAST_LONG_FIRST_BYTE
    basics = np.flatnonzero(is_traffic & ~seems_long if trust_type else is_traffic)
    longs = np.flatnonzero(is_traffic & seems_long if trust_type else is_traffic)
    uplinks = np.flatnonzero(rows.is_first & ~is_traffic)
    sizes = (len(basics), len(longs), UPLINK_BLOCKS * len(uplinks))
    groups = (slice(sizes[0]), slice(sizes[0], sum(sizes[:2])), slice(sum(sizes[:2]), None))

    def as_words(by_byte: NDArray[Any]) -> NDArray[Any]:
        rest = by_byte.shape[2:]
        words = np.zeros((sum(sizes), WIDTH, *rest), by_byte.dtype)
        words[groups[0], -BASIC.word_bytes :] = by_byte[basics, : BASIC.word_bytes]
        words[groups[1], -LONG.word_bytes :] = by_byte[longs]
        if len(uplinks):
            places = coded.shape[1] * uplinks[:, None, None] + _UPLINK_WORDS
            words[groups[2]] = by_byte.reshape(-1, *rest)[places.reshape(-1, WIDTH)]
        return words

    words = as_words(coded)
    doubts = None if hidden is None else as_words(hidden.reshape(*coded.shape, 8))
    counts = _correct_if_plausible(
        words, doubts, _WORD_BYTES.repeat(sizes), _PARITY_BYTES.repeat(sizes)
    )

    payloads: Readings = {}
    for code, group, firsts in zip(_CODES, groups, (basics, longs, uplinks), strict=True):
        if len(firsts) == 0:
            continue
        data = words[group, -code.word_bytes : -code.parity_bytes].reshape(len(firsts), -1)
        corrected = counts[group].reshape(len(firsts), -1)
        # Zeros are a codeword, and are what a steady tone or an uplink's fill reads as.
        good = (corrected != FAILED).all(axis=1) & data.any(axis=1)
        if code is not UPLINK_BLOCK:
            good &= (data[:, 0] >= _LEAST_LONG_FIRST_BYTE) == (code is LONG)
        as_bytes = data[good].view(f"V{data.shape[1]}").ravel().tolist()
        drift = rows.bursts.drift[firsts[good]].tolist()
        found = map(Reading, as_bytes, corrected[good].sum(axis=1).tolist(), drift)
        payloads.update(zip(rows.number[firsts[good]].tolist(), found, strict=True))
    return payloads


def _correct_if_plausible(
    words: Octets, doubts: Floats | None, word_bytes: Indices, parity_bytes: Indices
) -> Indices:
    """Return how many bytes of each word were corrected, or `FAILED`.

    A correction that uses all the parity is refused, unless it looks like the work of noise.
    Junk passes as such a correction once in 10^9 words, and as a smaller one a thousand times
    less often. Noise flips about two bits of a byte that it spoils; a miscorrection flips four.

    Erasures can use up the code's own check. So a word with erasures is taken only if its errors
    follow `doubts`, how far each bit was hidden, more closely than junk does once in 10^10 words.
    """
    received = words.copy()
    erased = np.zeros(words.shape, np.bool_) if doubts is None else _erasures(doubts, parity_bytes)
    errors = correct(words, word_bytes, parity_bytes, erased)
    if doubts is None and not errors.any():
        return errors
    changes = words ^ received
    flipped = np.bitwise_count(changes).sum(axis=1)
    refused = (2 * errors == parity_bytes) & (flipped > _MOST_BITS_PER_CORRECTED_BYTE * errors)
    if doubts is not None:
        (checked,) = (erased.any(axis=1) & (errors != FAILED)).nonzero()
        left = 8 * parity_bytes[checked] - _surprise_bits(changes[checked], doubts[checked])
        refused[checked] = left < _LEAST_CHECK_BITS
    return np.where(refused | (errors == FAILED), FAILED, np.count_nonzero(changes, axis=1))


def _erasures(doubts: Floats, parity_bytes: Indices) -> Flags:
    """Choose the bytes that are most hidden, as many as the parity allows."""
    hidden = doubts @ np.ones(8, np.float32)
    least = np.sort(hidden)[np.arange(len(hidden)), -1 - parity_bytes]
    return hidden > np.maximum(least, _LEAST_HIDDEN_BITS)[:, None]


def _surprise_bits(changes: Octets, doubts: Floats) -> Floats:
    """How unlikely each word's pattern of errors is. At most 2^n patterns have n bits or less."""
    rates = _CLEAR_ERROR_RATE + _HIDDEN_ERROR_RATE * doubts
    flipped = np.unpackbits(changes[:, :, None], axis=2)
    bits: Floats = -np.log2(np.where(flipped, rates, 1 - rates)).sum(axis=(1, 2))
    return bits
