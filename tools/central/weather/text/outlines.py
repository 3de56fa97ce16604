"""The area and the heights that an AIRMET, a SIGMET or a CWA describes in words."""

import itertools
import math
import re

from msgspec import Struct
from msgspec.structs import replace

from firmware.fisb.shapes import Point
from firmware.geodesy import great_circle_distance_nm, mid_latitude_course_deg, wrap_deg
from tools.central.weather.places import Origin
from tools.central.weather.report import (
    UNLIMITED_FT,
    BadReportError,
    Heights,
    Shape,
    destination,
)
from tools.central.weather.text.airspace import positions_in
from tools.central.weather.text.context import Context
from tools.central.weather.text.fixes import COMPASS, POSITION, away_from, position

_OFFSET = rf"(\d{{1,3}}) ?(?:NM ?)?({COMPASS}) "
_FIX = rf"(?:({POSITION.pattern})|(?:{_OFFSET})?([A-Z]{{3}})\b)"
_LINK = rf"(?: ?- ?| TO | (?={POSITION.pattern}))"
_FIXES = re.compile(
    rf"\b(?:(?:FROM|BOUNDED BY|LINE) |WI (?=\d|[NS]\d))(?P<all>{_FIX}(?:{_LINK}{_FIX})+)"
)
_ONE_FIX = re.compile(rf"(?<![A-Z0-9]){_FIX}")
_CENTRES = (
    re.compile(
        rf"\bPSN (?P<all>{POSITION.pattern})(?=.{{0,150}}?\bWI (?P<radius>\d{{1,3}}) ?NM OF "
        r"(?:TC )?CENT(?:RE|ER)(?! [NS]\d))"
    ),
    re.compile(rf"\bWI (?P<radius>\d{{1,3}}) ?NM OF (?:CENT(?:RE|ER) )?(?P<all>{_FIX})"),
    re.compile(
        rf"\b(?:FROM )?(?P<all>{_FIX})(?= (?:[A-Z]{{5}} )?(?:ISOL|AREA)\b.{{0,60}}?"
        r"\bD(?:IAM)? ?(?P<diameter>\d{1,3}))"
    ),
)
_WIDTH = re.compile(r"\b(\d{1,3}) ?NM (WIDE|EITHER SIDE)")
_LONGEST_LEG_NM = 1200  # beyond this, an identifier has matched a foreign place
_MARGIN_NM = 50
_CIRCLE_STEP_DEG = 30

_LEVEL = r"(?:FL ?)?(\d{3})\b"
_BETWEEN = re.compile(rf"\bBTN (?:FRZLVL|SFC|{_LEVEL}) AND {_LEVEL}")
_BAND = re.compile(rf"\b(?:SFC|FL ?(\d{{3}})|(\d{{3}})(?=-FL))(?:[-/]| TO ){_LEVEL}")
_TOPS = re.compile(rf"\b(?:TOPS? (?:(?:EST|TO|ARND|BLW) )*(?:\d{{3}}[-/])?|BLW |AOB ){_LEVEL}")
_ABOVE = re.compile(r"\b(?:ABV|AOA) (?:FL ?)?\d{3}\b")
_IN_FEET = re.compile(r"\b(\d\d?,?\d{3}) ?FT\b(?! AGL)")
_ALOFT = re.compile(r"\b(?:TURB|ICE|ICG|TS\w*|CB|TC|VA CLD|ERUPTION|ASH|MTW|TOPS?)\b")
_NEAR_GROUND_FT = {"CIG": 1000, "LLWS": 2000}


class Outline(Struct, frozen=True, kw_only=True):
    shapes: tuple[Shape, ...] = ()
    reach: tuple[Shape, ...] = ()  # as much as is known of where it is, if it has no shapes
    lost: bool = False  # some of it may be outside `reach`
    span: tuple[int, int] = (0, 0)  # of its words in the text
    problem: str = ""  # why there are no shapes


def outline_of(text: str, context: Context, origin: Origin | None = None) -> Outline:
    """Circles and lines become polygons, which is all that receivers expect of these products."""
    found = _FIXES.search(text) or next(filter(None, (c.search(text) for c in _CENTRES)), None)
    span = found.span() if found else (0, 0)
    heights = heights_of(text[: span[0]] + text[span[1] :])
    shapes = tuple(_as_area(x) for x in context.shapes if x.form in ("area", "circle"))
    if not (shapes or found):
        return Outline(
            reach=context.shapes, lost=True, problem="it describes no area that can be drawn"
        )
    if found and not shapes:
        points: list[Point] = []
        try:
            points, unknown = _points(found["all"], context, origin)
            if unknown:
                raise BadReportError(f"{unknown[0]} is in no table of places")
            shapes = (Shape("area", tuple(_ring(points, found, text))),)
        except BadReportError as error:
            points = points or list(positions_in(found["all"]))
            known = (Shape("area", tuple(points), radius_nm=_MARGIN_NM),) if points else ()
            return Outline(reach=known + context.shapes, lost=True, span=span, problem=str(error))
    if not all(shape.heights or heights for shape in shapes):
        return Outline(reach=shapes, span=span, problem="it gives no heights")
    return Outline(
        shapes=tuple(replace(x, heights=x.heights or heights) for x in shapes), span=span
    )


def heights_of(text: str) -> Heights | None:
    """One band that covers every layer in the text. If in doubt, it starts at the surface.

    A hazard at the ground has no heights of its own, and gets those that fielded stations send.
    """
    text = _IN_FEET.sub(lambda found: f"{-(-int(found[1].replace(',', '')) // 100):03}", text)
    bands = [(low, top) for low, top in _BETWEEN.findall(text)]
    bands += [(level or low, top) for level, low, top in _BAND.findall(text)]
    if not bands:
        for word, top_ft in _NEAR_GROUND_FT.items():
            if word in text and not re.search(r"\bTOP|TURB|ICE", text):
                return Heights(0, top_ft, agl=True)
    bands += [("", top) for top in _TOPS.findall(text)]
    if not bands:
        return Heights() if _ABOVE.search(text) or not _ALOFT.search(text) else None
    levels_ft = [100 * int(level or 0) for band in bands for level in band]
    top_ft = max(*levels_ft, UNLIMITED_FT if _ABOVE.search(text) else 0)
    return Heights(min(levels_ft), top_ft)


def _points(text: str, context: Context, origin: Origin | None) -> tuple[list[Point], list[str]]:
    points, unknown = [], []
    for written, miles, side, name in _ONE_FIX.findall(text):
        if written:
            points.append(position(written))
        elif place := context.places.fix(name, origin):
            points.append(away_from(place.point, side, int(miles or 0)))
            if not context.places.count:  # its airport can be miles from the navaid that is meant
                unknown.append(name)
        else:
            unknown.append(name)
    return points, unknown


def _ring(points: list[Point], found: re.Match[str], text: str) -> list[Point]:
    if len(points) == 1:
        size = found.groupdict()
        return _circle(points[0], int(size.get("radius") or 0) or int(size.get("diameter", 0)) / 2)
    rest = text[found.end() :]
    if re.match(" ?-| TO ", rest):
        raise BadReportError(f"its list of points breaks off at {rest[:20]!r}")
    if _FIXES.search(rest):
        raise BadReportError("it describes more than one area")
    if any(great_circle_distance_nm(*leg) > _LONGEST_LEG_NM for leg in itertools.pairwise(points)):
        raise BadReportError(f"a side is over {_LONGEST_LEG_NM} NM; the places may lack a navaid")
    if points[0] != points[-1] and (width := _WIDTH.search(text)):
        return _corridor(points, int(width[1]) / (2 if width[2] == "WIDE" else 1))
    if len(set(points)) < 3:
        raise BadReportError("its line has no width")
    if points[0] != points[-1] and re.search(r"\bLINE\b", text):
        raise BadReportError("its line has no width")
    return points


def _as_area(shape: Shape) -> Shape:
    if shape.form == "circle":
        return Shape("area", tuple(_circle(shape.points[0], shape.radius_nm)), shape.heights)
    return shape


def _circle(centre: Point, radius_nm: float) -> list[Point]:
    """The polygon lies outside the circle."""
    reach_nm = max(radius_nm, 1) / math.cos(math.radians(_CIRCLE_STEP_DEG / 2))
    return [destination(centre, bearing, reach_nm) for bearing in range(0, 360, _CIRCLE_STEP_DEG)]


def _corridor(line: list[Point], half_width_nm: float) -> list[Point]:
    line = list(dict.fromkeys(line))
    courses = [mid_latitude_course_deg(*leg) for leg in itertools.pairwise(line)]
    left, right = [], []
    for point, before, after in zip(
        line, courses[:1] + courses, courses + courses[-1:], strict=True
    ):
        half_turn = wrap_deg(after - before) / 2
        reach_nm = max(half_width_nm, 1) / max(math.cos(math.radians(half_turn)), 0.5)
        left.append(destination(point, before + half_turn - 90, reach_nm))
        right.append(destination(point, before + half_turn + 90, reach_nm))
    return left + right[::-1]
