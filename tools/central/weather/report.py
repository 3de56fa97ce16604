"""The record of one weather report or NOTAM, independent of its input format."""

import hashlib
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from firmware.fisb.shapes import Point
from firmware.geodesy import great_circle_destination
from tools.central.weather.kinds import ProductKind

UNLIMITED_FT = 60_000
STAND_IN = -1  # the revision, which is below that of any real report


class BadReportError(ValueError):
    """The message gives the cause. The code that catches it adds the file and the line."""


class Heights(Struct, frozen=True, gc=False):
    bottom_ft: float = 0
    top_ft: float = UNLIMITED_FT
    agl: bool = False


class Shape(Struct, frozen=True, gc=False):
    form: Literal["area", "line", "circle", "point"]
    points: tuple[Point, ...]
    heights: Heights | None = None
    radius_nm: float = 0


class Report(Struct, frozen=True, kw_only=True, gc=False, cache_hash=True):
    """Of the reports with one `name`, only the latest by `edition` and then `revision` counts.

    If several are equally late and differ in `part`, they all count.

    A report also cancels the earlier editions of the names or series in `ends`. A report with
    neither text nor shapes is only a cancellation.
    """

    kind: ProductKind
    name: str
    time_s: int  # for the APDU's header (E3256)
    expires_s: int
    edition: int
    revision: int = 0
    part: str = ""
    series: str = ""
    ends: tuple[str, ...] = ()

    text: str = ""
    shapes: tuple[Shape, ...] = ()
    near: tuple[Point, ...] = ()  # where it applies, if it has no shapes
    reach: tuple[Shape, ...] = ()  # where else it applies; these are not sent
    major: bool = False  # of a large airport
    exact: bool = False  # its shapes came with it, and were not worked out from its text

    start_s: int | None = None
    end_s: int | None = None
    location: str = ""
    number: int | None = None  # if the report brings its own
    year: int | None = None
    element: int | None = None
    qualifiers: int | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.text or self.shapes)

    @property
    def is_stand_in(self) -> bool:
        """A TFR of which only the number and the title are known."""
        return self.revision == STAND_IN

    @property
    def is_placed(self) -> bool:
        """If not, it goes to every station."""
        return bool(self.shapes or self.near or self.reach)

    def without_graphic(self) -> "Report":
        """It still goes to the same stations."""
        return replace(self, shapes=(), reach=self.reach + self.shapes)


def digest(text: str) -> int:
    """A 32-bit hash that, unlike `hash`, is the same in every process."""
    return int.from_bytes(hashlib.blake2s(text.encode(), digest_size=4).digest())


def destination(start: Point, bearing_deg: float, distance_nm: float) -> Point:
    """The position reached along a great circle, rounded to about a metre."""
    lat, lon = great_circle_destination(start, bearing_deg, distance_nm)
    return round(lat, 5), round(lon, 5)
