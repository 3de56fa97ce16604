"""Reads I/Q samples from a raw file, standard input or a SigMF recording."""

import gzip
import io
import select
import sys
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from firmware.iq import SampleFormat
from station.common.errors import InputError
from station.common.text import STDIN
from station.formats.sigmf import DATA, META, read_format

_READ_BYTES = 1 << 22
_GATHER_S = 0.05


class IqSource(msgspec.Struct, frozen=True):
    """`rate_hz` is None where neither the user nor the recording gives one."""

    path: Path
    sample_format: SampleFormat
    rate_hz: float | None

    def blocks(self) -> Iterator[bytes]:
        """Yield bytes as they come. A fault is raised only after all that came before it."""
        total = 0
        try:
            with self._open() as stream:
                while data := _read(stream):
                    total += len(data)
                    yield data
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self}: the gzip data is damaged or cut off ({error})") from None
        except OSError as error:
            raise InputError(f"{self}: {error.strerror}") from None
        size = self.sample_format.sample_bytes
        if total == 0:
            raise InputError(f"{self}: is empty")
        if total % size:
            raise InputError(
                f"{self}: byte {total:,}: ends within a {size}-byte {self.sample_format} sample;"
                " it is cut off, or in another format"
            )

    def _open(self) -> io.BufferedIOBase:
        if self.path == STDIN:
            return open(sys.stdin.fileno(), "rb", closefd=False)
        # By name, since samples can begin with gzip's magic bytes by chance.
        return gzip.open(self.path) if self.path.suffix.lower() == ".gz" else self.path.open("rb")

    def __str__(self) -> str:
        return "standard input" if self.path == STDIN else str(self.path)


def _read(stream: io.BufferedIOBase) -> bytes:
    """Read one block.

    A pipe delivers little at a time, and a receiver costs less CPU on large blocks, so this waits
    briefly for more.
    """
    pieces = [stream.read1(_READ_BYTES)]
    if not stream.seekable():
        size, deadline = len(pieces[0]), time.monotonic() + _GATHER_S
        while pieces[-1] and size < _READ_BYTES and (left_s := deadline - time.monotonic()) > 0:
            if select.select([stream], [], [], left_s)[0]:
                pieces.append(stream.read1(_READ_BYTES - size))
                size += len(pieces[-1])
    return b"".join(pieces)


def find_source(path: Path, sample_format: SampleFormat | None, rate_hz: float | None) -> IqSource:
    """A SigMF recording states its own format and rate, and what the user gives must agree."""
    if path.suffix not in (META, DATA):
        return IqSource(path, sample_format or SampleFormat.CU8, rate_hz)
    meta = path.with_suffix(META)
    if path.suffix == DATA and not meta.exists():
        if path.exists() and sample_format is None:
            raise InputError(f"{path}: {meta.name} is missing; give --format and --rate")
        return IqSource(path, sample_format or SampleFormat.CU8, rate_hz)

    stated = read_format(meta)
    if sample_format not in (None, stated.sample_format):
        raise InputError(f"{meta}: core:datatype is {stated.datatype}, not {sample_format}")
    if rate_hz is not None and stated.sample_rate and not abs(rate_hz - stated.sample_rate) <= 1:
        raise InputError(
            f"{meta}: core:sample_rate is {stated.sample_rate:.10g}, not {rate_hz:.10g}"
        )
    return IqSource(path.with_suffix(DATA), stated.sample_format, stated.sample_rate or rate_hz)
