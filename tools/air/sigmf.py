"""What SigMF metadata says of when, and at what frequency, samples were taken."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct, field

from firmware.units import SECOND
from station.common.errors import InputError
from station.common.text import open_bytes, printable
from station.common.validation import convert

META, DATA = ".sigmf-meta", ".sigmf-data"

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
    recorder: str | None = None


class _Metadata(Struct):
    recording: _Global = field(name="global")
    captures: list[_Capture] = []


def read_metadata(path: Path) -> tuple[tuple[Segment, ...], str | None]:
    """The segments, and the name of the software that made the recording.

    `find_source` must have accepted the file, which is then JSON of a bounded size.
    """
    with open_bytes(path) as stream:
        raw = json.load(stream)
    try:
        stated = convert(raw, _Metadata)
        segments = [
            Segment(each.sample_start, _utc_ns(each.datetime), each.frequency)
            for each in stated.captures
        ]
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    segments.sort(key=lambda each: each.first_sample)
    return tuple(segments) or (Segment(),), stated.recording.recorder


def _utc_ns(text: str | None) -> int | None:
    """The fraction is read apart, since `datetime` would drop the nanoseconds."""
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
