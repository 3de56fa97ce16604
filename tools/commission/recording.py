"""What a receiver took in during a test transmission. It is decoded only afterwards."""

import json
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from drivers.clock import Clock
from drivers.receiver import ReceiverError, ReceiverSettings, SampleBlock, SampleSource
from drivers.receiver.sources import open_source
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.selftest.settings import SelfTestSettings
from firmware.transmit_monitor.matcher import Match, SentBurst
from firmware.units import SECOND
from station.formats.sigmf import DATA, META
from station.formats.signal import CARRIERS_HZ
from station.receiving.demodulator import Demodulator
from station.receiving.messages import DemodulatorJob, SentBursts, TimeAndPosition

_START_TIMEOUT_S = 60  # a USRP loads its FPGA when it is opened
_PPS_WAIT_NS = 5 * SECOND
_DATATYPES = {SampleFormat.CU8: "cu8", SampleFormat.CS16: "ci16_le"}


class Recording(Struct):
    """Held in memory, since a write to a card can take longer than a device will wait."""

    link: Link
    sample_format: SampleFormat
    rate_hz: float
    blocks: list[SampleBlock] = []
    problem: str | None = None
    recorder: str = "skymast commission"

    @property
    def timed(self) -> bool:
        return bool(self.blocks) and all(each.past_second_ns is not None for each in self.blocks)

    def matches(self, sent: Sequence[SentBurst], utc_offset_ns: int) -> list[Match]:
        """What became of each burst, as the running station would judge it."""
        matches: list[Match] = []
        job = DemodulatorJob(self.link, ReceiverSettings(), SelfTestSettings(enabled=False), True)
        demodulator = Demodulator(job, _Playback(self), matches.extend)
        demodulator.take(TimeAndPosition(utc_offset_ns))
        given = 0
        for block in self.blocks:
            first = given
            while given < len(sent) and sent[given].utc_ns <= block.host_ns + utc_offset_ns:
                given += 1
            demodulator.take(SentBursts(self.link, list(sent[first:given])))
            demodulator.read()
        return matches

    def save(self, folder: Path, utc_offset_ns: int | None) -> None:
        """As SigMF. Given the offset, each block has its own date, since sample clocks drift."""
        captures: list[dict[str, object]] = []
        sample = 0
        station = TimeAndPosition(utc_offset_ns)
        with (folder / f"{self.link}{DATA}").open("wb") as data:
            for block in self.blocks:
                capture = {"core:sample_start": sample, "core:frequency": CARRIERS_HZ[self.link]}
                if utc_offset_ns is not None:
                    date = _iso_date(station.utc_ns(block.host_ns, block.past_second_ns))
                    captures.append({**capture, "core:datetime": date})
                elif block.gap or not captures:
                    captures.append({**capture})
                sample += data.write(block.data) // self.sample_format.sample_bytes
        described = {
            "core:datatype": _DATATYPES[self.sample_format],
            "core:sample_rate": self.rate_hz,
            "core:version": "1.2.0",
            "core:recorder": self.recorder,
        }
        document = {"global": described, "captures": captures, "annotations": []}
        (folder / f"{self.link}{META}").write_text(json.dumps(document, indent=1) + "\n")


class _Playback:
    def __init__(self, recording: Recording) -> None:
        self.sample_format, self.rate_hz = recording.sample_format, recording.rate_hz
        self._blocks = iter(recording.blocks)

    def read(self) -> SampleBlock:
        return next(self._blocks)

    def close(self) -> None:
        """It holds no device."""


def _iso_date(utc_ns: int) -> str:
    return f"{datetime.fromtimestamp(utc_ns // SECOND, UTC):%FT%T}.{utc_ns % SECOND:09}Z"


class _Reader(threading.Thread):
    """Reads all the time, so that the device never overflows, and keeps only while `keeping`."""

    def __init__(self, link: Link, source: SampleSource, wants_pps: bool) -> None:
        super().__init__(name=f"{link} recording", daemon=True)
        eight_bit = source.sample_format is SampleFormat.CU8
        kept_format = SampleFormat.CU8 if eight_bit else SampleFormat.CS16
        self.recording = Recording(link, kept_format, source.rate_hz)
        self.ready = threading.Event()
        self.keeping = self.stopping = False
        self._source = source
        self._pps_wait_ns = _PPS_WAIT_NS if wants_pps else 0

    def run(self) -> None:
        source, recording, first_ns, gap = self._source, self.recording, None, False
        with closing(source):
            while not self.stopping:
                try:
                    block = source.read()
                except ReceiverError as error:
                    recording.problem, gap = str(error), True
                    self.ready.set()
                    continue
                gap |= block.gap
                if not block.data:
                    continue
                first_ns = block.host_ns if first_ns is None else first_ns
                if (
                    block.past_second_ns is not None
                    or block.host_ns - first_ns >= self._pps_wait_ns
                ):
                    self.ready.set()
                if self.keeping:
                    data = block.data
                    if source.sample_format is not recording.sample_format:
                        data = recording.sample_format.to_bytes(
                            source.sample_format.to_samples(data)
                        )
                    recording.blocks.append(replace(block, data=data, gap=gap))
                gap = False

    def stop(self) -> None:
        self.stopping = True
        self.join(_START_TIMEOUT_S)


@contextmanager
def record(
    receivers: Mapping[Link, ReceiverSettings], clock: Clock, idle: Callable[[], object]
) -> Iterator[list[Recording]]:
    """Record each receiver. `idle` is called over and over until each is ready or has failed."""
    with ExitStack() as stack:
        readers = []
        for link, settings in receivers.items():
            source = open_source(link, settings, clock)
            assert source
            readers.append(reader := _Reader(link, source, settings.pps_source is not None))
            reader.start()
            stack.callback(reader.stop)
        deadline_ns = clock.now_ns() + _START_TIMEOUT_S * SECOND
        while not all(each.ready.is_set() for each in readers) and clock.now_ns() < deadline_ns:
            idle()
        for reader in readers:
            reader.keeping = True
        yield [reader.recording for reader in readers]
