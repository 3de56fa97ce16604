"""NMEA 0183: RMC labels the second, and GGA adds height and satellites."""

import operator
import re
from functools import reduce

from msgspec.structs import replace

from drivers.gnss.base import fix_at
from firmware.timing import Fix, Position

# Talkers begin with G, or are BeiDou's; Garmin's own PGRMC is no RMC.
SENTENCE = rb"\$(?:G[A-Z]|BD)(?:RMC|GGA),[-+,.0-9A-Za-z]{0,120}\*[0-9A-Fa-f]{2}"

_TIME = re.compile(r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)")
_DATE = re.compile(r"(\d\d)(\d\d)(\d\d)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d+)?)")
_HEIGHT = re.compile(r"-?\d{1,5}(?:\.\d+)?")
_NOT_FROM_SATELLITES = ("N", "E", "M", "S")  # none, estimated, manual, simulated
_FIRST_YEAR = 1980


def is_intact(sentence: bytes) -> bool:
    return reduce(operator.xor, sentence[1:-3]) == int(sentence[-2:], 16)


class Nmea:
    def __init__(self) -> None:
        self._satellites: int | None = None
        self._altitude_m: float | None = None

    def read(self, sentence: bytes) -> Fix | None:
        """Raises `ValueError` for a sentence that makes no sense."""
        name, *fields = sentence[3:-3].decode().split(",")
        if name == "RMC":
            return self._rmc(fields)
        _, _, _, _, _, _, satellites, _, altitude, *_ = fields
        self._satellites = int(satellites) if satellites.isdigit() else None
        self._altitude_m = float(altitude) if _HEIGHT.fullmatch(altitude) else None
        return None

    def _rmc(self, fields: list[str]) -> Fix | None:
        time, status, latitude, north, longitude, east, _, _, date, *rest = fields
        mode = rest[2] if len(rest) > 2 else ""  # from version 2.3
        if status != "A" or mode in _NOT_FROM_SATELLITES:
            return Fix(utc_second=None, valid=False, satellites=self._satellites)
        hour, minute, seconds = _parts(_TIME, time)
        day, month, short_year = map(int, _parts(_DATE, date))
        year = _FIRST_YEAR + (short_year - _FIRST_YEAR) % 100
        fix = fix_at(year, month, day, int(hour), int(minute), float(seconds))
        position = Position(
            _degrees(latitude, north, "NS"), _degrees(longitude, east, "EW"), self._altitude_m
        )
        return replace(fix, position=position, satellites=self._satellites) if fix else None


def _parts(pattern: re.Pattern[str], field: str) -> tuple[str, ...]:
    if match := pattern.fullmatch(field):
        return match.groups()
    raise ValueError(f"{field!r} is malformed")


def _degrees(angle: str, side: str, sides: str) -> float:
    degrees, minutes = _parts(_ANGLE, angle)
    return (int(degrees) + float(minutes) / 60) * (1, -1)[list(sides).index(side)]
