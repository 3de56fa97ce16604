"""Compares and formats FIS-B times, which lack a date or a year."""

from datetime import UTC, datetime

from firmware.bits import FieldError
from firmware.fisb.header import Time
from firmware.units import SECOND

_DAY_MIN = 24 * 60


def minutes_until(one: Time, other: Time) -> int:
    """Uses only the time of day, so the result is less than 24 hours."""
    return (60 * (other.hour - one.hour) + other.minute - one.minute) % _DAY_MIN


def is_earlier(one: Time, other: Time) -> bool:
    return 0 < minutes_until(one, other) < _DAY_MIN // 2


def seconds_since(time: Time | None, utc_ns: int | None) -> float | None:
    """Negative for the future, and `None` if either is unknown or there is no such day."""
    if time is None or utc_ns is None:
        return None
    now = datetime.fromtimestamp(utc_ns // SECOND, UTC)
    try:
        return (now - time.nearest(now)).total_seconds()
    except FieldError:
        return None


def written(time: Time | None) -> str | None:
    if time is None:
        return None
    day = f"{time.day:02} " if time.day else ""
    return f"{day}{time.hour:02}:{time.minute:02}Z"
