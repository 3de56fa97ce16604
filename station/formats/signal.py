"""Demodulates one link's I/Q, and gives each message a time from its sample number."""

import bisect
import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

from msgspec import Struct

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.receivers import new_receiver
from firmware.reception import Reception
from firmware.units import SECOND
from station.common.errors import InputError
from station.formats.air_message import AirMessage, Clock, OnError
from station.formats.iq_advice import has_bursts, likely_format
from station.formats.iq_files import IqSource, find_source, to_samples
from station.formats.iq_names import LEAST_RATE_HZ, MOST_RATE_HZ, read_name
from station.formats.resampling import Resampler, nearest_ratio
from station.formats.sigmf import Segment

CARRIERS_HZ = {Link.UAT: 978e6, Link.ES: 1090e6}

# The rates that each receiver takes, the usual one first.
_RECEIVER_RATES_HZ = {Link.UAT: (SECOND / 480,), Link.ES: (2.4e6, 2e6)}
_SAME_RATE_HZ = 2
# How far off centre each receiver is left to find the carrier for itself.
_TOLERATED_OFFSET_HZ = {Link.UAT: 20e3, Link.ES: 200e3}
_MOST_DRIFT_NS = 10_000  # too short to hide a burst
_EXAMINED_BYTES = 8 << 20
_STATED = ("from its header", "from its metadata")


class Signal(Struct, frozen=True):
    """One link in a source, as its receiver gets it.

    Sample numbers and `rate_hz` are those after resampling by `ratio`, which is None if the
    source is taken as it is. `offset_hz` is how far the link is above the source's centre.
    """

    link: Link
    source: IqSource
    receiver_rate_hz: float
    ratio: Fraction | None = None
    offset_hz: float = 0

    @property
    def source_rate_hz(self) -> float:
        return self.source.rate_hz or self.receiver_rate_hz

    @property
    def rate_hz(self) -> float:
        return self.source_rate_hz * self._scale

    @property
    def sample_format(self) -> SampleFormat:
        name = self.source.format_name
        as_stored = self.ratio is None and name in tuple(SampleFormat)
        return SampleFormat(name) if as_stored else SampleFormat.CF32

    @property
    def segments(self) -> tuple[Segment, ...]:
        """Their sample numbers are the source's."""
        return self.source.segments

    @property
    def recorder(self) -> str | None:
        return self.source.recorder

    @property
    def _scale(self) -> float:
        return float(self.ratio or 1)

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
        return samples * self._scale * SECOND / lasted_ns if lasted_ns >= SECOND else self.rate_hz

    def time_ns(self, sample: float) -> int:
        if self.clock is Clock.RELATIVE:
            return round(sample / self.rate_hz * SECOND)
        segment = self.segments[self._segment_of(sample)]
        elapsed_s = (sample / self._scale - segment.first_sample) / self.source_rate_hz
        return (segment.utc_ns or 0) + round(elapsed_s * SECOND)

    def receptions(
        self, on_error: OnError, on_block: Callable[[bytes], None] | None = None
    ) -> Iterator[tuple[float, AirMessage]]:
        """Each message with its sample. `on_block` sees the bytes before the receiver does."""
        if self.source.why_undated:
            raise InputError(self.source.why_undated)
        segment = 0
        for each in itertools.chain.from_iterable(self.batches(on_error, on_block=on_block)):
            before, segment = segment, self._segment_of(each.sample)
            message = AirMessage(
                link=each.link,
                payload=each.payload,
                time_ns=self.time_ns(each.sample),
                clock=self.clock,
                level_dbfs=each.level_dbfs,
                corrected=each.corrected,
                place=f"{self.link} sample {round(each.sample / self._scale):,}",
                after_gap=any(map(self._follows_a_break, range(before + 1, segment + 1))),
            )
            yield each.sample, message

    def batches(
        self,
        on_error: OnError,
        *,
        on_block: Callable[[bytes], None] | None = None,
        on_quiet: Callable[[str], None] | None = None,
    ) -> Iterator[list[Reception]]:
        """Yield the messages as they come. If there are none, and `on_quiet` is given, say why.

        That goes to `on_error` if the samples seem to have been misread, or else to `on_quiet`.
        """
        receiver = new_receiver(self.link, self.sample_format, self.receiver_rate_hz)
        examined, errors, is_empty = bytearray(), list[InputError](), True
        for data in self._converted(examined, errors.append):
            if on_block:
                on_block(data)
            if batch := receiver.feed(data):
                is_empty = False
                yield batch
        if batch := receiver.finish():
            is_empty = False
            yield batch
        for error in errors:
            on_error(error)
        if on_quiet is None:
            return
        first = bytes(examined)
        is_misread = self._is_another_format(likely_format(first))
        if is_empty and (is_misread or has_bursts(self.source.datatype, first)):
            on_error(InputError(self.nothing_decoded(first)))
        elif is_empty:
            on_quiet(f"{self.nothing_decoded(first)}. It looks like plain noise")
        elif is_misread and self.source.format_from == "assumed":
            on_quiet(f"{self.source}: messages may have been missed; {self.reading(first)}")

    def nothing_decoded(self, examined: bytes | None = None) -> str:
        return f"{self.source}: no {self.link.upper()} message was found; {self.reading(examined)}"

    def reading(self, examined: bytes | None = None) -> str:
        """How the samples were read, and what to try."""
        source = self.source
        if examined is None:
            examined = next(source.blocks()) if source.path.is_file() else b""
        tries = [f"--link {other}" for other in Link if other is not self.link]
        if source.rate_from not in _STATED:
            tries.insert(0, "--rate with the recording's own rate")
        if self._is_another_format(likely := likely_format(examined)):
            tries = [f"--format {likely}, which the bytes look like"]
        tuned_hz = self.segments[0].frequency_hz
        tuning = f", centred on {tuned_hz / 1e6:.10g} MHz" if tuned_hz else ""
        return (
            f"it was read as {source.format_name} ({source.format_from})"
            f" at {self.source_rate_hz:.0f} samples a second ({source.rate_from}){tuning};"
            f" try {', or '.join(tries)}"
        )

    def _is_another_format(self, likely: str | None) -> bool:
        is_open = self.source.format_from not in _STATED
        return is_open and likely not in (None, self.source.format_name)

    def _follows_a_break(self, number: int) -> bool:
        """A capture that starts where the last one ended only corrects the date for drift."""
        last, this = self.segments[number - 1 : number + 1]
        if last.utc_ns is None or this.utc_ns is None or last.frequency_hz != this.frequency_hz:
            return True
        lasted_ns = (this.first_sample - last.first_sample) / self.source_rate_hz * SECOND
        return abs(this.utc_ns - last.utc_ns - lasted_ns) > _MOST_DRIFT_NS

    def _segment_of(self, sample: float) -> int:
        after = bisect.bisect(
            self.segments, sample / self._scale, key=lambda each: each.first_sample
        )
        return max(after - 1, 0)

    def _converted(self, examined: bytearray, on_error: OnError) -> Iterator[bytes]:
        """Yield the samples in `sample_format`, and keep the first in `examined`, as stored."""
        shift_turns = -self.offset_hz / self.source_rate_hz
        resampler = Resampler(self.ratio, shift_turns) if self.ratio else None
        try:
            for data in self.source.blocks():
                examined += data[: _EXAMINED_BYTES - len(examined)]
                if resampler or self.sample_format != self.source.format_name:
                    samples = to_samples(self.source.datatype, data)
                    yield SampleFormat.CF32.to_bytes(
                        resampler.feed(samples) if resampler else samples
                    )
                else:
                    yield data
        except InputError as error:
            if not examined:
                raise
            on_error(error)
        if resampler:
            yield SampleFormat.CF32.to_bytes(resampler.finish())


def open_signal(
    path: Path, link: Link | None, format_name: str | None, rate_hz: float | None
) -> Signal:
    """Without `link`, the centre frequency or the file's name must tell it."""
    source = find_source(path, format_name, rate_hz)
    rate_hz, tuned_hz = source.rate_hz, source.segments[0].frequency_hz
    if rate_hz is not None and not LEAST_RATE_HZ <= rate_hz <= MOST_RATE_HZ:
        raise InputError(
            f"{source}: expected 2000000 to 20000000 samples a second (2 to 20 Msps),"
            f" not {rate_hz:.10g} ({source.rate_from})"
        )
    offsets_hz = {
        each: carrier_hz - tuned_hz
        for each, carrier_hz in CARRIERS_HZ.items()
        if tuned_hz and abs(carrier_hz - tuned_hz) <= (rate_hz or LEAST_RATE_HZ) / 2
    }
    link = link or next(iter(offsets_hz), None) or read_name(path).link
    if link is None:
        raise InputError(f"{source}: does not say which link it holds; give --link uat or 1090")

    usual_hz, offset_hz = _RECEIVER_RATES_HZ[link][0], offsets_hz.get(link, 0)
    rate_hz = rate_hz or usual_hz
    for native_hz in _RECEIVER_RATES_HZ[link]:
        if (
            abs(rate_hz - native_hz) <= _SAME_RATE_HZ
            and abs(offset_hz) <= _TOLERATED_OFFSET_HZ[link]
        ):
            return Signal(link, source, native_hz)
    return Signal(link, source, usual_hz, nearest_ratio(rate_hz, usual_hz), offset_hz)
