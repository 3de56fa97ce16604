"""Reads text inputs: a receiver's dump978 or AVR log, and a transmitter's `bursts.jsonl`."""

import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from msgspec import Struct

from firmware.link import Link, Service
from station.common.errors import InputError
from station.common.text import read_lines
from station.common.validation import convert
from station.formats.message_log import parse_log
from tools.air.message import AirMessage, Clock, Gaps, OnError, Time, check_length

_SERVICES = {each.value: each for each in Service}
_MOST_ODD_CHARACTERS = 20
_LINES_TO_DETECT_FORMAT = 20  # the first line may be incomplete, as `tail -c` leaves it


class _Burst(Struct):
    link: Link
    utc_ns: Time
    payload: str
    service: str = ""  # only a hint, so an unknown service is not an error


def read_text(path: Path, on_error: OnError) -> Iterator[AirMessage]:
    """Read a log or `bursts.jsonl`, detected by content, reading ahead as little as possible."""
    lines = (
        (number, text)
        for number, text in read_lines(path)
        if text.strip() and not text.lstrip().startswith(("#", "//"))
    )
    head = []
    for number, text in itertools.islice(lines, _LINES_TO_DETECT_FORMAT):
        if _looks_binary(text):
            raise InputError(f"{path}: line {number}: is not text; raw samples need --link")
        head.append((number, text))
        if text.lstrip().startswith("{") or ";" in text:
            break
    is_json = bool(head) and head[-1][1].lstrip().startswith("{")
    read = _from_bursts if is_json else _from_log
    yield from read(itertools.chain(head, lines), path, Gaps(on_error))


def stated_burst(fields: dict[str, Any], place: str, after_gap: bool) -> AirMessage:
    """Parse a transmitter's own record of a burst. Raises `ValueError` if it is not valid."""
    burst = convert(fields, _Burst)
    try:
        payload = bytes.fromhex(burst.payload)
    except ValueError:
        raise ValueError("payload: is not hex") from None
    check_length(burst.link, payload)
    return AirMessage(
        link=burst.link,
        payload=payload,
        time_ns=burst.utc_ns,
        clock=Clock.STATED,
        place=place,
        after_gap=after_gap,
        service=_SERVICES.get(burst.service.strip().lower()),
    )


def _looks_binary(text: str) -> bool:
    odd = sum(character == "\ufffd" or not character.isprintable() for character in text[:200])
    return odd > _MOST_ODD_CHARACTERS


def _from_bursts(lines: Iterable[tuple[int, str]], path: Path, gaps: Gaps) -> Iterator[AirMessage]:
    for number, text in lines:
        try:
            message = stated_burst(json.loads(text), f"line {number}", gaps.take())
        except json.JSONDecodeError as error:
            gaps.on_error(InputError(f"{path}: line {number}, column {error.colno}: {error.msg}"))
        except (ValueError, RecursionError) as error:
            gaps.on_error(InputError(f"{path}: line {number}: {error}"))
        else:
            yield message


def _from_log(lines: Iterable[tuple[int, str]], path: Path, gaps: Gaps) -> Iterator[AirMessage]:
    for number, line in parse_log(lines, path, gaps.on_error):
        yield AirMessage(
            link=line.link,
            payload=line.payload,
            time_ns=line.time_ns,
            clock=Clock.NONE if line.time_ns is None else Clock.LOGGED,
            level_dbfs=line.level_dbfs,
            corrected=line.corrected,
            place=f"line {number}",
            after_gap=gaps.take(),
        )
