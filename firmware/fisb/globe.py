"""The position and numbering of global blocks, which NEXRAD and the other rasters use.

Rings of 4 minutes of latitude count away from the equator, and each has 450 numbers that run east
from Greenwich. A block of a larger scale has the number of the small block at its north-west
corner. Beyond 60 degrees blocks are twice as wide, and only even numbers are used.
"""

import math
from typing import NamedTuple, Self

from msgspec import Struct

from firmware.bits import FieldError

SCALES = (1, 5, 9)
BIN_ROWS, BIN_COLUMNS = 4, 32
BINS = BIN_ROWS * BIN_COLUMNS
RING_NUMBERS = 450
RINGS = 1350
FIRST_WIDE_RING = 900
RING_HEIGHT_MIN = 4
NUMBER_WIDTH_MIN = 48


class Bounds(NamedTuple):
    """Degrees. `east` is over 180 for what straddles that meridian."""

    south: float
    west: float
    north: float
    east: float


class Block(Struct, frozen=True, gc=False):
    number: int
    scale: int = 1
    southern: bool = False

    def __post_init__(self) -> None:
        if self.scale not in SCALES:
            raise FieldError(f"a block's scale is 1, 5 or 9, not {self.scale}")
        if not 0 <= self.ring <= RINGS - (self.scale if self.southern else 1):
            raise FieldError(f"block {self.number} is not on the globe")

    @classmethod
    def at(cls, lat: float, lon: float, scale: int = 1) -> Self:
        """The block that holds a point, on the grid that fielded stations use."""
        if not (abs(lat) <= 90 and math.isfinite(lon)):
            raise FieldError(f"{lat}, {lon} is not on the globe")
        ring = min(int(abs(lat) * 60 / RING_HEIGHT_MIN), RINGS - 1) // scale * scale
        southern = bool(lat < 0)
        corner = cls((ring if southern else ring + scale - 1) * RING_NUMBERS, scale, southern)
        return corner.eastward(math.floor(lon * 60 / NUMBER_WIDTH_MIN / corner.stride))

    @property
    def ring(self) -> int:
        return self.number // RING_NUMBERS

    @property
    def stride(self) -> int:
        """From its number to its eastern neighbour's."""
        return self.scale * (2 if self.ring >= FIRST_WIDE_RING else 1)

    @property
    def bounds(self) -> Bounds:
        north_min = RING_HEIGHT_MIN * (-self.ring if self.southern else self.ring + 1)
        column = self.number % RING_NUMBERS
        if self.ring >= FIRST_WIDE_RING:
            column -= column % 2
        west_min = (column * NUMBER_WIDTH_MIN + 180 * 60) % (360 * 60) - 180 * 60
        return Bounds(
            south=(north_min - RING_HEIGHT_MIN * self.scale) / 60,
            west=west_min / 60,
            north=north_min / 60,
            east=(west_min + NUMBER_WIDTH_MIN * self.stride) / 60,
        )

    def eastward(self, blocks: int) -> Self:
        """Round the same ring."""
        column = (self.number + blocks * self.stride) % RING_NUMBERS
        return type(self)(self.ring * RING_NUMBERS + column, self.scale, self.southern)
