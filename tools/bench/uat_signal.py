"""UAT traffic as other people's transmitters might send it, made without our own modulator."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.uat.framing import frame_bits
from tools.bench.channel import Arrival

BASIC, LONG, UPLINK = 18, 34, 432
LEAD_SAMPLES = 10

Shaping = Literal["raised cosine", "gaussian", "none"]
_STEPS_PER_BIT = 8
_PULSE_BITS = 4


class Transmitter(Struct, frozen=True, kw_only=True):
    """`clock_ppm` is how much faster its bits come than the receiver's clock expects."""

    index: float = 0.6
    shaping: Shaping = "raised cosine"
    clock_ppm: float = 0.0

    def burst(self, payload: bytes, delay_samples: float) -> Samples:
        """The middle of the first bit is at `LEAD_SAMPLES + delay_samples`."""
        symbols = 2.0 * frame_bits(payload) - 1
        steps = np.zeros(_STEPS_PER_BIT * len(symbols))
        steps[::_STEPS_PER_BIT] = symbols * np.pi * self.index
        turned = np.convolve(steps, _frequency_pulse(self.shaping)).cumsum()
        turned_bits = (np.arange(len(turned)) + 1) / _STEPS_PER_BIT - _PULSE_BITS
        samples = np.arange(2 * (len(symbols) + LEAD_SAMPLES)) - LEAD_SAMPLES - delay_samples
        bits = samples / 2 * (1 + self.clock_ppm * 1e-6)
        envelope = np.interp(bits, (-4, -1, len(symbols), len(symbols) + 3), (0, 1, 1, 0))
        burst: Samples = np.exp(1j * np.interp(bits, turned_bits, turned)).astype(np.complex64)
        burst *= envelope
        return burst


@functools.cache
def _frequency_pulse(shaping: Shaping) -> NDArray[np.float64]:
    bits = (np.arange(2 * _PULSE_BITS * _STEPS_PER_BIT) + 0.5) / _STEPS_PER_BIT - _PULSE_BITS
    pulse: NDArray[np.float64] = (abs(bits) < 0.5).astype(np.float64)
    if shaping == "raised cosine":
        pulse = np.sinc(bits) * np.cos(np.pi * bits / 2) / (1 - bits**2)
    elif shaping == "gaussian":
        bell = np.exp(-2 * (np.pi * 0.5 * np.linspace(-1, 1, 17)) ** 2 / np.log(2))  # BT = 0.5
        pulse = np.convolve(pulse, bell, "same").astype(np.float64)
    pulse /= pulse.sum()
    return pulse


class Sent(Struct, frozen=True):
    """`sample` is the middle of the first sync bit."""

    payload: bytes
    sample: float
    snr_db: float
    offset_hz: float = 0.0
    transmitter: Transmitter = Transmitter()

    @property
    def end(self) -> float:
        return self.sample + burst_samples(len(self.payload))


def burst_samples(payload_bytes: int) -> int:
    return 2 * {BASIC: 276, LONG: 420, UPLINK: 4452}[payload_bytes]


def random_payload(random: np.random.Generator, length: int) -> bytes:
    """Random but for a payload type that suits its length."""
    payload = bytearray(random.bytes(length))
    if length != UPLINK:
        payload[0] = payload[0] & 7 | (int(random.integers(1, 7)) << 3 if length == LONG else 0)
    return bytes(payload)


def schedule(
    payloads: Iterable[bytes],
    random: np.random.Generator,
    *,
    snr_db: tuple[float, float],
    gap_samples: tuple[float, float] = (200, 600),
    offset_hz: tuple[float, float] = (-20e3, 20e3),
    transmitter: Transmitter = Transmitter(),  # noqa: B008
) -> list[Sent]:
    """One burst after another. Each pair is a range that is drawn from evenly."""
    sent: list[Sent] = []
    for payload in payloads:
        sample = (sent[-1].end if sent else LEAD_SAMPLES) + random.uniform(*gap_samples)
        level, offset = random.uniform(*snr_db), random.uniform(*offset_hz)
        sent.append(Sent(payload, sample, level, offset, transmitter))
    return sent


def overlaid(
    sent: Sequence[Sent], others: Sequence[Sent], random: np.random.Generator
) -> list[Sent]:
    """Move each of `others` to overlap one of `sent` by any amount, coming first or second."""
    moved = [
        replace(other, sample=random.uniform(burst.sample - (other.end - other.sample), burst.end))
        for burst, other in zip(sent, others, strict=True)
    ]
    return sorted([*sent, *moved], key=attrgetter("sample"))


def arrivals(sent: Iterable[Sent]) -> Iterator[Arrival]:
    for burst in sent:
        samples = burst.transmitter.burst(burst.payload, burst.sample % 1)
        yield Arrival(int(burst.sample) - LEAD_SAMPLES, samples, burst.snr_db, burst.offset_hz)
