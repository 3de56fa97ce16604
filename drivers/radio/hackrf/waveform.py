"""Each link's sample rate, and its bursts as the HackRF's signed 8-bit I and Q.

The sample clock is 400 MHz over a divider. Both rates take an even whole divider, which the
synthesiser gives exactly, and are above the 8 Msps from which the DAC is specified.

Bursts are joined from tables. Arithmetic on arrays of their size would give up the GIL many times
a burst, and in a busy process each time costs a millisecond.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from firmware.es.modulator import PREAMBLE_CHIPS
from firmware.link import Link
from firmware.uat import modulator as uat
from firmware.uat.framing import BIT_NS, frame_bits

_AMPLITUDE = 120

_UAT_SAMPLE_NS = 120
_UAT_DELAY_STEP_NS = 40
_WINDOW_BITS = 8  # that shape the samples from the middle of the fourth to that of the fifth
_PHASE_STATES = 10  # ten turns of 0.6 π are whole circles
_FILLER = [0, 1] * (_WINDOW_BITS // 2)  # the data while the power rises and falls
_UAT_LEAD_NS = 5 * BIT_NS  # from the first sample to the middle of the first sync bit
_RAMP = np.sin(np.linspace(0, np.pi / 2, 4 * BIT_NS // _UAT_SAMPLE_NS)).repeat(2) ** 2

_ES_SAMPLE_NS = 100
_ES_BYTES = 14
_OFF, _ON = _ES_CHIP = (bytes(10), bytes((_AMPLITUDE, 0)) * 5)
_ES_PREAMBLE = b"".join(_ES_CHIP[chip] for chip in PREAMBLE_CHIPS)
_ES_BYTE = [
    b"".join(_ON + _OFF if bit == "1" else _OFF + _ON for bit in f"{byte:08b}")
    for byte in range(256)
]


class Waveform(NamedTuple):
    """`modulate` takes a payload and the time of its reference point after the start of sample 0.

    It returns the number of the burst's first sample, and its samples, or raises `ValueError`.
    """

    carrier_hz: int
    sample_ns: int
    filter_hz: int
    modulate: Callable[[bytes, int], tuple[int, bytes]]


def _modulate_uat(payload: bytes, time_ns: int) -> tuple[int, bytes]:
    # The DAC holds each value for a sample, so a value stands for the middle of that time.
    steps = round((time_ns - _UAT_LEAD_NS - _UAT_SAMPLE_NS // 2) / _UAT_DELAY_STEP_NS)
    start_ns = steps * _UAT_DELAY_STEP_NS
    after_ns = -start_ns % _UAT_SAMPLE_NS
    table = _uat_table(after_ns)
    pieces = []
    state = window = 0
    for bit in _FILLER + frame_bits(payload).tolist() + _FILLER:
        state = (state + (1 if window & 0x80 else -1)) % _PHASE_STATES
        window = window << 1 & 0xFF | bit
        pieces.append(table[state][window])
    samples = np.frombuffer(bytearray().join(pieces[_WINDOW_BITS - 1 :]), np.int8)
    samples[: len(_RAMP)] = samples[: len(_RAMP)] * _RAMP
    samples[-len(_RAMP) :] = samples[-len(_RAMP) :] * _RAMP[::-1]
    return (start_ns + after_ns) // _UAT_SAMPLE_NS, samples.tobytes()


@cache
def _uat_table(after_ns: int) -> list[list[bytes]]:
    """A bit's worth of samples, for each phase that earlier bits have left and each window."""
    times_ns = np.arange(after_ns, BIT_NS, _UAT_SAMPLE_NS)
    oldest_first = np.arange(_WINDOW_BITS)
    turns = [[_turn_by(int(t) + (3 - int(n)) * BIT_NS) for t in times_ns] for n in oldest_first]
    signs = (np.arange(1 << _WINDOW_BITS)[:, None] >> oldest_first[::-1] & 1) * 2 - 1
    earlier = np.arange(_PHASE_STATES) * np.pi * uat.MODULATION_INDEX
    phase = earlier[:, None, None] + signs @ np.array(turns)
    samples = np.rint(_AMPLITUDE * np.stack((np.cos(phase), np.sin(phase)), -1)).astype(np.int8)
    return [[piece.tobytes() for piece in state] for state in samples]


def _turn_by(time_ns: int) -> float:
    """The phase that a one has added, at a time after its middle."""
    index, delay_ns = -(-time_ns // uat.SAMPLE_NS), -time_ns % uat.SAMPLE_NS
    phase = uat.carrier_phase(np.ones(1, np.uint8), delay_ns / uat.SAMPLE_NS)
    return float(phase[uat.LEAD_SAMPLES + index])


def _modulate_es(payload: bytes, time_ns: int) -> tuple[int, bytes]:
    """Every edge is one step of the DAC, so the analogue filter alone sets the rise time."""
    if len(payload) != _ES_BYTES:
        raise ValueError(f"a squitter has {_ES_BYTES} bytes, not {len(payload)}")
    samples = b"".join([_ES_PREAMBLE, *[_ES_BYTE[byte] for byte in payload]])
    return round(time_ns / _ES_SAMPLE_NS), samples


WAVEFORMS = {
    Link.UAT: Waveform(978_000_000, _UAT_SAMPLE_NS, 3_500_000, _modulate_uat),
    Link.ES: Waveform(1_090_000_000, _ES_SAMPLE_NS, 10_000_000, _modulate_es),
}
