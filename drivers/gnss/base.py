"""What the GNSS drivers share: their interfaces, and UTC dates as POSIX seconds."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Protocol

from msgspec.structs import replace

from firmware.timing import Fix
from firmware.units import MILLISECOND

WEEK_S = 7 * 86_400
GPS_EPOCH_S = 315_964_800
_ROUNDING_S = 0.005  # a solution this little before a second cannot be sent until after it


class Gnss(Protocol):
    @property
    def problem(self) -> str | None:
        """What is wrong now, and how to fix it."""

    def poll(self) -> Sequence[Fix]:
        """The fixes since the last call, one a second. Never blocks."""

    def close(self) -> None: ...


# A driver's `problem` until it has heard the receiver, or has tried every baud rate.
STARTING = "waiting for the receiver's first message"


class GnssError(Exception):
    """A `GnssSource` cannot be used now. The text says why, and how to fix it."""


class GnssSource(Protocol):
    """One connection to a real receiver. Opening and reading it raise `GnssError`."""

    @property
    def silence(self) -> str:
        """What to tell a maintainer when it gives no fixes."""

    @property
    def offset_denied(self) -> bool:
        """Whether the receiver says that it does not know the UTC offset."""

    def read(self) -> Sequence[Fix]:
        """Wait briefly, and return the fixes that arrived.

        `utc_known` is set only if the receiver says that it knows the UTC offset.
        """

    def close(self) -> None: ...


def fix_after(start_s: int, seconds: float) -> Fix:
    """A fix with only its label, for a solution made `seconds` after a POSIX second.

    A solution made between two pulses labels the earlier one, and may arrive after the later one.
    Its `age_ns` therefore starts at the fraction of a second. That dates it to when it would have
    arrived had it been made at the pulse, so the usual limit on a label's delay still applies.
    """
    second = math.floor(seconds + _ROUNDING_S)
    age_ns = max(0, round((seconds - second) * 1000)) * MILLISECOND
    return Fix(utc_second=start_s + second, valid=True, utc_known=False, age_ns=age_ns)


def fix_at(year: int, month: int, day: int, hour: int, minute: int, seconds: float) -> Fix:
    """As `fix_after`, from a date. A time that never was is a `ValueError`."""
    second_60 = seconds >= 60 and (hour, minute) == (23, 59)
    if not 0 <= seconds < 60 + second_60:
        raise ValueError(f"no minute has a second {seconds}")
    start_s = int(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp())
    fix = fix_after(start_s - second_60, seconds)
    return replace(fix, second_60=second_60 and fix.utc_second == start_s + 59)


class OnePerSecond:
    """Picks the first solution of each second, of however many and whichever kinds."""

    def __init__(self) -> None:
        self._label: tuple[int | None, bool] | None = None
        self._fractions_ns: dict[bytes, int] = {}

    def admits(self, fix: Fix, kind: bytes = b"") -> bool:
        """If one kind of message starts the same second again, that is a leap second."""
        label = fix.utc_second, fix.second_60
        is_new = label != self._label or fix.age_ns <= self._fractions_ns.get(kind, -1)
        if is_new:
            self._label, self._fractions_ns = label, {}
        self._fractions_ns[kind] = fix.age_ns
        return is_new


def new_year_s(year: int) -> int:
    return int(datetime(year, 1, 1, tzinfo=UTC).timestamp())
