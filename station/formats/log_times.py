"""Turns a log's stamps into times: dates, times of day, Stratux's ticks and 12 MHz counts."""

import re
from datetime import UTC, datetime

from firmware.units import SECOND, to_ns
from station.common.text import printable
from station.formats.air_message import LATEST_NS, Clock

Stamp = tuple[int | None, Clock]
NO_TIME: Stamp = (None, Clock.NONE)

_NUMBER = re.compile(r"\d{1,19}([.,]\d+([eE]\+?[01]?\d)?)?", re.ASCII)
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)Z?", re.ASCII)
_GO_TIME = re.compile(r"\w{3} (\w{3} +\d+ [\d:]+ [-+]\d{4}) \S+ (\d{4})", re.ASCII)
_EARLIEST_NS = 10**9 * SECOND
_DAY_NS = 86_400 * SECOND
_COUNTS = 1 << 48
_MADE_UP_COUNTS = 0xFF004D4C4100, 0xFF004D4C41FF  # readsb's marks for MLAT and the like
_OUT_OF_ORDER_NS = 5 * SECOND
_RESTART_GAP_NS = 120 * SECOND  # its true length is unknown; no target outlives this
_LEAPS_OF_TICKS = 4
_LEAP_MEMORY = 0.9  # for each line, so that only leaps in quick succession add up


def date_ns(text: str) -> int | None:
    """POSIX seconds or a finer unit, or ISO 8601. A stamp that holds no date gives `None`."""
    if not text or _TIME_OF_DAY.fullmatch(text):
        return None
    if _NUMBER.fullmatch(text):
        seconds = _number(text)
        while seconds > LATEST_NS / SECOND:
            seconds /= 1000
    else:
        try:
            moment = datetime.fromisoformat(text.upper().removesuffix(" UTC").replace("/", "-"))
        except ValueError:
            raise ValueError(
                f"'{printable(text, 40)}' is not a time (POSIX seconds or ISO 8601)"
            ) from None
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    time_ns = round(to_ns(seconds), -3)  # a float holds no more than microseconds here
    return time_ns if is_date(time_ns) else None


def is_date(time_ns: int) -> bool:
    return _EARLIEST_NS <= time_ns <= LATEST_NS


class LogTimes:
    """The times of one log. Those without a date run on through a wrap or a restart."""

    def __init__(self) -> None:
        self._start_ns: int | None = None
        self._reading_ns: int | None = None
        self._elapsed_ns = 0
        self._last_date_ns, self._leaps = 0, 0.0

    def start(self, text: str) -> None:
        """Take a Stratux log's `START` time, from which its lines count nanoseconds."""
        self._start_ns = 0
        try:
            stated = " ".join(found.groups()) if (found := _GO_TIME.match(text)) else ""
            moment = datetime.strptime(stated, "%b %d %H:%M:%S %z %Y")
        except ValueError:
            raise ValueError(f"'{printable(text, 40)}' is not a Stratux log's start") from None
        self._start_ns = int(moment.timestamp()) * SECOND

    def of(self, text: str, count: int | None = None) -> Stamp:
        """The time that a line's stamp and 12 MHz count give: a date, if there is one."""
        if self._start_ns is not None and text.isdigit() and _NUMBER.fullmatch(text):
            time_ns = self._start_ns + int(text)
            is_dated = is_date(self._start_ns) and is_date(time_ns)
            return (time_ns, Clock.LOGGED) if is_dated else self._counted(int(text))
        if (dated_ns := date_ns(text)) is not None:
            if text.isdigit():
                self._refuse_ticks(dated_ns)
            return dated_ns, Clock.LOGGED
        if count and count < _COUNTS - 1 and not _MADE_UP_COUNTS[0] <= count <= _MADE_UP_COUNTS[1]:
            return self._counted(count * 1000 // 12, _COUNTS * 1000 // 12)
        if found := _TIME_OF_DAY.fullmatch(text):
            hours, minutes, seconds = map(_number, found.groups())
            return self._counted(to_ns(hours * 3600 + minutes * 60 + seconds), _DAY_NS)
        if _NUMBER.fullmatch(text) and not text.isdigit():  # a whole number may be a line's
            return self._counted(to_ns(_number(text)))
        return NO_TIME

    def _counted(self, reading_ns: int, period_ns: int | None = None) -> Stamp:
        step_ns = 0 if self._reading_ns is None else reading_ns - self._reading_ns
        if period_ns:
            step_ns = (step_ns + period_ns // 2) % period_ns - period_ns // 2
        if self._reading_ns is None:
            self._elapsed_ns = reading_ns % _DAY_NS
        self._reading_ns = reading_ns
        self._elapsed_ns += step_ns if -_OUT_OF_ORDER_NS <= step_ns <= _DAY_NS else _RESTART_GAP_NS
        return max(self._elapsed_ns, 0), Clock.COUNTED

    def _refuse_ticks(self, dated_ns: int) -> None:
        """Part of a Stratux log has ticks that read as dates, but those leap by days or years."""
        is_leap = abs(dated_ns - self._last_date_ns) > _DAY_NS
        self._leaps = self._leaps + 1 if is_leap else self._leaps * _LEAP_MEMORY
        self._last_date_ns = dated_ns
        if self._leaps > _LEAPS_OF_TICKS:
            self._start_ns = 0
            raise ValueError(
                "the times so far leap by days or years, so the rest are read as nanoseconds;"
                " if this is a Stratux log, keep its START line"
            )


def _number(text: str) -> float:
    return float(text.replace(",", "."))
