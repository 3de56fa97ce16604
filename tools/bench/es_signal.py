"""1090 MHz test signals. All but one shape are drawn without our modulator."""

import math
import random
from collections.abc import Iterable, Iterator
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from firmware.es.modulator import LEAD_SAMPLES, modulate
from firmware.es.parity import with_parity
from firmware.iq import Samples
from tools.bench.channel import Arrival

_PREAMBLE_US = 0.0, 1.0, 3.5, 4.5
_DATA_US = 8
_PULSE_US = 0.5
# As in off-air recordings, where some carriers swing by over half a turn during the preamble.
_SETTLING_RAD = 4
_SETTLING_US = 6
_MODE_AC_STEP_US = 1.45
_MODE_AC_PULSE_US = 0.45


class Shape(StrEnum):
    AVERAGED = "rectangular, averaged over each sample"
    RECTANGULAR = "rectangular, unfiltered"
    BAND_LIMITED = "band-limited (our modulator)"
    INCOHERENT = "averaged, each pulse at a new phase"
    SETTLING = "averaged, the carrier settling"


def squitters(count: int, aircraft: int, chance: random.Random) -> list[bytes]:
    """DF 17 messages of random content."""
    addresses = [chance.randbytes(3) for _ in range(aircraft)]
    return [
        with_parity(b"\x8d" + chance.choice(addresses) + chance.randbytes(7)) for _ in range(count)
    ]


def burst(payload: bytes, delay: float, rate_hz: float, shape: Shape) -> Samples:
    """The first pulse rises at sample `LEAD_SAMPLES + delay`."""
    if shape is Shape.BAND_LIMITED:
        return modulate(payload, delay, rate_hz)
    bits = np.unpackbits(np.frombuffer(payload, np.uint8))
    rises_us = np.append(_PREAMBLE_US, _DATA_US + np.arange(len(bits)) + _PULSE_US * (bits == 0))
    return _pulses(rises_us, _PULSE_US, delay, rate_hz, shape)


def mode_ac_reply(code: int, delay: float, rate_hz: float) -> Samples:
    """Two framing pulses 20.3 µs apart, with those of a 13-bit code between them."""
    places = [0, *(place for place in range(1, 14) if code >> place - 1 & 1), 14]
    rises_us = np.multiply(places, _MODE_AC_STEP_US)
    return _pulses(rises_us, _MODE_AC_PULSE_US, delay, rate_hz, Shape.AVERAGED)


def _pulses(
    rises_us: NDArray[np.float64], width_us: float, delay: float, rate_hz: float, shape: Shape
) -> Samples:
    samples_per_us = rate_hz / 1e6
    count = math.ceil((rises_us[-1] + 1) * samples_per_us) + 2 * LEAD_SAMPLES
    times_us = (np.arange(count) - LEAD_SAMPLES - delay) / samples_per_us
    heights = np.ones(len(rises_us), np.complex128)
    if shape is Shape.INCOHERENT:
        runs = np.cumsum(np.diff(rises_us, prepend=-1) > width_us)
        heights = np.exp(2j * np.pi * np.random.default_rng(int(delay * 2**32)).random(count))[runs]
    if shape is Shape.SETTLING:
        heights = np.exp(
            2j * _SETTLING_RAD * (delay * 1000 % 1 - 0.5) * np.exp(-rises_us / _SETTLING_US)
        )
    edges_us = np.column_stack((rises_us, rises_us + width_us)).ravel()
    area = np.column_stack((np.zeros_like(heights), heights * width_us)).cumsum()
    window_us = (1e-6 if shape is Shape.RECTANGULAR else 1) / samples_per_us
    before, after = (np.interp(times_us + side * window_us, edges_us, area) for side in (-0.5, 0.5))
    return np.asarray((after - before) / window_us, np.complex64)


def arrivals(
    messages: Iterable[tuple[bytes, float]],
    chance: random.Random,
    *,
    rate_hz: float = 2.4e6,
    shape: Shape = Shape.AVERAGED,
    slot_samples: int = 1200,
    max_offset_hz: float = 20e3,
) -> Iterator[Arrival]:
    """Each payload and SNR at a random time within a slot of its own, on a random carrier."""
    for slot, (payload, snr_db) in enumerate(messages):
        samples = burst(payload, chance.random(), rate_hz, shape)
        start = slot * slot_samples + chance.randint(0, max(slot_samples - len(samples), 0))
        yield Arrival(start, samples, snr_db, chance.uniform(-max_offset_hz, max_offset_hz))
