"""Messages as lines of text: dump978's, AVR's, Stratux's, bare hex, and a transmitter's JSON."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from firmware.adsb.report import Report
from firmware.link import Link, Service
from firmware.uat.traffic import BASIC_BYTES, LONG_BYTES
from firmware.uat.uplink import PAYLOAD_BYTES as UPLINK_BYTES
from firmware.units import MILLISECOND, SECOND
from station.common.errors import InputError
from station.common.text import printable
from station.common.validation import convert_file
from station.formats.air_message import AirMessage, Clock, Gaps, OnError, Time, check_length
from station.formats.beast import level_dbfs as beast_level_dbfs
from station.formats.log_times import LogTimes, date_ns
from station.formats.reports import BASESTATION_COLUMNS, ReportReader

MAX_DOCUMENT_CHARS = 16 << 20

_UAT_LENGTHS = {"+": (UPLINK_BYTES,), "-": (BASIC_BYTES, LONG_BYTES)}
_MODE_S_LENGTHS = (7, 14)
_COUNT_DIGITS = 12
# What AVR has before the message: nothing, a 12 MHz count, or a count and a level.
_AVR_HEAD_DIGITS = {"@": _COUNT_DIGITS, "%": _COUNT_DIGITS, "<": _COUNT_DIGITS + 2}
# At least 14 digits, so that the hyphens of a date before the message are not taken for its mark.
_MESSAGE = re.compile(r"([-+*@%<])([0-9A-Fa-f]{14,})\s*(?:[;\",\t](.*)|$)")
_BARE_HEX = re.compile(r"(?<![^\s,;\"'])(?:0x)?([0-9A-Fa-f]{14,})(?![^\s,;\"'])")
_MODE_AC = re.compile(r"(\*|[@%]\w{12}|<\w{14})[0-9A-Fa-f]{4};$")  # the heartbeat is one too
_BASESTATION = re.compile(
    r'(?:(\d+),)?("?(MSG|SEL|ID|AIR|STA|CLK|MLAT)"? *([,;\t]).*)', re.ASCII | re.IGNORECASE
)
_STAMP_AFTER = re.compile(r"\d{10,}(\.\d+)?|\d{4}-[-\d:.TZ+ ]+", re.ASCII)
_SPREADSHEET_FILLER = re.compile(r"[,;\s]*|sep=.?")
_STRATUX_MARK = re.compile(r"(START|PAUSE|UNPAUSE),(.*)")
_HEADING = re.compile(r"(?=.*[,;\t])(?=.*(msg|message|hex))[a-z_ \",;\t]+", re.IGNORECASE)
_LONGEST_HEADING = 200
_LIST_START = re.compile(r"\{\s*(\"now\"|$)")
_COMMENT_MARKS = ("#", "//", "!")  # dump978-fa begins its own metadata lines with "!"
_AROUND_STAMP = " \t,;:|[]\"'"
_SERVICES = {each.value: each for each in Service}


class _Burst(Struct):
    link: Link
    utc_ns: Time
    payload: str
    service: str = ""  # only a hint, so an unknown service is not an error


def format_line(
    link: Link,
    payload: bytes,
    *,
    corrected: int = 0,
    level_dbfs: float | None = None,
    time_ns: int | None = None,
) -> str:
    """AVR has no place for anything but the payload."""
    if link is Link.ES:
        return f"*{payload.hex().upper()};"
    line = f"{'+' if len(payload) == UPLINK_BYTES else '-'}{payload.hex()};"
    if corrected:
        line += f"rs={corrected};"
    if level_dbfs is not None:
        line += f"rssi={level_dbfs:.1f};"
    if time_ns is not None:
        line += f"t={time_ns // SECOND}.{time_ns % SECOND // MILLISECOND:03};"
    return line


def parse_line(text: str, times: LogTimes | None = None) -> AirMessage | None:
    """Return `None` for a blank line or a comment; raise `ValueError` for an unreadable one.

    A stamp that is not a date means something only beside others, and needs the log's `times`.
    """
    text = text.strip()
    if not text or text.startswith(_COMMENT_MARKS) or _MODE_AC.search(text[-20:]):
        return None
    stamp, mark, digits, notes = _split(text)
    head_digits = _AVR_HEAD_DIGITS.get(mark, 0)
    head, digits = digits[:head_digits], digits[head_digits:]
    if len(digits) / 2 not in (lengths := _UAT_LENGTHS.get(mark, _MODE_S_LENGTHS)):
        expected = " or ".join(str(2 * length) for length in lengths)
        raise ValueError(f"a '{mark}' message has {expected} hex digits, not {len(digits)}")
    if _MESSAGE.search(notes):
        raise ValueError("two messages on one line")
    values = dict(note.strip().lower().partition("=")[::2] for note in notes.split(";"))
    stamp, after = stamp.strip(_AROUND_STAMP), notes.strip(_AROUND_STAMP)
    if not stamp and _STAMP_AFTER.fullmatch(after):
        stamp = after
    if "t" in values and (date_ns(values["t"]) or not stamp):
        date_ns(stamp)  # which refuses what is not a stamp
        stamp = values["t"]
    if times:
        time_ns, clock = times.of(stamp, int(head[:_COUNT_DIGITS], 16) if head else None)
    else:
        time_ns = date_ns(stamp)
        clock = Clock.NONE if time_ns is None else Clock.LOGGED
    return AirMessage(
        link=Link.UAT if mark in _UAT_LENGTHS else Link.ES,
        payload=bytes.fromhex(digits),
        corrected=int(_number(values, "rs") or 0),
        level_dbfs=beast_level_dbfs(int(head[-2:], 16)) if mark == "<" else _number(values, "rssi"),
        time_ns=time_ns,
        clock=clock,
    )


def parse_log(
    lines: Iterable[tuple[int, str]], path: Path, on_error: OnError
) -> Iterator[tuple[int, AirMessage | Report]]:
    """Yield what a log holds, with line numbers. An unreadable line goes to `on_error`."""
    gaps, times, reports = Gaps(on_error), LogTimes(), ReportReader()
    rest = ((number, text.strip()) for number, text in lines)
    for number, text in rest:
        is_heading = number <= 2 and len(text) < _LONGEST_HEADING and _HEADING.fullmatch(text)
        if is_heading or _SPREADSHEET_FILLER.fullmatch(text):
            continue
        try:
            found = list(_parse(text, rest, times, reports, gaps))
        except json.JSONDecodeError as error:
            place = f"line {number + error.lineno - 1}, column {error.colno}"
            gaps.on_error(InputError(f"{path}: {place}: {error.msg}"))
        except (ValueError, OverflowError, RecursionError) as error:
            gaps.on_error(InputError(f"{path}: line {number}: {error}"))
        else:
            for each in found:
                if isinstance(each, Report):
                    yield number, each
                else:
                    yield number, replace(each, place=f"line {number}", after_gap=gaps.take())


def is_traffic_json(text: str) -> bool:
    """Whether a line of JSON is one of this module's, and not a central's message."""
    keys = ("utc_ns", "address_qualifier", "now")
    return any(f'"{key}"' in text for key in keys) and '"seq"' not in text


def stated_burst(fields: dict[str, Any]) -> AirMessage:
    """Parse a transmitter's own record of a burst. Raises `ValueError` if it is not valid."""
    burst = convert_file(fields, _Burst)
    try:
        payload = bytes.fromhex(burst.payload)
    except ValueError:
        raise ValueError("payload: is not hex") from None
    check_length(burst.link, payload)
    service = _SERVICES.get(burst.service.strip().lower())
    return AirMessage(
        link=burst.link, payload=payload, time_ns=burst.utc_ns, clock=Clock.STATED, service=service
    )


def _parse(
    text: str, rest: Iterator[tuple[int, str]], times: LogTimes, reports: ReportReader, gaps: Gaps
) -> Iterator[AirMessage | Report]:
    if text.startswith("{"):
        yield from _from_json(_whole_document(text, rest), reports)
    elif marked := _STRATUX_MARK.match(text):
        gaps.mark()
        if marked[1] == "START":
            times.start(marked[2])
    elif marked := _BASESTATION.match(text):
        if marked[3].upper() == "MSG":  # the others are bookkeeping, or multilateration
            columns = [each.strip(' "') for each in marked[2].split(marked[4])]
            columns += [""] * len(BASESTATION_COLUMNS) * (marked[4] == "\t")  # they were stripped
            time_ns, clock = times.of(marked[1] or " ".join(columns[6:8]).strip())
            yield from reports.from_basestation(columns, time_ns if clock.is_utc else None)
    elif message := parse_line(text, times):
        yield message


def _split(text: str) -> tuple[str, str, str, str]:
    """A line's stamp, mark, hex digits and notes. The length of bare hex implies its mark."""
    if found := _MESSAGE.search(text):
        return text[: found.start()], found[1], found[2], found[3] or ""
    marks = {2 * size: mark for mark, sizes in _UAT_LENGTHS.items() for size in sizes}
    marks |= {2 * size: "*" for size in _MODE_S_LENGTHS}
    # A stamp may have 14 digits too, but it has no letters, and something follows it.
    bare = [
        each
        for each in _BARE_HEX.finditer(text)
        if len(each[1]) in marks
        and not (each[1].isdigit() and not each.start() and each[0] != text)
    ]
    if len(bare) > 1:
        raise ValueError("two messages on one line")
    # The end of a line that lost its beginning, as `tail -c` leaves one, may be as long by chance.
    if not bare or "=" in text or not bare[0][1].strip("0"):
        raise ValueError(f"'{printable(text, 40)}' is not a message (+hex; -hex; *hex; or hex)")
    [found] = bare
    return text[: found.start()], marks[len(found[1])], found[1], text[found.end() :]


def _whole_document(text: str, rest: Iterator[tuple[int, str]]) -> str:
    """`aircraft.json` may run over many lines. Any other JSON has one."""
    lines, size, depth = [text], len(text), text.count("{") - text.count("}")
    while depth > 0 and _LIST_START.match(text) and (following := next(rest, None)):
        lines.append(line := following[1])
        size, depth = size + len(line) + 1, depth + line.count("{") - line.count("}")
        if size > MAX_DOCUMENT_CHARS:
            raise ValueError(f"the JSON that begins here is over {MAX_DOCUMENT_CHARS:,} characters")
    return "\n".join(lines)


def _from_json(text: str, reports: ReportReader) -> Iterable[AirMessage | Report]:
    fields = json.loads(text)
    if "address_qualifier" in fields:
        return reports.from_dump978(fields)
    return reports.from_aircraft_json(fields) if "aircraft" in fields else [stated_burst(fields)]


def _number(values: dict[str, str], key: str) -> float | None:
    if key not in values:
        return None
    if not re.fullmatch(r"[-+]?\d{1,9}(\.\d+)?", values[key], re.ASCII):
        raise ValueError(f"{key}={printable(values[key], 20)} is not a number")
    return float(values[key])
