"""A cable from the simulated radio to receivers with 1PPS time, through the real modulators."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

import numpy as np

from drivers.clock import Clock
from drivers.receiver import BLOCK_SAMPLES, SampleBlock
from firmware.es import modulator as es
from firmware.iq import SampleFormat, Samples
from firmware.link import Link
from firmware.radio import TimedBurst
from firmware.uat import modulator as uat
from firmware.units import SECOND
from tools.commission.recording import Recording

_FORMAT = SampleFormat.CU8
_AMPLITUDE = np.float32(0.4)
_NOISE_RMS = 0.01
_MODULATORS = {Link.UAT: uat, Link.ES: es}


class SimulatedCable:
    """Give `on_air` to a `Simulation` that runs on the same clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._aired: list[tuple[TimedBurst, int]] = []
        parts = np.random.default_rng(0).normal(0, _NOISE_RMS, 2 * BLOCK_SAMPLES)
        self._noise = parts.astype(np.float32).view(np.complex64)

    def on_air(self, burst: TimedBurst, time_ns: int) -> None:
        self._aired.append((burst, time_ns))

    @contextmanager
    def record(
        self, links: Collection[Link], idle: Callable[[], object]
    ) -> Iterator[list[Recording]]:
        """The recordings are filled when the block ends."""
        start_ns, recorder = self._clock.now_ns(), "skymast commission, simulated"
        self._aired.clear()
        recordings = [
            Recording(link, _FORMAT, _MODULATORS[link].SAMPLE_RATE_HZ, recorder=recorder)
            for link in links
        ]
        yield recordings
        for recording in recordings:
            recording.blocks += self._blocks(recording.link, start_ns, self._clock.now_ns())

    def modulated(self, burst: TimedBurst, delay_samples: float) -> Samples:
        samples: Samples = _MODULATORS[burst.link].modulate(burst.payload, delay_samples)
        return samples * _AMPLITUDE

    def _blocks(self, link: Link, start_ns: int, end_ns: int) -> Iterator[SampleBlock]:
        sample_ns = SECOND / _MODULATORS[link].SAMPLE_RATE_HZ
        count = math.ceil((end_ns - start_ns) / sample_ns / BLOCK_SAMPLES)
        signal: dict[int, Samples] = {}
        for burst, time_ns in self._aired:
            if burst.link is link:
                whole, fraction = divmod((time_ns - start_ns) / sample_ns, 1)
                samples = self.modulated(burst, fraction)
                number, at = divmod(int(whole) - _MODULATORS[link].LEAD_SAMPLES, BLOCK_SAMPLES)
                while len(samples):
                    piece, samples = samples[: BLOCK_SAMPLES - at], samples[BLOCK_SAMPLES - at :]
                    if number not in signal:
                        signal[number] = self._noise.copy()
                    signal[number][at : at + len(piece)] += piece
                    number, at = number + 1, 0
        quiet = _FORMAT.to_bytes(self._noise)
        for number in range(count):
            time_ns = start_ns + round(number * BLOCK_SAMPLES * sample_ns)
            data = _FORMAT.to_bytes(signal.pop(number)) if number in signal else quiet
            yield SampleBlock(data, time_ns, past_second_ns=time_ns % SECOND)
