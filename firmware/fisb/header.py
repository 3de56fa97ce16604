"""The APDU header (E246, E247; Aerodrome and Airspace Product Definitions §3.1)."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Annotated, Self

from msgspec import Struct

from firmware.bits import FieldError, Flag, Record, Unsigned
from firmware.fisb.cursor import Cursor, join

# Aviation writes the end of a day as hour 24.
_RANGES = {"month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}


class Time(Struct, frozen=True, kw_only=True, gc=False):
    """As much of a UTC time as is sent. The fields that are present choose the format."""

    month: int | None = None
    day: int | None = None
    hour: int
    minute: int
    second: int | None = None

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not least <= value <= most:
                raise FieldError(f"{name} cannot be {value}")
        if self.month is not None and self.day is None:
            raise FieldError("a time with a month needs a day")

    @classmethod
    def of(cls, moment: datetime, *, dated: bool = False, seconds: bool = False) -> Self:
        """Fielded stations date text with graphic overlay, and nothing else (SRT-047 §B.2.5)."""
        if moment.tzinfo is not None:
            moment = moment.astimezone(UTC)
        return cls(
            month=moment.month if dated else None,
            day=moment.day if dated else None,
            hour=moment.hour,
            minute=moment.minute,
            second=moment.second if seconds else None,
        )

    def nearest(self, now: datetime) -> datetime:
        """The moment with these fields that is closest to `now`."""
        now = now.astimezone(UTC)
        clock = timedelta(hours=self.hour, minutes=self.minute, seconds=self.second or 0)
        moments = [midnight + clock for midnight in self._days_around(now)]
        if not moments:
            raise FieldError(f"month {self.month} has no day {self.day}")
        return min(moments, key=lambda moment: abs(moment - now))

    def _days_around(self, now: datetime) -> list[datetime]:
        if self.day is None:
            today = datetime(now.year, now.month, now.day, tzinfo=UTC)
            return [today + timedelta(days=days) for days in (-1, 0, 1)]
        days = []
        for year in range(now.year - 4, now.year + 5):
            for month in [self.month] if self.month else range(1, 13):
                with suppress(ValueError):
                    days.append(datetime(year, month, self.day, tzinfo=UTC))
        return days


class Segment(Record, frozen=True, kw_only=True):
    file_id: Annotated[int, Unsigned(10)]
    count: Annotated[int, Unsigned(9)]
    number: Annotated[int, Unsigned(9)]  # from 1


class Descriptor(Record, frozen=True, kw_only=True):
    """How every header starts."""

    reserved: Annotated[int, Unsigned(3)] = 0
    product_id: Annotated[int, Unsigned(11)]
    segmented: Annotated[bool, Flag()]
    has_date: Annotated[bool, Flag()]


class _Options(Record, frozen=True):
    has_seconds: Annotated[bool, Flag()]


class _Date(Record, frozen=True):
    month: Annotated[int, Unsigned(4)]
    day: Annotated[int, Unsigned(5)]


class _Clock(Record, frozen=True):
    hour: Annotated[int, Unsigned(5)]
    minute: Annotated[int, Unsigned(6)]


class _Seconds(Record, frozen=True):
    second: Annotated[int, Unsigned(6)]


class Header(Struct, frozen=True, kw_only=True, gc=False):
    product_id: int
    time: Time
    segment: Segment | None = None

    def __post_init__(self) -> None:
        if self.segment and not 1 <= self.segment.number <= self.segment.count:
            raise FieldError(f"there is no segment {self.segment.number} of {self.segment.count}")

    def to_bytes(self) -> bytes:
        time = self.time
        if time.day and not time.month:
            raise FieldError("an APDU's time has both month and day, or neither")
        date = _Date(time.month, time.day) if time.month and time.day else None
        seconds = None if time.second is None else _Seconds(time.second)
        start = Descriptor(
            product_id=self.product_id, segmented=bool(self.segment), has_date=bool(date)
        )
        clock = _Clock(time.hour, time.minute)
        return join(start, _Options(bool(seconds)), date, clock, seconds, self.segment)

    @classmethod
    def split(cls, frame: bytes) -> tuple[Self, bytes]:
        """An APDU's header and its payload."""
        cursor = Cursor(frame, "the APDU header")
        start, options = cursor.take(Descriptor), cursor.take(_Options)
        date = cursor.take(_Date) if start.has_date else None
        clock = cursor.take(_Clock)
        time = Time(
            month=date.month if date else None,
            day=date.day if date else None,
            hour=clock.hour,
            minute=clock.minute,
            second=cursor.take(_Seconds).second if options.has_seconds else None,
        )
        segment = cursor.take(Segment) if start.segmented else None
        return cls(product_id=start.product_id, time=time, segment=segment), cursor.rest()
