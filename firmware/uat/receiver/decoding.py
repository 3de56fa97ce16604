"""Decodes bursts: the cheapest detector that suits the strength of each, then the trellis."""

from typing import NamedTuple

import numpy as np

from firmware.uat.receiver.acquisition import Bursts
from firmware.uat.receiver.budget import Budget
from firmware.uat.receiver.buffer import Buffer, Indices
from firmware.uat.receiver.drift import other_drift, with_drift
from firmware.uat.receiver.overlap import BURST_SAMPLES
from firmware.uat.receiver.payloads import Readings, read_payloads
from firmware.uat.receiver.rows import Rows, row_counts
from firmware.uat.receiver.trellis import search_bits
from firmware.uat.receiver.windows import match_bits

_STRONG_QUALITY = 0.87  # an SNR of 8 dB
_STRONG_POWER = 12  # over that of the noise


class Messages(NamedTuple):
    """An element of each for each burst that was decoded. `lengths` are in samples."""

    bursts: Bursts
    lengths: Indices
    payloads: list[bytes]
    corrected: Indices

    def select(self, numbers: Indices) -> "Messages":
        payloads = [self.payloads[number] for number in numbers.tolist()]
        return Messages(
            self.bursts.select(numbers), self.lengths[numbers], payloads, self.corrected[numbers]
        )


def decode(buffer: Buffer, bursts: Bursts, budget: Budget) -> Messages:
    bursts = with_drift(buffer, bursts.select(budget.grant(row_counts(bursts))))
    readings = _first_attempt(buffer, bursts) if len(bursts.sample) else {}
    if len(readings) < len(bursts.sample):
        failed = np.array([n for n in range(len(bursts.sample)) if n not in readings])
        readings |= _second_attempt(buffer, bursts.select(failed), failed, budget)
    numbers = sorted(readings)
    found = [readings[number] for number in numbers]
    drift = np.array([each.drift for each in found])
    messages = Messages(
        bursts.select(np.array(numbers, np.intp))._replace(drift=drift),
        np.array([BURST_SAMPLES[len(each.payload)] for each in found], np.intp),
        [each.payload for each in found],
        np.array([each.corrected for each in found], np.intp),
    )
    if buffer.is_full:
        return messages
    # The silence after the stream's end reads as zeros.
    return messages.select((messages.bursts.sample + messages.lengths <= buffer.end).nonzero()[0])


def _first_attempt(buffer: Buffer, bursts: Bursts) -> Readings:
    rows = Rows.of(bursts, np.arange(len(bursts.sample)))
    bits = rows.sliced(buffer)
    # Matching gains little against another burst or an echo, which also spoil the quality.
    weak = rows.bursts.quality < _STRONG_QUALITY
    weak &= rows.bursts.power < _STRONG_POWER * buffer.noise_power
    if np.count_nonzero(weak):
        bits[weak] = match_bits(buffer, rows.select(weak))
    return read_payloads(rows, bits)


def _second_attempt(buffer: Buffer, bursts: Bursts, numbers: Indices, budget: Budget) -> Readings:
    if np.count_nonzero(bursts.is_uplink):  # one whose drift is in doubt is read with both values
        drift = np.concatenate((bursts.drift, other_drift(bursts)))
        (wanted,) = np.isfinite(drift).nonzero()
        which = wanted % len(numbers)
        bursts, numbers = bursts.select(which)._replace(drift=drift[wanted]), numbers[which]
    granted = budget.grant(row_counts(bursts))
    if granted.stop == 0:
        return {}
    rows = Rows.of(bursts.select(granted), numbers[granted])
    return read_payloads(rows, *search_bits(buffer, rows))
