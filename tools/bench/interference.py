"""What a real site adds to either link, as arrivals for `Channel.stream`.

Each function gives its arrivals in order of start, and `together` merges such streams. A steady
carrier has no start, so it is a field of `Channel`.
"""

import heapq
import math
import random
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from firmware.iq import Samples
from tools.bench.channel import Arrival
from tools.bench.es_signal import mode_ac_reply

# ICAO Annex 10, volume I, 3.5.4: a Gaussian pulse, 3.5 µs wide at half amplitude, twice.
_DME_WIDTH_US = 3.5
_DME_SPACING_US = 12.0
_SHAPES = 999  # drawing a shape for each arrival would cost more than receiving it
_SINC_SAMPLES = 8

Range = tuple[float, float]


def together(*streams: Iterable[Arrival]) -> Iterator[Arrival]:
    return heapq.merge(*streams, key=attrgetter("start"))


def dme_pairs(
    per_second: float,
    length: int,
    rate_hz: float,
    *,
    snr_db: Range = (30, 30),
    offset_hz: Range = (-500e3, 500e3),
    seed: int = 0,
) -> Iterator[Arrival]:
    """Pulse pairs of distance measuring equipment, at random times within `length` samples."""
    span_us = _DME_SPACING_US + 4 * _DME_WIDTH_US
    samples = np.arange(math.ceil(span_us * rate_hz / 1e6)) - np.linspace(0, 1, 16)[:, None]
    times_us = samples * 1e6 / rate_hz - 2 * _DME_WIDTH_US
    first, second = (
        0.5 ** (2 * (times_us - at) / _DME_WIDTH_US) ** 2 for at in (0, _DME_SPACING_US)
    )
    shapes = list((first + second).astype(np.complex64))
    return _at_random(shapes, per_second / rate_hz, length, snr_db, offset_hz, random.Random(seed))


def mode_ac_replies(
    per_second: float,
    length: int,
    rate_hz: float,
    *,
    snr_db: Range = (8, 28),
    offset_hz: Range = (-1e6, 1e6),
    seed: int = 0,
) -> Iterator[Arrival]:
    """Replies of random codes, at random times within `length` samples."""
    chance = random.Random(seed)
    codes = (chance.getrandbits(13) for _ in range(_SHAPES))
    shapes = [mode_ac_reply(code, chance.random(), rate_hz) for code in codes]
    return _at_random(shapes, per_second / rate_hz, length, snr_db, offset_hz, chance)


def with_echo(
    arrivals: Iterable[Arrival], delay_samples: float, gain_db: float, seed: int = 0
) -> Iterator[Arrival]:
    """Multipath: each burst comes again by a longer path, at a random phase."""
    chance = random.Random(seed)
    for arrival in arrivals:
        direct = np.pad(arrival.samples, (0, math.ceil(delay_samples)))
        gain = 10 ** (gain_db / 20) * np.exp(2j * np.pi * chance.random())
        echo = _resampled(direct, np.arange(len(direct)) - delay_samples)
        yield replace(arrival, samples=(direct + gain * echo).astype(np.complex64))


def mistuned(arrivals: Iterable[Arrival], ppm: float, frequency_hz: float) -> Iterator[Arrival]:
    """As heard by a radio whose one crystal is `ppm` fast: lower in frequency, and longer.

    The stream is longer by `ppm` too, so a burst that was sent at sample n is at n (1 + ppm/1e6).
    """
    stretch = 1 + ppm * 1e-6
    for arrival in arrivals:
        start, late = divmod(arrival.start * stretch, 1)
        places = (np.arange(math.ceil(len(arrival.samples) * stretch) + 1) - late) / stretch
        offset_hz = (frequency_hz + arrival.offset_hz) / stretch - frequency_hz
        yield Arrival(int(start), _resampled(arrival.samples, places), arrival.snr_db, offset_hz)


def _at_random(
    shapes: Sequence[Samples],
    per_sample: float,
    length: int,
    snr_db: Range,
    offset_hz: Range,
    chance: random.Random,
) -> Iterator[Arrival]:
    start = 0.0
    while (start := start + chance.expovariate(per_sample)) < length:
        level, offset = chance.uniform(*snr_db), chance.uniform(*offset_hz)
        yield Arrival(int(start), chance.choice(shapes), level, offset)


def _resampled(samples: Samples, places: NDArray[np.floating]) -> Samples:
    """Interpolate with a Lanczos window. Beyond the ends is silence."""
    near = np.floor(places).astype(int)[:, None] + np.arange(1 - _SINC_SAMPLES, 1 + _SINC_SAMPLES)
    distance = (places[:, None] - near).astype(np.float32)
    weights = np.sinc(distance) * np.sinc(distance / _SINC_SAMPLES)
    values = np.pad(samples, 1).take(near + 1, mode="clip")
    return np.asarray((values * weights).sum(axis=1), np.complex64)
