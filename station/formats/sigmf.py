"""Reads SigMF metadata: the sample format and rate, and each capture's time and frequency."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Annotated, Any

from msgspec import Meta, Struct, field

from firmware.units import SECOND
from station.common.errors import InputError
from station.common.text import decode_text, json_cause, printable
from station.common.validation import convert

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"

_MAX_METADATA_BYTES = 16 << 20
_DATATYPE = re.compile(r"c[iu]8(_[lb]e)?|c([iu]16|[iuf]32|f64)_[lb]e")
_FRACTION = re.compile(r"\.(\d+)", re.ASCII)
_YEARS = range(1970, 2128)


class Segment(Struct, frozen=True):
    """A run of samples without a break: one of SigMF's captures."""

    first_sample: int = 0
    utc_ns: int | None = None
    frequency_hz: float | None = None


class _Capture(Struct, rename=lambda name: f"core:{name}"):
    sample_start: Annotated[int, Meta(ge=0, le=2**62)] = 0
    datetime: str | None = None
    frequency: float | None = None


class _Global(Struct, rename=lambda name: f"core:{name}"):
    datatype: str
    sample_rate: Annotated[float, Meta(gt=0)] | None = None
    num_channels: int = 1
    dataset: str | None = None
    recorder: str | None = None


class _Document(Struct):
    recording: _Global = field(name="global")
    captures: Any = []  # checked apart, so that bad captures do not cost the samples


class Metadata(Struct, frozen=True):
    """`problem` says why the captures could not be read, in which case there is one segment."""

    datatype: str
    rate_hz: float | None
    recorder: str | None
    segments: tuple[Segment, ...]
    problem: str | None


def read_metadata(stream: IO[bytes], path: Path) -> Metadata:
    """Raises `InputError` unless the recording has one channel of complex samples."""
    document = _read(stream, path)
    stated = document.recording
    if not _DATATYPE.fullmatch(stated.datatype):
        raise InputError(
            f"{path}: core:datatype: expected one of cu8, ci16_le, cf32_le or another complex"
            f" type, not '{printable(stated.datatype, 24)}'"
        )
    if stated.num_channels != 1:
        raise InputError(f"{path}: core:num_channels: expected 1, not {stated.num_channels}")
    if stated.dataset is not None:
        raise InputError(f"{path}: core:dataset: give that file itself, with --format and --rate")
    segments, problem = [], None
    try:
        segments = [
            Segment(each.sample_start, _utc_ns(each.datetime), each.frequency)
            for each in convert(document.captures, list[_Capture])
        ]
    except ValueError as error:
        problem = f"{path}: captures: {error}"
    segments.sort(key=lambda each: each.first_sample)
    datatype = re.sub("8_.e", "8", stated.datatype)
    in_order = tuple(segments) or (Segment(),)
    return Metadata(datatype, stated.sample_rate, stated.recorder, in_order, problem)


def _read(stream: IO[bytes], path: Path) -> _Document:
    data = stream.read(_MAX_METADATA_BYTES + 1)
    if len(data) > _MAX_METADATA_BYTES:
        raise InputError(f"{path}: longer than {_MAX_METADATA_BYTES >> 20} MiB")
    try:
        return convert(json.loads(decode_text(data)), _Document)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not JSON: {json_cause(error)}") from None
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
