"""The process that turns one link's samples into messages."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from operator import attrgetter
from typing import NoReturn

from drivers.clock import Clock, MonotonicClock
from drivers.receiver import ReceiverError, SampleBlock, SampleSource
from drivers.receiver.file import FileSource
from drivers.receiver.sources import open_source
from firmware.receivers import new_receiver
from firmware.reception import Batch, Reception
from firmware.selftest.injector import Injector
from firmware.selftest.noise import PROBE_SAMPLES, Noise, measure_noise
from firmware.transmit_monitor.matcher import Match, Matcher
from firmware.transmit_monitor.summary import Summariser
from firmware.units import SECOND
from station.common.log import logging_to_stderr
from station.receiving.messages import (
    Arrivals,
    DemodulatorJob,
    DemodulatorOutput,
    SentBursts,
    TimeAndPosition,
)
from station.receiving.process import Parent, prepare_for_batches

_BLOCKS_REMEMBERED = 1024  # some devices give a few thousand samples at a time
_NOISE_EVERY_NS = SECOND
_OUTPUT_EVERY_NS = SECOND // 2

_sample = attrgetter("sample")


class Demodulator:
    """Test messages begin once `time_and_position` is set, since they need both."""

    def __init__(
        self,
        job: DemodulatorJob,
        source: SampleSource,
        on_matches: Callable[[list[Match]], object] = lambda _: None,
    ) -> None:
        self.time_and_position: TimeAndPosition | None = None
        self._link = job.link
        self._source = source
        self._testing = job.selftest.enabled
        self._receiver = new_receiver(job.link, source.sample_format, source.rate_hz)
        if isinstance(source, FileSource):  # so that the process wakes only once for each block
            source.block_samples = self._receiver.block_samples
        self._injector = Injector(job.link, source.sample_format, source.rate_hz, job.selftest)
        self._noise = Noise(None)
        self._noise_due_ns = 0
        self._samples = 0
        self._skipped = 0
        # A message comes out some blocks after it went in. Each block's first sample and times:
        self._starts: deque[tuple[int, int, int | None]] = deque(maxlen=_BLOCKS_REMEMBERED)
        self._matcher = (
            Matcher(job.link, source.sample_format, source.rate_hz)
            if job.hears_transmitter
            else None
        )
        self._summariser = Summariser(job.link, job.own_level_dbfs)
        self._on_matches = on_matches
        self._hearing_due_ns = 0

    def take(self, message: TimeAndPosition | SentBursts) -> None:
        """Another thread may call this."""
        if isinstance(message, TimeAndPosition):
            self.time_and_position = message
        elif self._matcher:
            self._matcher.expect(message.bursts)

    def read(self) -> DemodulatorOutput:
        """What one read of the source brings."""
        output = DemodulatorOutput()
        try:
            block = self._source.read()
        except ReceiverError as error:
            self._end_stream(output)
            output.problem = str(error)
            return output
        if block.gap:
            self._end_stream(output)
        if block.data:
            self._feed(block, output)
        output.noise_dbfs, output.problem = self._noise.dbfs, self._noise.problem
        output.tuner_offset_ppm = getattr(self._receiver, "tuner_offset_ppm", None)  # only UAT's
        skipped = self._receiver.skipped
        output.skipped, self._skipped = skipped - self._skipped, skipped
        return output

    def _feed(self, block: SampleBlock, output: DemodulatorOutput) -> None:
        data, sample_format = block.data, self._source.sample_format
        count = len(data) // sample_format.sample_bytes
        self._starts.append((self._samples, block.host_ns, block.past_second_ns))
        if block.host_ns >= self._noise_due_ns and count >= PROBE_SAMPLES:
            self._noise = measure_noise(data, sample_format)
            self._noise_due_ns = block.host_ns + _NOISE_EVERY_NS
        if self._matcher:
            self._matcher.feed(data, block.host_ns)
            if self._noise.problem:
                self._matcher.interrupt()
        if self._testing and (time_and_position := self.time_and_position):
            past_ns = block.past_second_ns
            if past_ns is None:
                past_ns = time_and_position.utc_ns(block.host_ns) % SECOND
            self._injector.position = time_and_position.position
            data = self._injector.add(data, self._samples, block.host_ns, past_ns)
        self._samples += count
        if receptions := self._receiver.feed(data):
            self._sort(receptions, output)
        if self._matcher and block.host_ns >= self._hearing_due_ns:
            self._hearing_due_ns = block.host_ns + _OUTPUT_EVERY_NS
            known = self.time_and_position or TimeAndPosition()
            matches = self._matcher.settle(known.utc_offset_ns)
            self._on_matches(matches)
            self._summariser.add(matches)
            output.hearing = self._summariser.hearing()

    def _end_stream(self, output: DemodulatorOutput) -> None:
        if self._samples:
            self._sort(self._receiver.finish(), output)
            self._injector.forget()
            if self._matcher:
                self._matcher.interrupt()
            self._starts.clear()
            self._samples = 0
            output.gaps += 1

    def _sort(self, receptions: list[Reception], output: DemodulatorOutput) -> None:
        echoes, receptions = self._injector.separate(receptions)
        output.echoes += echoes
        receptions.sort(key=_sample)
        runs: list[Arrivals] = []
        oldest = self._starts[0]
        for start in reversed(self._starts):
            if not receptions:
                break
            first = 0 if start is oldest else bisect_left(receptions, start[0], key=_sample)
            if run := receptions[first:]:
                runs.append(self._timed(run, *start))
                del receptions[first:]
        output.arrivals += reversed(runs)

    def _timed(
        self, receptions: list[Reception], sample: int, host_ns: int, past_ns: int | None
    ) -> Arrivals:
        """The receptions lie in one block, which has this first sample and these times."""
        sample_ns = SECOND / self._source.rate_hz
        times_ns = [host_ns + round((each.sample - sample) * sample_ns) for each in receptions]
        pasts_ns = None if past_ns is None else [(past_ns + t - host_ns) % SECOND for t in times_ns]
        if self._matcher:
            for index, reception in enumerate(receptions):
                self._matcher.hear(
                    reception, times_ns[index], pasts_ns[index] if pasts_ns else None
                )
        return Arrivals(Batch.of(self._link, receptions, times_ns), pasts_ns)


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
    prepare_for_batches()
    parent.on_message = demodulator.take
    due_ns = 0
    while True:
        output = demodulator.read()
        news = output.arrivals or output.echoes or output.gaps or output.skipped or output.hearing
        if news or clock.now_ns() >= due_ns:
            parent.send(output)
            due_ns = clock.now_ns() + _OUTPUT_EVERY_NS


if __name__ == "__main__":
    with logging_to_stderr():
        _main()
