"""Identification and category (ICAO Table B-3-3). It has no IMF."""

from typing import Annotated

from firmware.bits import Coding
from firmware.es.codings import Format, Text

TYPE_CODES = range(1, 5)


class _Category(Coding[int]):
    """The type code, which counts down from 4 for set A, and three bits within the set."""

    def __init__(self) -> None:
        super().__init__(8)

    def encode(self, value: int) -> int:
        if not 0 <= value < 32:
            raise ValueError("not within 0 to 31")
        return (4 - value // 8) << 3 | value % 8

    def decode(self, code: int) -> int:
        return (4 - (code >> 3)) * 8 + code % 8


class Identification(Format, frozen=True, kw_only=True, tag="identification"):
    category: Annotated[int, _Category()] = 0
    callsign: Annotated[str | None, Text(8)] = None
