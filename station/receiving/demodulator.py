"""The process that turns one link's samples into messages."""

from collections import deque
from functools import partial
from typing import NoReturn

from drivers.clock import Clock, MonotonicClock
from drivers.receiver import ReceiverError, SampleBlock, SampleSource
from drivers.receiver.sources import open_source
from firmware.receivers import new_receiver
from firmware.reception import Reception
from firmware.selftest.injector import Injector
from firmware.selftest.noise import PROBE_SAMPLES, Noise, measure_noise
from firmware.units import SECOND
from station.common.log import logging_to_stderr
from station.receiving.messages import (
    DemodulatorJob,
    DemodulatorOutput,
    TimeAndPosition,
    TimedReception,
)
from station.receiving.process import Parent

_BLOCKS_REMEMBERED = 64
_NOISE_EVERY_NS = SECOND
_SPEAK_EVERY_NS = SECOND // 2


class Demodulator:
    """Test messages begin once it has `bearings`, since until then it cannot place them."""

    def __init__(self, job: DemodulatorJob, source: SampleSource) -> None:
        self.time_and_position: TimeAndPosition | None = None
        self._source = source
        self._testing = job.selftest.enabled
        self._receiver = new_receiver(job.link, source.sample_format, source.rate_hz)
        self._injector = Injector(job.link, source.sample_format, source.rate_hz, job.selftest)
        self._noise = Noise(None)
        self._noise_due_ns = 0
        self._samples = 0
        # A message comes out some blocks after it went in. Each block's first sample and times:
        self._starts: deque[tuple[int, int, int | None]] = deque(maxlen=_BLOCKS_REMEMBERED)

    def read(self) -> DemodulatorOutput:
        """What one read of the source brings."""
        heard = DemodulatorOutput()
        try:
            block = self._source.read()
        except ReceiverError as error:
            self._end_stream(heard)
            heard.problem = str(error)
            return heard
        if block.gap:
            self._end_stream(heard)
        if block.data:
            self._feed(block, heard)
        heard.noise_dbfs, heard.problem = self._noise.dbfs, self._noise.problem
        return heard

    def _feed(self, block: SampleBlock, heard: DemodulatorOutput) -> None:
        data, sample_format = block.data, self._source.sample_format
        count = len(data) // sample_format.sample_bytes
        self._starts.appendleft((self._samples, block.host_ns, block.past_second_ns))
        if block.host_ns >= self._noise_due_ns and count >= PROBE_SAMPLES:
            self._noise = measure_noise(data, sample_format)
            self._noise_due_ns = block.host_ns + _NOISE_EVERY_NS
        if self._testing and (time_and_position := self.time_and_position):
            past_ns = block.past_second_ns
            if past_ns is None:
                past_ns = time_and_position.utc_ns(block.host_ns) % SECOND
            self._injector.position = time_and_position.position
            data = self._injector.add(data, self._samples, block.host_ns, past_ns)
        self._samples += count
        self._sort(self._receiver.feed(data), heard)

    def _end_stream(self, heard: DemodulatorOutput) -> None:
        if self._samples:
            self._sort(self._receiver.finish(), heard)
            self._injector.forget()
            self._starts.clear()
            self._samples = 0
            heard.gaps += 1

    def _sort(self, receptions: list[Reception], heard: DemodulatorOutput) -> None:
        for reception in receptions:
            if echo := self._injector.claim(reception):
                heard.echoes.append(echo)
            else:
                heard.arrivals.append(self._timed(reception))

    def _timed(self, reception: Reception) -> TimedReception:
        sample, host_ns, past_ns = next(
            (start for start in self._starts if start[0] <= reception.sample), self._starts[-1]
        )
        later_ns = round((reception.sample - sample) * SECOND / self._source.rate_hz)
        past_ns = None if past_ns is None else (past_ns + later_ns) % SECOND
        return TimedReception(reception, host_ns + later_ns, past_ns)


def _open(parent: Parent, clock: Clock) -> SampleSource:
    job: DemodulatorJob = parent.job
    while True:
        try:
            source = open_source(job.link, job.settings, clock)
        except ReceiverError as error:
            parent.send(DemodulatorOutput(problem=str(error)))
            clock.sleep_until(clock.now_ns() + SECOND)
        else:
            assert source
            return source


def _main() -> NoReturn:
    parent, clock = Parent(), MonotonicClock()
    demodulator = Demodulator(parent.job, _open(parent, clock))
    parent.on_message = partial(setattr, demodulator, "time_and_position")
    due_ns = 0
    while True:
        heard = demodulator.read()
        if heard.arrivals or heard.echoes or heard.gaps or clock.now_ns() >= due_ns:
            parent.send(heard)
            due_ns = clock.now_ns() + _SPEAK_EVERY_NS


if __name__ == "__main__":
    with logging_to_stderr():
        _main()
