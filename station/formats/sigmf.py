"""Reads SigMF metadata: the sample format and rate, and each capture's time and frequency.

The format and the captures are read separately, so that a command which needs only the samples
does not refuse a recording for a bad capture.
"""

import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, TypeVar

from msgspec import Meta, Struct, field

from firmware.iq import SampleFormat
from firmware.units import SECOND
from station.common.errors import InputError
from station.common.text import open_bytes, printable
from station.common.validation import convert

META, DATA = ".sigmf-meta", ".sigmf-data"

_MAX_METADATA_BYTES = 16 << 20
_DATATYPES = {"cu8": SampleFormat.CU8, "ci16_le": SampleFormat.CS16, "cf32_le": SampleFormat.CF32}
_FRACTION = re.compile(r"\.(\d+)", re.ASCII)
_YEARS = range(1970, 2128)

T = TypeVar("T")


class StatedFormat(Struct, rename=lambda name: f"core:{name}"):
    """The fields of the `global` object that say how to read the samples."""

    datatype: str
    sample_rate: Annotated[float, Meta(gt=0)] | None = None
    num_channels: int = 1
    dataset: str | None = None

    @property
    def sample_format(self) -> SampleFormat:
        return _DATATYPES[self.datatype]


class Segment(Struct, frozen=True):
    """A run of samples without a break: one of SigMF's captures."""

    first_sample: int = 0
    utc_ns: int | None = None
    frequency_hz: float | None = None


class _Capture(Struct, rename=lambda name: f"core:{name}"):
    sample_start: Annotated[int, Meta(ge=0, le=2**62)] = 0
    datetime: str | None = None
    frequency: float | None = None


class _Origin(Struct, rename=lambda name: f"core:{name}"):
    recorder: str | None = None


class _FormatDocument(Struct):
    recording: StatedFormat = field(name="global")


class _CapturesDocument(Struct):
    recording: _Origin = field(name="global")
    captures: list[_Capture] = []


def read_format(path: Path) -> StatedFormat:
    """Raises `InputError` unless the recording has one channel, in a supported sample format."""
    stated = _read(path, _FormatDocument).recording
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


def read_captures(path: Path) -> tuple[tuple[Segment, ...], str | None]:
    """Return the segments in order, and the name of the software that made the recording."""
    stated = _read(path, _CapturesDocument)
    try:
        segments = [
            Segment(each.sample_start, _utc_ns(each.datetime), each.frequency)
            for each in stated.captures
        ]
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    segments.sort(key=lambda each: each.first_sample)
    return tuple(segments) or (Segment(),), stated.recording.recorder


def _read(path: Path, document: type[T]) -> T:
    with open_bytes(path) as stream:
        data = stream.read(_MAX_METADATA_BYTES + 1)
    if len(data) > _MAX_METADATA_BYTES:
        raise InputError(f"{path}: longer than {_MAX_METADATA_BYTES >> 20} MiB")
    try:
        return convert(json.loads(data), document)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not JSON: {error.msg}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start + 1}: not UTF-8 text") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _utc_ns(text: str | None) -> int | None:
    """The fraction is parsed separately, since `datetime` would drop the nanoseconds."""
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(_FRACTION.sub("", text, count=1).upper())
    except ValueError:
        moment = None
    if moment is None or moment.year not in _YEARS:
        raise ValueError(f"core:datetime: '{printable(text, 40)}' is not an ISO 8601 time")
    digits = found[1] if (found := _FRACTION.search(text)) else ""
    whole_s = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    return whole_s * SECOND + int(digits[:9].ljust(9, "0"))
