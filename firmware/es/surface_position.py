"""The surface position of ADS-B, ADS-R and fine TIS-B (ICAO Table B-3-2)."""

from bisect import bisect_left
from itertools import pairwise
from typing import Annotated

from firmware.bits import Bearing, Coding, Flag, IfValid, Unsigned
from firmware.es.codings import Format

TYPE_CODES = range(5, 9)

# Speeds at which the step changes, each with the number of codes that lead up to it.
_BANDS = ((0, 1), (0.125, 1), (1, 6), (2, 4), (15, 26), (70, 55), (100, 15), (175, 15))
_UPPER_KT = [0.0] + [
    low + (high - low) * index / count
    for (low, _), (high, count) in pairwise(_BANDS)
    for index in range(1, count + 1)
]
_MIDDLE_KT = [0.0, *((low + high) / 2 for low, high in pairwise(_UPPER_KT)), 180.0]


class _Movement(Coding[float | None]):
    """DO-260B's bands, which include their upper ends. A code reads as its band's middle."""

    def __init__(self) -> None:
        super().__init__(7)

    def encode(self, value: float | None) -> int:
        if value is None:
            return 0
        if not value >= 0:
            raise ValueError("the least is 0")
        return 1 + bisect_left(_UPPER_KT, value)

    def decode(self, code: int) -> float | None:
        return _MIDDLE_KT[code - 1] if 1 <= code <= len(_MIDDLE_KT) else None


class SurfacePosition(Format, frozen=True, kw_only=True, tag="surface_position"):
    """The operational status says whether the direction is a track or a heading."""

    type_code: Annotated[int, Unsigned(5)]
    ground_speed_kt: Annotated[float | None, _Movement()] = None
    direction_deg: Annotated[float | None, IfValid(Bearing(7))] = None
    imf_or_utc_synchronised: Annotated[bool, Flag()] = False
    odd: Annotated[bool, Flag()]
    cpr_lat: Annotated[int, Unsigned(17)]
    cpr_lon: Annotated[int, Unsigned(17)]

    @property
    def imf(self) -> bool:
        return self.imf_or_utc_synchronised
