"""Spend on each burst only what it needs: the slicer if it is strong, else the trellis."""

import numpy as np
from numpy.typing import NDArray

from firmware.uat.receiver.acquisition import Bursts
from firmware.uat.receiver.chunk import Chunk, Indices
from firmware.uat.receiver.drift import ALIAS, measure_drift
from firmware.uat.receiver.matched_filter import ROW_BITS, Rows, slice_bits
from firmware.uat.receiver.payloads import Payloads, read_payloads
from firmware.uat.receiver.trellis import search_bits

_STRONG_QUALITY = 0.83  # an SNR of 7 dB
_NEGLIGIBLE_DRIFT = 15e-6
_AMBIGUOUS_DRIFT = 70e-6


def decode(chunk: Chunk, bursts: Bursts) -> Payloads:
    drift = measure_drift(chunk, bursts)
    is_strong = bursts.quality >= _STRONG_QUALITY
    order = np.argsort(~is_strong, kind="stable")
    payloads = _attempt(chunk, bursts, order, drift[order], np.count_nonzero(is_strong))
    if len(payloads) == len(order):
        return payloads

    failed = np.ones(len(order), np.bool_)
    failed[list(payloads)] = False
    second_chances = (
        (failed & is_strong, drift),
        (failed & (abs(drift) > _NEGLIGIBLE_DRIFT), np.zeros_like(drift)),
        (failed & (abs(drift) > _AMBIGUOUS_DRIFT), drift - np.copysign(ALIAS, drift)),
    )
    again = np.concatenate([np.flatnonzero(which) for which, _ in second_chances])
    if len(again):
        drift = np.concatenate([guess[which] for which, guess in second_chances])
        payloads |= _attempt(chunk, bursts, again, drift, 0)
    return payloads


def _attempt(
    chunk: Chunk, bursts: Bursts, which: Indices, drift: NDArray[np.float64], strong: int | np.intp
) -> Payloads:
    """So many of `which` come first and are `strong`."""
    coded, starts, row_count = [], [], 0
    for detect, part in ((slice_bits, slice(strong)), (search_bits, slice(strong, None))):
        if len(which[part]):
            rows = Rows(bursts.select(which[part]), drift[part])
            bits = detect(chunk, rows)
            coded.append(np.packbits(bits))
            starts.append((row_count + rows.first) * (ROW_BITS // 8))
            row_count += len(bits)
    is_weak = np.arange(len(which)) >= strong
    payloads = read_payloads(
        np.concatenate(coded), np.concatenate(starts), bursts.is_uplink[which], is_weak
    )
    return dict(zip(which[list(payloads)].tolist(), payloads.values(), strict=True))
