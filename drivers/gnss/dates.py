"""UTC dates as POSIX seconds, second 60 included."""

from datetime import UTC, datetime

from firmware.timing import Fix

WEEK_S = 7 * 86_400
GPS_EPOCH_S = 315_964_800
_MAX_FRACTION_S = 0.045  # less than the interval of a 20 Hz receiver


def whole_second(seconds: float) -> int | None:
    """The second that a solution belongs to, or `None` for one between two pulses."""
    return round(seconds) if abs(seconds - round(seconds)) < _MAX_FRACTION_S else None


def fix_at(year: int, month: int, day: int, hour: int, minute: int, seconds: float) -> Fix | None:
    """A fix with only its label; `None` between pulses. A time that never was is a `ValueError`."""
    second_60 = seconds >= 60 and (hour, minute) == (23, 59)
    if not -1 < seconds < 60 + second_60:
        raise ValueError(f"no minute has a second {seconds}")
    start = int(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp())
    second = whole_second(seconds)
    if second is None:
        return None
    return Fix(
        utc_second=start + second - second_60,
        second_60=second_60 and second == 60,
        valid=True,
        utc_known=False,
    )


def new_year_s(year: int) -> int:
    return int(datetime(year, 1, 1, tzinfo=UTC).timestamp())
