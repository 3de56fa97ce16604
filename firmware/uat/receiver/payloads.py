"""From demodulated bytes to payloads that can be believed."""

import numpy as np
from numpy.typing import NDArray

from firmware.uat.framing import UPLINK_BLOCKS
from firmware.uat.receiver.buffer import Indices
from firmware.uat.receiver.correction import FAILED, WIDTH, correct
from firmware.uat.receiver.rows import Rows
from firmware.uat.reed_solomon import BASIC, LONG, UPLINK_BLOCK, Octets

Payloads = dict[int, tuple[bytes, int]]
"""By the number of its burst: a payload, and how many bytes were corrected."""

_CODES = (BASIC, LONG, UPLINK_BLOCK)
_WORD_BYTES = np.array([code.word_bytes for code in _CODES])
_PARITY_BYTES = np.array([code.parity_bytes for code in _CODES])
_UPLINK_WORDS = np.arange(UPLINK_BLOCKS * WIDTH).reshape(WIDTH, UPLINK_BLOCKS).T
_LEAST_LONG_FIRST_BYTE = 8  # the payload type is the first five bits, and 0 means basic
_MOST_BITS_PER_MENDED_BYTE = 2.75


def read_payloads(bits: NDArray[np.bool_], rows: Rows, *, trust_type: bool) -> Payloads:
    """Traffic is tried at the length that its payload type gives, or else at both."""
    coded = np.packbits(bits, axis=1)
    is_traffic = ~rows.bursts.is_uplink
    seems_long = coded[:, 0] >= _LEAST_LONG_FIRST_BYTE
    basics = np.flatnonzero(is_traffic & ~seems_long if trust_type else is_traffic)
    longs = np.flatnonzero(is_traffic & seems_long if trust_type else is_traffic)
    uplinks = np.flatnonzero(rows.is_first & ~is_traffic)
    sizes = (len(basics), len(longs), UPLINK_BLOCKS * len(uplinks))
    groups = (slice(sizes[0]), slice(sizes[0], sum(sizes[:2])), slice(sum(sizes[:2]), None))

    words = np.zeros((sum(sizes), WIDTH), np.uint8)
    words[groups[0], -BASIC.word_bytes :] = coded[basics, : BASIC.word_bytes]
    words[groups[1], -LONG.word_bytes :] = coded[longs]
    words[groups[2]] = coded.take(coded.shape[1] * uplinks[:, None, None] + _UPLINK_WORDS).reshape(
        -1, WIDTH
    )
    counts = _correct_warily(words, _WORD_BYTES.repeat(sizes), _PARITY_BYTES.repeat(sizes))

    payloads: Payloads = {}
    for code, group, firsts in zip(_CODES, groups, (basics, longs, uplinks), strict=True):
        if len(firsts) == 0:
            continue
        data = words[group, -code.word_bytes : -code.parity_bytes].reshape(len(firsts), -1)
        mended = counts[group].reshape(len(firsts), -1)
        # Zeros are a codeword, and are what a steady tone or an uplink's fill reads as.
        good = (mended != FAILED).all(axis=1) & data.any(axis=1)
        if code is not UPLINK_BLOCK:
            good &= (data[:, 0] >= _LEAST_LONG_FIRST_BYTE) == (code is LONG)
        as_bytes = data[good].view(f"V{data.shape[1]}").ravel().tolist()
        found = zip(as_bytes, mended[good].sum(axis=1).tolist(), strict=True)
        payloads.update(zip(rows.number[firsts[good]].tolist(), found, strict=True))
    return payloads


def _correct_warily(words: Octets, word_bytes: Indices, parity_bytes: Indices) -> Indices:
    """Refuse a correction that uses all the parity, unless it looks like the work of noise.

    Junk passes as such a correction once in 10^9 words, and as a smaller one a thousand times
    less often. Noise flips about two bits of a byte that it spoils; a miscorrection flips four.
    """
    received = words.copy()
    counts = correct(words, word_bytes, parity_bytes)
    full = np.flatnonzero(2 * counts == parity_bytes)
    flipped = np.bitwise_count(words[full] ^ received[full]).sum(axis=1)
    counts[full[flipped > _MOST_BITS_PER_MENDED_BYTE * counts[full]]] = FAILED
    return counts
