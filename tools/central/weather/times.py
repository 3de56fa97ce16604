"""Converts the partial times in reports, such as ddhhmm, to POSIX seconds."""

import functools
import re
from contextlib import suppress
from datetime import UTC, datetime

from tools.central.weather.kinds import DAY_S, HOUR_S, MINUTE_S
from tools.central.weather.report import BadReportError

_EARLIEST_S, _LATEST_S = 946_684_800, 4_102_444_800  # the years 2000 and 2100


@functools.lru_cache(maxsize=4096)
def moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


@functools.lru_cache(maxsize=4096)
def stamp(time_s: float) -> str:
    return f"{moment(time_s):%d%H%M}"


def clock_s(hhmm: str) -> int:
    hour, minute = int(hhmm[:2]), int(hhmm[2:])
    if minute > 59 or hour * 60 + minute > 24 * 60:
        raise BadReportError(f"{hhmm} is not a time of day")
    return hour * HOUR_S + minute * MINUTE_S


def next_clock(hhmm: str, after_s: int) -> int:
    return after_s + (clock_s(hhmm) - after_s - 1) % DAY_S + 1


def nearest(ddhhmm: str, near_s: float) -> int:
    near, day, seconds = moment(near_s), int(ddhhmm[:2]), clock_s(ddhhmm[2:])
    times_s = []
    for months in (-1, 0, 1):
        year, month = divmod(near.year * 12 + near.month - 1 + months, 12)
        with suppress(ValueError):
            times_s.append(int(datetime(year, month + 1, day, tzinfo=UTC).timestamp()) + seconds)
    if not times_s:
        raise BadReportError(f"{ddhhmm} is not a day and a time")
    return min(times_s, key=lambda time_s: abs(time_s - near_s))


def issued(ddhhmm: str, arrived_s: float) -> int:
    """The time of issue. A future time is refused, since it would supersede every real report."""
    time_s = nearest(ddhhmm, arrived_s)
    if time_s > arrived_s + HOUR_S:
        raise BadReportError(f"its time, {ddhhmm}Z, is ahead of its file's, {stamp(arrived_s)}Z")
    return time_s


@functools.lru_cache(maxsize=4096)
def dated(yymmddhhmm: str) -> int:
    year, month, day = (int(yymmddhhmm[at : at + 2]) for at in (0, 2, 4))
    try:
        midnight = datetime(2000 + year, month, day, tzinfo=UTC)
    except ValueError:
        raise BadReportError(f"{yymmddhhmm} is not a date and a time") from None
    return int(midnight.timestamp()) + clock_s(yymmddhhmm[6:])


def absolute(value: str | float) -> int:
    """From POSIX seconds, yyyymmddhhmm, or ISO 8601, which is UTC unless it says otherwise."""
    if isinstance(value, str) and re.fullmatch("20[0-9]{10}", value):
        return dated(value[2:])
    with suppress(ValueError):
        if _EARLIEST_S <= float(value) < _LATEST_S:
            return int(float(value))
    with suppress(ValueError, OverflowError):
        given = datetime.fromisoformat(str(value).strip().upper())
        time_s = given.replace(tzinfo=given.tzinfo or UTC).timestamp()
        if _EARLIEST_S <= time_s < _LATEST_S:
            return int(time_s)
    raise BadReportError(f"{value!r} is not a time such as 2030-01-31T18:00Z")
