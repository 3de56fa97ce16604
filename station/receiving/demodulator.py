"""The process that turns one link's samples into messages."""

from collections import deque
from collections.abc import Iterator

from drivers.clock import MonotonicClock
from drivers.receiver import ReceiverError, SampleBlock, SampleSource
from drivers.receiver.sources import open_source
from firmware.link import Link
from firmware.receivers import new_receiver
from firmware.reception import Reception
from firmware.units import SECOND
from station.log import logging_to_stderr
from station.receiving.messages import Arrival, DemodulatorJob, Heard
from station.receiving.process import Parent

_BLOCKS_REMEMBERED = 64


class _Stream:
    """An unbroken run of samples. A message may come out some blocks after it went in."""

    def __init__(self, link: Link, source: SampleSource) -> None:
        self._source = source
        self._receiver = new_receiver(link, source.sample_format, source.rate_hz)
        self._samples = 0
        self._starts: deque[tuple[int, int, int | None]] = deque(maxlen=_BLOCKS_REMEMBERED)

    def feed(self, block: SampleBlock) -> list[Arrival]:
        if not block.data:
            return []
        self._starts.appendleft((self._samples, block.host_ns, block.past_second_ns))
        self._samples += len(block.data) // self._source.sample_format.sample_bytes
        return [self._timed(reception) for reception in self._receiver.feed(block.data)]

    def finish(self) -> list[Arrival]:
        return [self._timed(reception) for reception in self._receiver.finish()]

    def _timed(self, reception: Reception) -> Arrival:
        sample, host_ns, past_ns = next(
            (start for start in self._starts if start[0] <= reception.sample), self._starts[-1]
        )
        later_ns = round((reception.sample - sample) * SECOND / self._source.rate_hz)
        past_ns = None if past_ns is None else (past_ns + later_ns) % SECOND
        return Arrival(reception, host_ns + later_ns, past_ns)


def listen(link: Link, source: SampleSource) -> Iterator[Heard]:
    """What each read of the source brings, without end."""
    stream, gaps, started = _Stream(link, source), 0, False
    while True:
        try:
            block = source.read()
        except ReceiverError as error:
            yield Heard([], gaps, str(error))
            continue
        arrivals = []
        if block.gap and started:
            arrivals, stream, gaps = stream.finish(), _Stream(link, source), gaps + 1
        if block.data:
            started = True
            yield Heard(arrivals + stream.feed(block), gaps, None)


def main() -> None:
    parent, clock = Parent(), MonotonicClock()
    parent.listen()
    job: DemodulatorJob = parent.job
    while True:
        try:
            source = open_source(job.link, job.settings, clock)
        except ReceiverError as error:
            parent.send(Heard([], 0, str(error)))
            clock.sleep_until(clock.now_ns() + SECOND)
        else:
            assert source
            for heard in listen(job.link, source):
                parent.send(heard)


if __name__ == "__main__":
    with logging_to_stderr():
        main()
