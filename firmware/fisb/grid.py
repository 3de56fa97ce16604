"""A rectangle of whole blocks, seen as one raster of bins."""

import itertools
import math
from typing import Self

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from firmware.bits import FieldError
from firmware.fisb.globe import (
    BIN_COLUMNS,
    BIN_ROWS,
    FIRST_WIDE_RING,
    RING_HEIGHT_MIN,
    RING_NUMBERS,
    Block,
    Bounds,
)

_WIDE_DEG = FIRST_WIDE_RING * RING_HEIGHT_MIN // 60
_BAND_EDGES_DEG = (90, _WIDE_DEG, 0, -_WIDE_DEG, -90)
_INSIDE_DEG = 1e-9  # so that bounds on a block's edge do not take in its neighbour


class Grid(Struct, frozen=True, kw_only=True, gc=False):
    """It crosses neither the equator nor 60 degrees, where the blocks change."""

    corner: Block  # the north-western one
    rows: int
    columns: int

    def __post_init__(self) -> None:
        if self.rows < 1 or not 1 <= self.columns * self.corner.stride <= RING_NUMBERS:
            raise FieldError(f"a grid cannot be {self.rows} by {self.columns} blocks")
        if self.block(self.rows - 1, 0).stride != self.corner.stride:
            raise FieldError(f"a grid cannot cross {_WIDE_DEG} degrees")

    @classmethod
    def covering(cls, bounds: Bounds, scale: int = 1) -> list[Self]:
        """One for each band of latitude, from the north. `east` may be less than `west`."""
        south, west, north, east = bounds
        if not (-90 <= south < north <= 90 and math.isfinite(east - west) and east != west):
            raise FieldError(f"{bounds} is not an area of the globe")
        width_deg = (east - west) % 360 or 360 if east < west else east - west
        grids = []
        for upper, lower in itertools.pairwise(_BAND_EDGES_DEG):
            top, bottom = min(north, upper) - _INSIDE_DEG, max(south, lower) + _INSIDE_DEG
            if top > bottom:
                corner = Block.at(top, west + _INSIDE_DEG, scale)
                box = corner.bounds
                span_deg = (west + _INSIDE_DEG - box.west) % 360 + width_deg - 2 * _INSIDE_DEG
                rows = math.ceil((box.north - bottom) / (box.north - box.south))
                columns = math.ceil(span_deg / (box.east - box.west))
                columns = min(columns, RING_NUMBERS // corner.stride)
                grids.append(cls(corner=corner, rows=rows, columns=columns))
        return grids

    @property
    def shape(self) -> tuple[int, int]:
        """Of the raster, in bins."""
        return self.rows * BIN_ROWS, self.columns * BIN_COLUMNS

    @property
    def bounds(self) -> Bounds:
        south, west, north, east = self.corner.bounds
        height, width = self.rows * (north - south), self.columns * (east - west)
        return Bounds(south=north - height, west=west, north=north, east=west + width)

    def block(self, row: int, column: int) -> Block:
        corner = self.corner
        rings = row * corner.scale * (1 if corner.southern else -1)
        first = Block(corner.number + rings * RING_NUMBERS, corner.scale, corner.southern)
        return first.eastward(column)

    def numbers(self) -> NDArray[np.int64]:
        """Of the blocks, by row and column."""
        rings = np.array([self.block(row, 0).ring for row in range(self.rows)], np.int64)
        columns = (self.corner.number + np.arange(self.columns) * self.corner.stride) % RING_NUMBERS
        return np.add.outer(rings * RING_NUMBERS, columns)

    def bin_centres(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The latitude of each row of the raster, and the longitude of each column."""
        return self._centres(*self.shape)

    def block_centres(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self._centres(self.rows, self.columns)

    def _centres(self, rows: int, columns: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        south, west, north, east = self.bounds
        lats = north - (np.arange(rows) + 0.5) * (north - south) / rows
        lons = west + (np.arange(columns) + 0.5) * (east - west) / columns
        return lats, (lons + 180) % 360 - 180
