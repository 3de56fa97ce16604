"""What the GNSS drivers share: their interfaces, and UTC dates as POSIX seconds."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Protocol

from firmware.timing import Fix

WEEK_S = 7 * 86_400
GPS_EPOCH_S = 315_964_800
_MAX_FRACTION_S = 0.045  # less than the interval of a 20 Hz receiver


class Gnss(Protocol):
    @property
    def problem(self) -> str | None:
        """What is wrong now, and how to fix it."""

    def poll(self) -> Sequence[Fix]:
        """The fixes since the last call, one a second. Never blocks."""

    def close(self) -> None: ...


class GnssError(Exception):
    """A `GnssSource` cannot be used now. The text says why, and how to fix it."""


class GnssSource(Protocol):
    """One connection to a real receiver. Opening and reading it raise `GnssError`."""

    @property
    def silence(self) -> str:
        """What to tell a maintainer when it gives no fixes."""

    def read(self) -> Sequence[Fix]:
        """Wait briefly, and return the fixes that arrived.

        `utc_known` is set only if the receiver says that it
        knows the UTC offset.
        """

    def close(self) -> None: ...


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
