"""NMEA 0183: RMC labels the second, and GGA or GNS adds height and satellites.

A receiver that sends no RMC is read from GGA or GNS, with the date of a ZDA of the same time.
"""

import operator
import re
from functools import reduce

from msgspec.structs import replace

from drivers.gnss.base import fix_at
from firmware.timing import Fix, Position

# P begins a maker's own sentence, so Garmin's PGRMC is no RMC.
SENTENCE = rb"\$[A-OQ-Z][A-Z](?:RMC|GGA|GNS|ZDA),[-+,.0-9A-Za-z]{0,120}\*[0-9A-Fa-f]{2}"

_TIME = re.compile(r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)")
_DATE = re.compile(r"(\d\d)(\d\d)(\d\d)")
_YEAR = re.compile(r"\d{4}")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d+)?)")
_HEIGHT = re.compile(r"-?\d{1,5}(?:\.\d+)?")
_NOT_FROM_SATELLITES = ("N", "E", "M", "S")  # none, estimated, manual, simulated
_GGA_FROM_SATELLITES = re.compile("[1-59]")  # 6 to 8 are estimated, manual and simulated
_GNS_FROM_SATELLITES = re.compile(".*[ADPRF].*")  # a letter for each constellation
_FIRST_YEAR = 1980
_RMC_LAPSES_AFTER = 30  # other sentences

_Clock = tuple[int, int, float]  # hour, minute and seconds


def is_intact(sentence: bytes) -> bool:
    return reduce(operator.xor, sentence[1:-3]) == int(sentence[-2:], 16)


class Nmea:
    def __init__(self) -> None:
        self._satellites: int | None = None
        self._altitude_m: float | None = None
        self._since_rmc = _RMC_LAPSES_AFTER
        self._solution: tuple[_Clock, Position] | None = None
        self._date: tuple[_Clock, tuple[int, int, int]] | None = None

    def read(self, sentence: bytes) -> Fix | None:
        """Raises `ValueError` for a sentence that makes no sense."""
        name, *fields = sentence[3:-3].decode().split(",")
        self._since_rmc = 0 if name == "RMC" else self._since_rmc + 1
        if name == "RMC":
            return self._rmc(fields)
        fix = self._zda(fields) if name == "ZDA" else self._gga_or_gns(name, fields)
        return fix if self._since_rmc > _RMC_LAPSES_AFTER else None

    def _rmc(self, fields: list[str]) -> Fix:
        time, status, latitude, north, longitude, east, _, _, date, *rest = fields
        mode = rest[2] if len(rest) > 2 else ""  # from version 2.3
        if status != "A" or mode in _NOT_FROM_SATELLITES:
            return self._void()
        day, month, short_year = map(int, _parts(_DATE, date))
        year = _FIRST_YEAR + (short_year - _FIRST_YEAR) % 100
        position = self._position(latitude, north, longitude, east)
        return self._fix((year, month, day), _clock(time), position)

    def _gga_or_gns(self, name: str, fields: list[str]) -> Fix | None:
        time, latitude, north, longitude, east, mode, satellites, _, altitude, *_ = fields
        self._satellites = int(satellites) if satellites.isdigit() else None
        self._altitude_m = float(altitude) if _HEIGHT.fullmatch(altitude) else None
        self._solution = None
        if not (_GGA_FROM_SATELLITES if name == "GGA" else _GNS_FROM_SATELLITES).fullmatch(mode):
            return self._void() if self._date else None
        self._solution = _clock(time), self._position(latitude, north, longitude, east)
        return self._dated_solution()

    def _zda(self, fields: list[str]) -> Fix | None:
        time, day, month, year, *_ = fields
        if not _YEAR.fullmatch(year) or len(day + month) > 4:
            raise ValueError("the date is malformed")
        self._date = _clock(time), (int(year), int(month), int(day))
        return self._dated_solution()

    def _dated_solution(self) -> Fix | None:
        """ZDA has no status: a receiver sends it from its own clock too. Either may come first."""
        if not self._solution or not self._date or self._solution[0] != self._date[0]:
            return None
        (clock, position), date = self._solution, self._date[1]
        self._solution = self._date = None
        return self._fix(date, clock, position)

    def _fix(self, date: tuple[int, int, int], clock: _Clock, position: Position) -> Fix:
        return replace(fix_at(*date, *clock), position=position, satellites=self._satellites)

    def _void(self) -> Fix:
        return Fix(utc_second=None, valid=False, satellites=self._satellites)

    def _position(self, latitude: str, north: str, longitude: str, east: str) -> Position:
        return Position(
            _degrees(latitude, north, "NS"), _degrees(longitude, east, "EW"), self._altitude_m
        )


def _clock(field: str) -> _Clock:
    hour, minute, seconds = _parts(_TIME, field)
    return int(hour), int(minute), float(seconds)


def _parts(pattern: re.Pattern[str], field: str) -> tuple[str, ...]:
    if match := pattern.fullmatch(field):
        return match.groups()
    raise ValueError(f"{field!r} is malformed")


def _degrees(angle: str, side: str, sides: str) -> float:
    degrees, minutes = _parts(_ANGLE, angle)
    return (int(degrees) + float(minutes) / 60) * (1, -1)[list(sides).index(side)]
