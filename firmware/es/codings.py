"""Field codings that several Mode S formats share (ICAO Annex 10, Volume IV)."""

import math

from firmware.bits import Coding, Record

_Q_BIT = 0x010
_LOWEST_FT = -1000
_HIGHEST_FINE_FT = 50_175
_HIGHEST_GILLHAM_FT = 126_700

# Where each pulse stands, the most significant first. An altitude field is C1 A1 C2 A2 C4 A4 B1 Q
# B2 D2 B4 D4; an identity field has one more bit after A4, and D1 in the place of Q.
_FIVE_HUNDREDS_BITS = (2, 0, 10, 8, 6, 5, 3, 1)  # D2 D4 A1 A2 A4 B1 B2 B4
_HUNDREDS_BITS = (11, 9, 7)  # C1 C2 C4
_HUNDREDS_CODES = (0b001, 0b011, 0b010, 0b110, 0b100)
_SQUAWK_BITS = (7, 9, 11, 1, 3, 5, 8, 10, 12, 0, 2, 4)  # A4 A2 A1 B4 ... D1

_CHARACTERS = "#ABCDEFGHIJKLMNOPQRSTUVWXYZ##### ###############0123456789######"
_CHARACTER_CODES = {char: code for code, char in enumerate(_CHARACTERS) if char != "#"}


class Format(Record, frozen=True, tag_field="format"):
    """The content of a squitter. In JSON, its tag names it."""


def _scatter(value: int, places: tuple[int, ...]) -> int:
    return sum((value >> index & 1) << place for index, place in enumerate(reversed(places)))


def _gillham(altitude_ft: int) -> int:
    five_hundreds, hundreds = divmod((altitude_ft + 1200) // 100, 5)
    reflected = _HUNDREDS_CODES[4 - hundreds if five_hundreds % 2 else hundreds]
    gray = five_hundreds ^ five_hundreds >> 1
    return _scatter(gray, _FIVE_HUNDREDS_BITS) | _scatter(reflected, _HUNDREDS_BITS)


_GILLHAM_CODES = {feet: _gillham(feet) for feet in range(-1200, _HIGHEST_GILLHAM_FT + 1, 100)}
_GILLHAM_FT = {code: feet for feet, code in _GILLHAM_CODES.items()}


class Altitude(Coding[float | None]):
    """Steps of 25 ft up to 50,175 ft, and the Gillham code's 100 ft above."""

    def __init__(self) -> None:
        super().__init__(12)

    def encode(self, value: float | None) -> int:
        if value is None:
            return 0
        if not _LOWEST_FT <= value <= _HIGHEST_GILLHAM_FT:
            raise ValueError(f"not within {_LOWEST_FT:,} to {_HIGHEST_GILLHAM_FT:,} ft")
        if value >= _HIGHEST_FINE_FT + 12.5:
            return _GILLHAM_CODES[math.floor(value / 100 + 0.5) * 100]
        steps = math.floor((value - _LOWEST_FT) / 25 + 0.5)
        return steps >> 4 << 5 | _Q_BIT | steps & 0xF

    def decode(self, code: int) -> float | None:
        if code & _Q_BIT:
            return (code >> 5 << 4 | code & 0xF) * 25 + _LOWEST_FT
        return _GILLHAM_FT.get(code)


class Squawk(Coding[str | None]):
    """A Mode A code. It can be read but not sent (E033)."""

    def __init__(self) -> None:
        super().__init__(13)

    def encode(self, value: str | None) -> int:
        if value is not None:
            raise ValueError("the station sends no Mode A code")
        return 0

    def decode(self, code: int) -> str | None:
        digits = 0
        for place in _SQUAWK_BITS:
            digits = digits << 1 | code >> place & 1
        return f"{digits:04o}" if digits else None


class Text(Coding[str | None]):
    """Six bits a character, padded with spaces. An unassigned code reads as `#`."""

    def __init__(self, length: int) -> None:
        super().__init__(6 * length)
        self._length = length

    def encode(self, value: str | None) -> int:
        code = 0
        for char in (value or "").ljust(self._length):
            if char not in _CHARACTER_CODES:
                raise ValueError("only A-Z, 0-9 and space have a code")
            code = code << 6 | _CHARACTER_CODES[char]
        return code

    def decode(self, code: int) -> str | None:
        text = "".join([_CHARACTERS[code >> shift & 63] for shift in range(self.width - 6, -1, -6)])
        return (text.rstrip() or None) if code else None
