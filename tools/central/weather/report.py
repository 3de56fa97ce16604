"""A report, whatever form it came in."""

import hashlib
import math
from typing import Literal

from msgspec import Struct

from firmware.fisb.shapes import Point
from tools.central.weather.kinds import ProductKind

NM_PER_RADIAN = 3440.065
UNLIMITED_FT = 60_000


class BadReportError(ValueError):
    """Its text is the cause. Whoever catches it knows the file and the line."""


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
    """Of those with one `name`, only the last by `edition` and then `revision` counts.

    It also `ends` the earlier editions of some names or series. With neither text nor shapes,
    that is all it does.
    """

    kind: ProductKind
    name: str
    time_s: int  # for the APDU's header (E3256)
    expires_s: int
    edition: int
    revision: int = 0
    series: str = ""
    ends: tuple[str, ...] = ()

    text: str = ""
    shapes: tuple[Shape, ...] = ()
    near: tuple[Point, ...] = ()  # where it applies, if it has no shapes; if none, everywhere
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


def digest(text: str) -> int:
    """The same in every process, which `hash` is not."""
    return int.from_bytes(hashlib.blake2s(text.encode(), digest_size=4).digest())


def travel(start: Point, bearing_deg: float, distance_nm: float) -> Point:
    """Along a great circle. `firmware.geodesy.displace` is for short steps only."""
    lat, turn, arc = math.radians(start[0]), math.radians(bearing_deg), distance_nm / NM_PER_RADIAN
    sine = math.sin(lat) * math.cos(arc) + math.cos(lat) * math.sin(arc) * math.cos(turn)
    east = math.atan2(
        math.sin(turn) * math.sin(arc) * math.cos(lat), math.cos(arc) - math.sin(lat) * sine
    )
    lon = (start[1] + math.degrees(east) + 180) % 360 - 180
    return round(math.degrees(math.asin(max(-1, min(1, sine)))), 5), round(lon, 5)


def apart_nm(one: Point, other: Point) -> float:
    a, b, across = map(math.radians, (one[0], other[0], one[1] - other[1]))
    cosine = math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(across)
    return math.acos(max(-1, min(1, cosine))) * NM_PER_RADIAN
