"""From demodulated bits to payloads: Reed-Solomon decoding, and the checks on what it gives."""

from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from firmware.uat.framing import UPLINK_BLOCKS
from firmware.uat.receiver.buffer import Flags, Floats
from firmware.uat.receiver.correction import find_errors, row_bytes, syndromes_of
from firmware.uat.receiver.rows import UPLINK_ROWS, Rows
from firmware.uat.reed_solomon import BASIC, LONG, UPLINK_BLOCK, Code, Octets


class Reading(Struct, frozen=True, gc=False):
    """`corrected` counts bytes, and `drift` is the one with which the burst could be read."""

    payload: bytes
    corrected: int
    drift: float


Readings = dict[int, Reading]
"""By the number of the burst."""

_LEAST_LONG_FIRST_BYTE = 8  # the payload type is the first five bits, and 0 means basic
_MOST_BITS_PER_CORRECTED_BYTE = 2.75
_CLEAR_ERROR_RATE = 0.003
_HIDDEN_ERROR_RATE = 0.45
_LEAST_HIDDEN_BITS = 1  # of a byte that is erased
_LEAST_CHECK_BITS = 33
_BYTE = np.ones(8, np.float32)


def read_payloads(rows: Rows, bits: Flags, hidden: Floats | None = None) -> Readings:
    """Return the payloads that pass the Reed-Solomon check, from demodulated bits.

    At first, traffic is tried at the length that its payload type gives. The second attempt says
    how far each bit was `hidden` by pulses, and is tried at both lengths.
    """
    coded = np.packbits(bits, axis=1)
    is_uplink = rows.bursts.is_uplink
    as_long = as_basic = ~is_uplink
    if hidden is None:
        as_long = as_long & (coded[:, 0] >= _LEAST_LONG_FIRST_BYTE)
        as_basic = as_basic ^ as_long
    numbers, drifts = rows.number.tolist(), rows.bursts.drift.tolist()
    readings: Readings = {}
    for code, is_tried in ((LONG, as_long), (BASIC, as_basic), (UPLINK_BLOCK, is_uplink)):
        tried = [row for row in is_tried.nonzero()[0].tolist() if numbers[row] not in readings]
        if not tried:
            continue
        picked = np.array(tried)
        words = _words(coded[picked], code)
        doubts = None
        if hidden is not None and (some := hidden[picked]).any():
            doubts = _words(some.reshape(len(tried), -1, 8), code)
        data, counts = _corrected(words, doubts, code)
        if code is UPLINK_BLOCK:
            tried, data, counts = tried[::UPLINK_ROWS], *_joined(data, counts)
        zeros = bytes(len(data[0]))  # a codeword, which a steady tone or an uplink's fill reads as
        for row, payload, count in zip(tried, data, counts, strict=True):
            suits = code is UPLINK_BLOCK or (payload[0] >= _LEAST_LONG_FIRST_BYTE) == (code is LONG)
            if count is not None and suits and payload != zeros:
                readings[numbers[row]] = Reading(payload, count, drifts[row])
    return readings


def _words(by_byte: NDArray[Any], code: Code) -> NDArray[Any]:
    """Rearrange rows of the burst as a row for each codeword. An uplink's are interleaved."""
    if code is not UPLINK_BLOCK:
        return by_byte[:, : code.word_bytes]
    count, rest = len(by_byte) // UPLINK_ROWS, by_byte.shape[2:]
    sent = by_byte.reshape(count, -1, UPLINK_BLOCKS, *rest)[:, : code.word_bytes]
    return np.ascontiguousarray(sent.swapaxes(1, 2)).reshape(-1, code.word_bytes, *rest)


def _joined(data: list[bytes], counts: list[int | None]) -> tuple[list[bytes], list[int | None]]:
    """Make whole uplinks of their blocks."""
    uplinks = [slice(at, at + UPLINK_BLOCKS) for at in range(0, len(data), UPLINK_BLOCKS)]
    totals = [None if None in counts[each] else sum(filter(None, counts[each])) for each in uplinks]
    return [b"".join(data[each]) for each in uplinks], totals


def _corrected(
    words: Octets, doubts: Floats | None, code: Code
) -> tuple[list[bytes], list[int | None]]:
    """Return each word's data, and how many of its bytes were corrected, or None if it failed."""
    data = row_bytes(words[:, : code.data_bytes])
    counts: list[int | None] = [0] * len(data)
    erasures = [[]] * len(data) if doubts is None else _erasures(doubts, code)
    clean, blocks = bytes(code.parity_bytes), UPLINK_BLOCKS if code is UPLINK_BLOCK else 1
    next_burst = 0
    for number, syndromes in enumerate(syndromes_of(words, code)):
        erased = erasures[number]
        if (syndromes == clean and not erased) or number < next_burst:
            continue
        errors = find_errors(syndromes, code.word_bytes, erased)
        if errors and (
            _follow_doubts(errors, doubts[number], code)
            if doubts is not None and erased
            else _look_like_noise(errors, code)
        ):
            right = int.from_bytes(data[number]) ^ int.from_bytes(errors[: code.data_bytes])
            data[number] = right.to_bytes(code.data_bytes)
            counts[number] = len(errors) - errors.count(0)
        else:
            counts[number], next_burst = None, number - number % blocks + blocks
    return data, counts


def _erasures(doubts: Floats, code: Code) -> list[list[int]]:
    """Choose the bytes of each word that are most hidden, as many as the parity allows."""
    hidden = doubts @ _BYTE
    least = np.maximum(np.sort(hidden)[:, -1 - code.parity_bytes, None], _LEAST_HIDDEN_BITS)
    return [erased.nonzero()[0].tolist() for erased in hidden > least]


def _look_like_noise(errors: bytes, code: Code) -> bool:
    """A correction that uses all the parity is refused, unless it looks like the work of noise.

    Junk passes as such a correction once in 10^9 words, and as a smaller one a thousand times
    less often. Noise flips about two bits of a byte that it spoils; a miscorrection flips four.
    """
    count, flipped = len(errors) - errors.count(0), int.from_bytes(errors).bit_count()
    return 2 * count < code.parity_bytes or flipped <= _MOST_BITS_PER_CORRECTED_BYTE * count


def _follow_doubts(errors: bytes, doubts: Floats, code: Code) -> bool:
    """Erasures can use up the code's own check, so the wrong bits must be the doubtful ones.

    At most 2^n patterns of errors are as likely as 2^-n. Random bytes therefore come within such
    a pattern of a codeword no more than once in 2^(parity bits - n) words.
    """
    rates = _CLEAR_ERROR_RATE + _HIDDEN_ERROR_RATE * doubts.ravel()
    flipped = np.unpackbits(np.frombuffer(errors, np.uint8)).view(np.bool_)
    surprise_bits = -float(np.log2(np.where(flipped, rates, 1 - rates)).sum())
    return 8 * code.parity_bytes - surprise_bits >= _LEAST_CHECK_BITS
