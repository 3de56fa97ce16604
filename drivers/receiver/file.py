"""Plays an I/Q file in a loop, at the pace of a real device."""

from pathlib import Path

from drivers.clock import Clock
from drivers.receiver import BLOCK_SAMPLES, ReceiverError, ReceiverSettings, SampleBlock
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.units import SECOND

_MAX_BACKLOG_NS = SECOND
_WRAPPERS = {b"\x1f\x8b\x08": "gzip", b"PK\x03\x04": "zip", b"RIFF": "WAV"}


class FileSource:
    """The file is read afresh for each block, so it may be replaced while it plays."""

    def __init__(self, link: Link, settings: ReceiverSettings, clock: Clock) -> None:
        self.sample_format = settings.sample_format or SampleFormat.CU8
        self.rate_hz = settings.rate_for(link)
        self.block_samples = BLOCK_SAMPLES
        self._path = Path(settings.path or "")
        self._clock = clock
        self._position = 0
        self._next_ns: int | None = None
        self._read_at(0)

    def read(self) -> SampleBlock:
        now_ns = self._clock.now_ns()
        start_ns = self._next_ns
        if start_ns is None or now_ns - start_ns > _MAX_BACKLOG_NS:
            start_ns = now_ns
        try:
            data = self._read_at(self._position)
            if not data:
                self._position = 0
                data = self._read_at(0)
        except ReceiverError:
            self._position = 0
            self._clock.sleep_until(now_ns + self._duration_ns(self.block_samples))
            raise
        gap = self._position == 0 or start_ns != self._next_ns
        self._position += len(data)
        self._next_ns = start_ns + self._duration_ns(len(data) // self.sample_format.sample_bytes)
        self._clock.sleep_until(self._next_ns)
        return SampleBlock(data, start_ns, gap)

    def close(self) -> None:
        """Nothing stays open between reads."""

    def _duration_ns(self, samples: int) -> int:
        return round(samples * SECOND / self.rate_hz)

    def _read_at(self, position: int) -> bytes:
        size = self.sample_format.sample_bytes
        try:
            if not self._path.is_file() and self._path.exists():
                raise ReceiverError(f"{self._path}: not a regular file; name a recording")
            with self._path.open("rb") as file:
                file.seek(position)
                data = file.read(self.block_samples * size)
        except OSError as error:
            raise ReceiverError(f"{self._path}: {error.strerror}; check the path") from None
        if position == 0:
            self._check_start(data)
        return data[: len(data) - len(data) % size]

    def _check_start(self, data: bytes) -> None:
        if len(data) < self.sample_format.sample_bytes:
            raise ReceiverError(f"{self._path}: holds no samples; record it again")
        for magic, kind in _WRAPPERS.items():
            if data.startswith(magic):
                raise ReceiverError(f"{self._path}: a {kind} file; extract the raw samples first")
