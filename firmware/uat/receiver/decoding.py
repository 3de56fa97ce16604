"""Spend on each burst only what its strength calls for, and more if that fails."""

import numpy as np

from firmware.uat.receiver.acquisition import Bursts
from firmware.uat.receiver.buffer import Buffer
from firmware.uat.receiver.drift import DRIFT_PERIOD, measure_drift
from firmware.uat.receiver.payloads import Payloads, read_payloads
from firmware.uat.receiver.rows import Rows
from firmware.uat.receiver.trellis import search_bits
from firmware.uat.receiver.windows import match_bits

_STRONG_QUALITY = 0.87  # an SNR of 8 dB
_AMBIGUOUS_DRIFT = 90e-6


def decode(buffer: Buffer, bursts: Bursts) -> Payloads:
    if len(bursts.sample) == 0:
        return {}
    drift = measure_drift(buffer, bursts)
    payloads = _quickly(buffer, Rows.of(bursts, np.arange(len(drift)), drift))
    if len(payloads) == len(drift):
        return payloads
    again = np.delete(np.arange(len(drift)), list(payloads))
    ambiguous = again[abs(drift[again]) > _AMBIGUOUS_DRIFT]
    aliases = drift[ambiguous] - np.copysign(DRIFT_PERIOD, drift[ambiguous])
    rows = Rows.of(bursts, np.append(again, ambiguous), np.append(drift[again], aliases))
    return payloads | read_payloads(search_bits(buffer, rows), rows, trust_type=False)


def _quickly(buffer: Buffer, rows: Rows) -> Payloads:
    bits = rows.sliced(buffer)
    weak = rows.bursts.quality < _STRONG_QUALITY
    if weak.any():
        bits[weak] = match_bits(buffer, rows.select(weak))
    return read_payloads(bits, rows, trust_type=True)
