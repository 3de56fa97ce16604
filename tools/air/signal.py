"""Demodulates one link's I/Q, and gives each message a time from its sample number."""

import bisect
from collections.abc import Callable, Iterator
from pathlib import Path

from msgspec import Struct

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.receivers import new_receiver
from firmware.reception import Reception
from firmware.units import SECOND
from station.common.errors import InputError
from station.formats.iq_files import IqSource, find_source
from station.formats.sigmf import DATA, META, Segment, read_captures
from tools.air.message import AirMessage, Clock, OnError

CARRIERS_HZ = {Link.UAT: 978e6, Link.ES: 1090e6}

_USUAL_RATES_HZ = {Link.UAT: SECOND / 480, Link.ES: 2.4e6}
_MISTUNING_HZ = 1e6
_MOST_DRIFT_NS = 10_000  # too short to hide a burst


class Signal(Struct, frozen=True):
    link: Link
    source: IqSource
    rate_hz: float
    segments: tuple[Segment, ...] = (Segment(),)
    recorder: str | None = None

    @property
    def clock(self) -> Clock:
        dated = all(segment.utc_ns is not None for segment in self.segments)
        return Clock.SAMPLED if dated else Clock.RELATIVE

    @property
    def dated_rate_hz(self) -> float:
        """The sample rate by the dates of captures that follow one another, or else as stated."""
        pairs = [
            self.segments[n - 1 : n + 1]
            for n in range(1, len(self.segments))
            if not self._follows_a_break(n)
        ]
        samples = sum(this.first_sample - last.first_sample for last, this in pairs)
        lasted_ns = sum((this.utc_ns or 0) - (last.utc_ns or 0) for last, this in pairs)
        return samples * SECOND / lasted_ns if lasted_ns >= SECOND else self.rate_hz

    def time_ns(self, sample: float) -> int:
        if self.clock is Clock.RELATIVE:
            return round(sample / self.rate_hz * SECOND)
        segment = self.segments[self._segment_of(sample)]
        elapsed_s = (sample - segment.first_sample) / self.rate_hz
        return (segment.utc_ns or 0) + round(elapsed_s * SECOND)

    def receptions(
        self, on_error: OnError, on_block: Callable[[bytes], None] | None = None
    ) -> Iterator[tuple[float, AirMessage]]:
        """Each message with its sample. `on_block` sees the bytes before the receiver does."""
        segment = 0
        for each in self._demodulated(on_error, on_block):
            before, segment = segment, self._segment_of(each.sample)
            message = AirMessage(
                link=each.link,
                payload=each.payload,
                time_ns=self.time_ns(each.sample),
                clock=self.clock,
                level_dbfs=each.level_dbfs,
                corrected=each.corrected,
                place=f"{self.link} sample {round(each.sample):,}",
                after_gap=any(map(self._follows_a_break, range(before + 1, segment + 1))),
            )
            yield each.sample, message

    def _follows_a_break(self, number: int) -> bool:
        """A capture that starts where the last one ended only corrects the date for drift."""
        last, this = self.segments[number - 1 : number + 1]
        if last.utc_ns is None or this.utc_ns is None or last.frequency_hz != this.frequency_hz:
            return True
        lasted_ns = (this.first_sample - last.first_sample) / self.rate_hz * SECOND
        return abs(this.utc_ns - last.utc_ns - lasted_ns) > _MOST_DRIFT_NS

    def _segment_of(self, sample: float) -> int:
        after = bisect.bisect(self.segments, sample, key=lambda each: each.first_sample)
        return max(after - 1, 0)

    def _demodulated(
        self, on_error: OnError, on_block: Callable[[bytes], None] | None
    ) -> Iterator[Reception]:
        try:
            receiver = new_receiver(self.link, self.source.sample_format, self.source.rate_hz)
        except ValueError as error:
            raise InputError(f"{self.source}: {error}") from None
        began = False
        try:
            for data in self.source.blocks():
                began = True
                if on_block:
                    on_block(data)
                yield from receiver.feed(data)
        except InputError as error:
            if not began:
                raise
            on_error(error)
        yield from receiver.finish()


def open_signal(
    path: Path, link: Link | None, sample_format: SampleFormat | None, rate_hz: float | None
) -> Signal:
    """SigMF names its link by its frequency; raw samples need `link`."""
    source = find_source(path, sample_format, rate_hz)
    has_metadata = path.suffix in (META, DATA) and path.with_suffix(META).exists()
    segments, recorder = (
        read_captures(path.with_suffix(META)) if has_metadata else ((Segment(),), None)
    )
    if (tuned_hz := segments[0].frequency_hz) is not None and link is None:
        near = (each for each, hz in CARRIERS_HZ.items() if abs(tuned_hz - hz) <= _MISTUNING_HZ)
        link = next(near, None)
    if link is None:
        raise InputError(f"{source}: does not say which link it holds; give --link uat or 1090")
    return Signal(link, source, source.rate_hz or _USUAL_RATES_HZ[link], segments, recorder)
