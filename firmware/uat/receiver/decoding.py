"""Decodes UAT bursts to payloads: bit rate measurement, demodulation and Reed-Solomon checks.

Each burst gets the cheapest detector that suits its strength, and the trellis if that fails.
"""

import numpy as np
from numpy.typing import NDArray

from firmware.uat.framing import UPLINK_BLOCKS
from firmware.uat.modulator import SAMPLES_PER_BIT
from firmware.uat.receiver.acquisition import Bursts
from firmware.uat.receiver.buffer import Buffer, Indices
from firmware.uat.receiver.correction import FAILED, WIDTH, correct
from firmware.uat.receiver.rows import Rows
from firmware.uat.receiver.trellis import search_bits
from firmware.uat.receiver.windows import match_bits
from firmware.uat.reed_solomon import BASIC, LONG, UPLINK_BLOCK, Octets

Payloads = dict[int, tuple[bytes, int]]
"""By the number of its burst: a payload, and how many bytes were corrected."""

_CODES = (BASIC, LONG, UPLINK_BLOCK)
_WORD_BYTES = np.array([code.word_bytes for code in _CODES])
_PARITY_BYTES = np.array([code.parity_bytes for code in _CODES])
_UPLINK_WORDS = np.arange(UPLINK_BLOCKS * WIDTH).reshape(WIDTH, UPLINK_BLOCKS).T
_LEAST_LONG_FIRST_BYTE = 8  # the payload type is the first five bits, and 0 means basic
_MOST_BITS_PER_CORRECTED_BYTE = 2.75


def read_payloads(bits: NDArray[np.bool_], rows: Rows, *, trust_type: bool) -> Payloads:
    """Return the payloads that pass the Reed-Solomon check, from demodulated bits.

    With `trust_type`, traffic is tried at the length that its payload type gives. Otherwise it is
    tried at both lengths.
    """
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
    counts = _correct_if_plausible(words, _WORD_BYTES.repeat(sizes), _PARITY_BYTES.repeat(sizes))

    payloads: Payloads = {}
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
        found = zip(as_bytes, corrected[good].sum(axis=1).tolist(), strict=True)
        payloads.update(zip(rows.number[firsts[good]].tolist(), found, strict=True))
    return payloads


def _correct_if_plausible(words: Octets, word_bytes: Indices, parity_bytes: Indices) -> Indices:
    """Refuse a correction that uses all the parity, unless it looks like the work of noise.

    Junk passes as such a correction once in 10^9 words, and as a smaller one a thousand times
    less often. Noise flips about two bits of a byte that it spoils; a miscorrection flips four.
    """
    received = words.copy()
    counts = correct(words, word_bytes, parity_bytes)
    full = np.flatnonzero(2 * counts == parity_bytes)
    flipped = np.bitwise_count(words[full] ^ received[full]).sum(axis=1)
    counts[full[flipped > _MOST_BITS_PER_CORRECTED_BYTE * counts[full]]] = FAILED
    return counts


# An uplink's bit rate must be measured: at 100 ppm its last bit is half a bit from where its sync
# implies. The parity bytes are used, since they are the furthest part, and even an empty uplink's
# has edges.
_PARITY_DELAY = 6982
_PARITY_SAMPLES = 1920

DRIFT_PERIOD = SAMPLES_PER_BIT / (_PARITY_DELAY + _PARITY_SAMPLES / 2)
"""Drifts this far apart, 252 ppm, differ by a whole bit in the parity and so measure the same."""


def measure_drift(buffer: Buffer, bursts: Bursts) -> NDArray[np.float64]:
    """Return the share by which each uplink's bits are too long, and 0 for traffic.

    The frequency swings at bit boundaries. Squaring the swings leaves a line at the bit rate,
    whose phase is half a turn for each sample by which the bits are late.
    """
    drift = np.zeros(len(bursts.sample))
    if not bursts.is_uplink.any():
        return drift
    starts, delays = np.divmod(bursts.sample[bursts.is_uplink] + _PARITY_DELAY, 1)
    samples = buffer.windows(starts.astype(np.intp), _PARITY_SAMPLES + 6)
    smooth = samples[:, 1:] + samples[:, :-1]
    frequency = (smooth[:, 2:] * smooth[:, :-2].conj()).imag
    swings = (frequency[:, 2:] - frequency[:, :-2]) / bursts.power[bursts.is_uplink, None]
    early, middle, late = swings[:, :-1:2], swings[:, 1::2], swings[:, 2::2]
    line = np.vecdot(early + middle, early - middle) + 1j * np.vecdot(middle, early - late)
    # The first swing is centred 2.5 samples into the window, and a boundary is due at delay + 1.
    slip_bits = np.angle(line * np.exp(1j * np.pi * (1.5 - delays))) / (2 * np.pi)
    drift[bursts.is_uplink] = slip_bits * DRIFT_PERIOD
    return drift


_STRONG_QUALITY = 0.87  # an SNR of 8 dB
_AMBIGUOUS_DRIFT = 90e-6


def decode(buffer: Buffer, bursts: Bursts) -> Payloads:
    if len(bursts.sample) == 0:
        return {}
    drift = measure_drift(buffer, bursts)
    payloads = _first_pass(buffer, Rows.of(bursts, np.arange(len(drift)), drift))
    if len(payloads) == len(drift):
        return payloads
    again = np.delete(np.arange(len(drift)), list(payloads))
    ambiguous = again[abs(drift[again]) > _AMBIGUOUS_DRIFT]
    aliases = drift[ambiguous] - np.copysign(DRIFT_PERIOD, drift[ambiguous])
    rows = Rows.of(bursts, np.append(again, ambiguous), np.append(drift[again], aliases))
    return payloads | read_payloads(search_bits(buffer, rows), rows, trust_type=False)


def _first_pass(buffer: Buffer, rows: Rows) -> Payloads:
    bits = rows.sliced(buffer)
    weak = rows.bursts.quality < _STRONG_QUALITY
    if weak.any():
        bits[weak] = match_bits(buffer, rows.select(weak))
    return read_payloads(bits, rows, trust_type=True)
