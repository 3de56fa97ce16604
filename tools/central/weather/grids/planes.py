"""What every grid reader returns: 2-D planes of values, and the coordinates of their cells."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from firmware.units import METRES_PER_FOOT
from tools.central.weather.report import BadReportError

MAX_PLANE_CELLS = 40_000_000
MAX_PLANES = 2000
STRIP_CELLS = 1 << 18  # few enough to stay in the processor's cache

Floats = NDArray[np.float64]
Values = NDArray[np.float32]

_FEET = {"ft": 1, "feet": 1, "foot": 1, "hft": 100, "km": 1000 / METRES_PER_FOOT}
_FEET |= dict.fromkeys(("m", "gpm", "meter", "meters", "metre", "metres"), 1 / METRES_PER_FOOT)


class Plane(Struct, frozen=True, kw_only=True):
    name: str
    units: str
    time_s: int | None
    altitude_ft: float | None
    strips: Callable[[], Iterable[Values]]  # its rows, some at a time, with NaN for no data
    coded: bool = False  # its name is that of a known GRIB parameter, so it can be relied on

    def read(self) -> Values:
        return np.concatenate([*self.strips()])


class Raster(Struct, frozen=True, kw_only=True):
    """`x` and `y` are the centres of the columns and rows; with two axes, of every cell."""

    x: Floats
    y: Floats
    crs: Any  # a pyproj.CRS, or None for longitude and latitude
    planes: list[Plane]


def check_size(rows: int, columns: int, planes: int) -> None:
    if min(rows, columns) < 2 or rows * columns > MAX_PLANE_CELLS or planes > MAX_PLANES:
        raise BadReportError(
            f"has {planes:,} planes of {rows:,} by {columns:,}; the limits are {MAX_PLANES:,}"
            f" planes and 4 to {MAX_PLANE_CELLS:,} cells"
        )


def feet_in(units: str) -> float | None:
    return _FEET.get(units.lower().strip("[] "))


def altitude_in(text: str) -> float | None:
    """From a name such as `icing_6000ft` or `FL060`."""
    if found := re.search(r"(?<!\d)(\d{4,5}) ?ft|(?<![a-z])fl ?(\d{3})(?!\d)", text.lower()):
        return int(found[1] or 0) or 100 * int(found[2] or 0)
    return None


def as_values(data: Any) -> Values:
    return np.asarray(np.ma.filled(data.astype(np.float32, copy=False), np.nan))
