"""Messages as lines of text: dump978's `+hex;` and `-hex;`, and AVR's `*hex;`."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from msgspec import Struct

from firmware.link import Link
from firmware.uat.traffic import BASIC_BYTES, LONG_BYTES
from firmware.uat.uplink import PAYLOAD_BYTES as UPLINK_BYTES
from firmware.units import MILLISECOND, SECOND, to_ns
from station.common.errors import InputError
from station.common.text import printable

_LENGTHS = {"+": (UPLINK_BYTES,), "-": (BASIC_BYTES, LONG_BYTES), "*": (7, 14), "@": (7, 14)}
_AVR_COUNTER_DIGITS = 12
# At least 14 digits, so that the hyphens of a date before the message are not taken for its mark.
_MESSAGE = re.compile(r"([-+*@])([0-9A-Fa-f]{14,})\s*(?:;(.*)|$)")
_COMMENT_MARKS = ("#", "//", "!")  # dump978-fa begins its own metadata lines with "!"
_POSIX_TIME = re.compile(r"\d{1,19}(\.\d+)?", re.ASCII)
_CLOCK_TIME = re.compile(r"\d\d?:\d\d:\d\d([.,]\d+)?Z?", re.ASCII)
_EARLIEST_DATE_S = 10**9
_LATEST_DATE_S = 5 * 10**9


class LoggedMessage(Struct, frozen=True, kw_only=True, gc=False):
    link: Link
    payload: bytes
    corrected: int = 0
    level_dbfs: float | None = None
    time_ns: int | None = None

    @property
    def is_uplink(self) -> bool:
        return len(self.payload) == UPLINK_BYTES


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


def parse_line(text: str) -> LoggedMessage | None:
    """Return `None` for a blank line or a comment; raise `ValueError` for an unreadable one."""
    text = text.strip()
    if not text or text.startswith(_COMMENT_MARKS):
        return None
    found = _MESSAGE.search(text)
    if found is None:
        raise ValueError(f"'{printable(text, 40)}' is not a message (+hex; -hex; or *hex;)")
    mark, digits, notes = found.groups("")
    digits = digits[_AVR_COUNTER_DIGITS:] if mark == "@" else digits
    if len(digits) / 2 not in _LENGTHS[mark]:
        expected = " or ".join(str(2 * length) for length in _LENGTHS[mark])
        raise ValueError(f"a '{mark}' message has {expected} hex digits, not {len(digits)}")
    if _MESSAGE.search(notes):
        raise ValueError("two messages on one line")
    values = dict(note.strip().lower().partition("=")[::2] for note in notes.split(";"))
    prefix_ns = _time_ns(text[: found.start()].strip(" \t,;:|[]"))
    return LoggedMessage(
        link=Link.UAT if mark in "+-" else Link.ES,
        payload=bytes.fromhex(digits),
        corrected=int(_number(values, "rs") or 0),
        level_dbfs=_number(values, "rssi"),
        time_ns=_time_ns(values["t"]) if "t" in values else prefix_ns,
    )


def parse_log(
    lines: Iterable[tuple[int, str]], path: Path, on_error: Callable[[InputError], None]
) -> Iterator[tuple[int, LoggedMessage]]:
    """Yield the messages of a log with their line numbers, skipping unreadable lines."""
    for number, text in lines:
        try:
            line = parse_line(text)
        except ValueError as error:
            on_error(InputError(f"{path}: line {number}: {error}"))
            continue
        if line is not None:
            yield number, line


def _number(values: dict[str, str], key: str) -> float | None:
    if key not in values:
        return None
    if not re.fullmatch(r"[-+]?\d{1,9}(\.\d+)?", values[key], re.ASCII):
        raise ValueError(f"{key}={printable(values[key], 20)} is not a number")
    return float(values[key])


def _time_ns(text: str) -> int | None:
    """POSIX seconds or a finer unit, or ISO 8601. A stamp that holds no date gives `None`."""
    if not text or _CLOCK_TIME.fullmatch(text):
        return None
    if _POSIX_TIME.fullmatch(text):
        seconds = float(text)
        while seconds > _LATEST_DATE_S:
            seconds /= 1000
    else:
        try:
            moment = datetime.fromisoformat(text.upper().removesuffix(" UTC").replace("/", "-"))
        except ValueError:
            raise ValueError(
                f"'{printable(text, 40)}' is not a time (POSIX seconds or ISO 8601)"
            ) from None
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not _EARLIEST_DATE_S <= seconds <= _LATEST_DATE_S:
        return None
    return round(to_ns(seconds), -3)  # a float holds no more than microseconds here
