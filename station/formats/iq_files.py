"""Finds out how a file or standard input holds its I/Q, and reads the samples as stored."""

import gzip
import io
import select
import sys
import tarfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import msgspec
import numpy as np
from msgspec.structs import replace

from firmware.iq import SampleFormat, Samples
from station.common.errors import InputError
from station.common.text import STDIN, open_bytes
from station.formats import sigmf, wav
from station.formats.iq_names import read_name
from station.formats.sigmf import ARCHIVE, DATA, META, Segment

# The names that `--format` takes, and SigMF's for the same.
FORMATS = {"cu8": "cu8", "cs8": "ci8", "cs16": "ci16_le", "cf32": "cf32_le"}
FORMAT_OF = {datatype: name for name, datatype in FORMATS.items()}

_READ_BYTES = 1 << 22
_GATHER_S = 0.05
_RIFF_BYTES = 1 << 32  # in a longer file, the header's size may have wrapped


class IqSource(msgspec.Struct, frozen=True):
    """`datatype` is SigMF's name for the sample format. `rate_hz` is None where nothing gives one.

    `format_from` and `rate_from` say where each was learnt. The samples are `data_bytes` long, or
    run to the end, and begin at `offset`.
    """

    path: Path
    datatype: str = "cu8"
    rate_hz: float | None = None
    format_from: str = "assumed"
    rate_from: str = "assumed"
    segments: tuple[Segment, ...] = (Segment(),)
    recorder: str | None = None
    why_undated: str | None = None
    offset: int = 0
    data_bytes: int | None = None

    @property
    def format_name(self) -> str:
        return FORMAT_OF.get(self.datatype, self.datatype)

    def blocks(self) -> Iterator[bytes]:
        """Yield whole samples as they come. A fault is raised only after all that came before."""
        total, rest, size = 0, b"", sample_bytes(self.datatype)
        with _opened(self.path) as stream:
            if self.offset:
                stream.seek(self.offset)
            while total != self.data_bytes and (data := _read(stream)):
                data = data if self.data_bytes is None else data[: self.data_bytes - total]
                total += len(data)
                data, whole = rest + data, len(rest) + len(data) - total % size
                rest = data[whole:]
                yield data[:whole]
        if total == 0:
            raise InputError(f"{self}: is empty")
        if total < (self.data_bytes or 0):
            raise InputError(f"{self}: is cut off, at {total:,} of {self.data_bytes:,} bytes")
        if rest:
            raise InputError(
                f"{self}: byte {total:,}: ends within a {size}-byte {self.format_name} sample;"
                " it is cut off, or in another format"
            )

    def __str__(self) -> str:
        return "standard input" if self.path == STDIN else str(self.path)


def sample_bytes(datatype: str) -> int:
    return int(datatype[2:].partition("_")[0]) // 4


def to_samples(datatype: str, data: bytes) -> Samples:
    """Whole samples of any of SigMF's complex types, or of 24 bits, with full scale at 1.0."""
    if FORMAT_OF.get(datatype) in tuple(SampleFormat):
        return SampleFormat(FORMAT_OF[datatype]).to_samples(data)
    kind, size = datatype[1], sample_bytes(datatype) // 2
    if size == 3:
        triples = np.frombuffer(data, np.uint8).reshape(-1, size)
        data, size = np.pad(triples, ((0, 0), (1, 0))).tobytes(), 4
    with np.errstate(over="ignore"):
        order = ">" if datatype.endswith("_be") else "<"
        parts = np.frombuffer(data, f"{order}{kind}{size}").astype(np.float32)
    if kind != "f":
        parts = parts / np.float32(1 << 8 * size - 1) - np.float32(kind == "u")
    return parts.view(np.complex64)


def is_iq(path: Path) -> bool:
    """By its name or its first bytes. A pipe is not looked into, which would use those up."""
    if path.suffix in (META, DATA) or _is_archive(path) or _is_wav(path):
        return True
    return read_name(path).datatype is not None


def find_source(path: Path, format_name: str | None, rate_hz: float | None) -> IqSource:
    """What the user gives must agree with a header, and overrides the file's name."""
    named = read_name(path)
    source = _as_stated(path, named.frequency_hz)
    stating, labels = path, ("the sample format", "the sample rate")
    if source.format_from == "from its metadata":
        stating = path if _is_archive(path) else path.with_suffix(META)
        labels = ("core:datatype", "core:sample_rate")
    elif path.suffix == DATA and path.exists() and format_name is None:
        meta = path.with_suffix(META)
        raise InputError(f"{path}: {meta.name} is missing; give --format and --rate")

    if source.format_from != "assumed":
        if format_name and FORMATS[format_name] != source.datatype:
            raise InputError(f"{stating}: {labels[0]} is {source.datatype}, not {format_name}")
    elif datatype := FORMATS[format_name] if format_name else named.datatype:
        origin = "as given" if format_name else "from its name"
        source = replace(source, datatype=datatype, format_from=origin)
    if source.rate_hz is not None:
        if rate_hz is not None and not abs(rate_hz - source.rate_hz) <= 1:
            raise InputError(f"{stating}: {labels[1]} is {source.rate_hz:.10g}, not {rate_hz:.10g}")
    elif rate_hz is not None:
        source = replace(source, rate_hz=rate_hz, rate_from="as given")
    elif named.rate_hz:
        source = replace(source, rate_hz=named.rate_hz, rate_from="from its name")
    return source


def _as_stated(path: Path, frequency_hz: float | None) -> IqSource:
    """The source as its header or metadata describes it, if it has either."""
    if path.suffix == META or (path.suffix == DATA and path.with_suffix(META).exists()):
        with open_bytes(path.with_suffix(META)) as stream:
            return _with_metadata(IqSource(path.with_suffix(DATA)), stream, path.with_suffix(META))
    if _is_archive(path):
        return _from_archive(path)
    source = IqSource(path, segments=(Segment(frequency_hz=frequency_hz),))
    return _with_wav_header(source) if _is_wav(path, or_stdin=True) else source


def _with_metadata(source: IqSource, stream: Any, path: Path) -> IqSource:
    stated = sigmf.read_metadata(stream, path)
    return replace(
        source,
        datatype=stated.datatype,
        rate_hz=stated.rate_hz,
        format_from="from its metadata",
        rate_from="from its metadata" if stated.rate_hz else "assumed",
        segments=stated.segments,
        recorder=stated.recorder,
        why_undated=stated.problem,
    )


def _from_archive(path: Path) -> IqSource:
    """A SigMF archive is a tar file. Its samples are read in place, and nothing is unpacked."""
    try:
        with _opened(path) as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            files = {each.name: each for each in archive if each.isreg() and not each.issparse()}
            stems = [name.removesuffix(DATA) for name in files if name.endswith(DATA)]
            stems = [stem for stem in stems if stem + META in files and "/._" not in f"/{stem}"]
            if len(stems) != 1:
                raise InputError(f"{path}: holds {len(stems)} recordings; unpack it and name one")
            data = files[stems[0] + DATA]
            source = IqSource(path, offset=data.offset_data, data_bytes=data.size)
            return _with_metadata(source, archive.extractfile(files[stems[0] + META]), path)
    except tarfile.TarError as error:
        raise InputError(f"{path}: is not a whole, plain tar file ({error}); unpack it") from None


def _with_wav_header(source: IqSource) -> IqSource:
    try:
        with _opened(source.path) as stream:
            header = wav.read_header(stream)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    is_piped = source.path == STDIN  # its header has now been used up, and its size may be a guess
    has_size = not is_piped and source.path.stat().st_size < _RIFF_BYTES
    return replace(
        source,
        datatype=header.datatype,
        rate_hz=header.rate_hz,
        format_from="from its header",
        rate_from="from its header",
        segments=(Segment(frequency_hz=header.frequency_hz or source.segments[0].frequency_hz),),
        offset=0 if is_piped else header.header_bytes,
        data_bytes=header.data_bytes if has_size else None,
    )


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith(tuple(ARCHIVE + each for each in ("", ".gz", ".xz", ".zip")))


def _is_wav(path: Path, *, or_stdin: bool = False) -> bool:
    return wav.is_wav(_head(path) if path != STDIN or or_stdin else b"")


def _head(path: Path) -> bytes:
    try:
        if path == STDIN or path.is_file():
            with _opened(path) as stream:
                return stream.peek(12)
    except (OSError, InputError):
        pass  # reading the file will report it
    return b""


@contextmanager
def _opened(path: Path) -> Iterator["io.BufferedReader[Any]"]:
    try:
        if path == STDIN:
            yield cast("io.BufferedReader[Any]", sys.stdin.buffer)
            return
        # By name, since samples can begin with gzip's magic bytes by chance.
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
            yield cast("io.BufferedReader[Any]", stream)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut off ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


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
