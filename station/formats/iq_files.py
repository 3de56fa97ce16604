"""I/Q from a file, standard input or a SigMF recording."""

import gzip
import io
import json
import select
import sys
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import msgspec

from firmware.iq import SampleFormat
from station.common.errors import InputError
from station.common.text import STDIN, open_bytes, printable
from station.common.validation import convert

_READ_BYTES = 1 << 22
_GATHER_S = 0.05
_MAX_METADATA_BYTES = 16 << 20
_META, _DATA = ".sigmf-meta", ".sigmf-data"
_DATATYPES = {"cu8": SampleFormat.CU8, "ci16_le": SampleFormat.CS16, "cf32_le": SampleFormat.CF32}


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
    """A pipe gives little at a time and receivers are cheaper in bulk, so wait a moment."""
    pieces = [stream.read1(_READ_BYTES)]
    if not stream.seekable():
        size, deadline = len(pieces[0]), time.monotonic() + _GATHER_S
        while pieces[-1] and size < _READ_BYTES and (left_s := deadline - time.monotonic()) > 0:
            if select.select([stream], [], [], left_s)[0]:
                pieces.append(stream.read1(_READ_BYTES - size))
                size += len(pieces[-1])
    return b"".join(pieces)


class _Global(msgspec.Struct, rename=lambda name: f"core:{name}"):
    datatype: str
    sample_rate: Annotated[float, msgspec.Meta(gt=0)] | None = None
    num_channels: int = 1
    dataset: str | None = None


class _Metadata(msgspec.Struct):
    recording: _Global = msgspec.field(name="global")


def find_source(path: Path, sample_format: SampleFormat | None, rate_hz: float | None) -> IqSource:
    """A SigMF recording states its own format and rate, and what the user gives must agree."""
    if path.suffix not in (_META, _DATA):
        return IqSource(path, sample_format or SampleFormat.CU8, rate_hz)
    meta = path.with_suffix(_META)
    if path.suffix == _DATA and not meta.exists():
        if path.exists() and sample_format is None:
            raise InputError(f"{path}: {meta.name} is missing; give --format and --rate")
        return IqSource(path, sample_format or SampleFormat.CU8, rate_hz)

    stated = _read_metadata(meta)
    stated_format = _DATATYPES[stated.datatype]
    if sample_format not in (None, stated_format):
        raise InputError(f"{meta}: core:datatype is {stated.datatype}, not {sample_format}")
    if rate_hz is not None and stated.sample_rate and not abs(rate_hz - stated.sample_rate) <= 1:
        raise InputError(
            f"{meta}: core:sample_rate is {stated.sample_rate:.10g}, not {rate_hz:.10g}"
        )
    return IqSource(path.with_suffix(_DATA), stated_format, stated.sample_rate or rate_hz)


def _read_metadata(path: Path) -> _Global:
    with open_bytes(path) as stream:
        data = stream.read(_MAX_METADATA_BYTES + 1)
    if len(data) > _MAX_METADATA_BYTES:
        raise InputError(f"{path}: longer than {_MAX_METADATA_BYTES >> 20} MiB")
    try:
        stated = convert(json.loads(data), _Metadata).recording
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not JSON: {error.msg}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start + 1}: not UTF-8 text") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    if stated.datatype not in _DATATYPES:
        raise InputError(
            f"{path}: core:datatype: expected one of {', '.join(_DATATYPES)},"
            f" not '{printable(stated.datatype, 24)}'"
        )
    if stated.num_channels != 1:
        raise InputError(f"{path}: core:num_channels: expected 1, not {stated.num_channels}")
    if stated.dataset is not None:
        raise InputError(f"{path}: core:dataset: give that file itself, with --format and --rate")
    return stated
