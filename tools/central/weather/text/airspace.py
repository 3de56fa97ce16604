"""The circles and polygons that a NOTAM describes in words."""

import re
from contextlib import suppress

from msgspec.structs import replace

from firmware.fisb.shapes import Point
from tools.central.weather.report import UNLIMITED_FT, BadReportError, Heights, Shape
from tools.central.weather.text.fixes import POSITION, position

_AT = rf"{POSITION.pattern}(?: ?\([^()]{{0,60}}\))?"
_SHAPE = re.compile(
    r"(?<![\d.])(?P<radius>\d{1,3}(?:\.\d{1,2})?|\.\d{1,2}) ?(?:NMR|NM RADIUS|NAUTICAL MILE RADIUS)"
    rf" (?:OF |CENTERED (?:ON|AT) )?{_AT}|{_AT}(?: TO {_AT}){{2,}}"
)
_POSITION = re.compile(rf"\b{POSITION.pattern}")
_LEVEL = r"(SFC|UNL|FL ?\d{3}|\d{1,5} ?FT)(?: (AGL|MSL))?"
_HEIGHTS = re.compile(rf"\b{_LEVEL}(?: ?- ?| UP TO (?:AND|BUT NOT) INCLUDING ){_LEVEL}")
_UNDRAWN = re.compile(
    r"\b(?:ARC|CLOCKWISE|COUNTERCLOCKWISE|THEN ALONG|THENCE)\b|(?:NMR|RADIUS) (?:OF|CENTERED)"
)
_MAX_RADIUS_NM = 102


def positions_in(text: str) -> tuple[Point, ...]:
    """The positions written in the text, skipping any that is mistyped."""
    points = []
    for written in _POSITION.findall(text):
        with suppress(BadReportError):
            points.append(position(written))
    return tuple(points)


def airspace_of(text: str, given: tuple[Shape, ...]) -> tuple[Shape, ...]:
    """Return all of the airspace, or raise: a partial drawing would show the rest as open."""
    if given:
        whole = _heights(text)
        return tuple(replace(shape, heights=shape.heights or whole) for shape in given)
    found = list(_SHAPE.finditer(text))
    shapes = [
        _shape(each, _heights(text[each.end() : after.start() if after else None]))
        for each, after in zip(found, [*found[1:], None], strict=False)
    ]
    drawn = {point for shape in shapes for point in shape.points}
    named = set(map(position, _POSITION.findall(text)))
    if named and (named - drawn or _UNDRAWN.search(_SHAPE.sub("", text))):
        raise BadReportError("its airspace is more than circles and polygons; give it as GeoJSON")
    return tuple(dict.fromkeys(shapes))


def _shape(found: re.Match[str], heights: Heights) -> Shape:
    points = tuple(map(position, _POSITION.findall(found[0])))
    if not found["radius"]:
        return Shape("area", points, heights)
    if not 0 < float(found["radius"]) <= _MAX_RADIUS_NM:
        raise BadReportError(f"FIS-B has no circle of {found['radius']} NM")
    return Shape("circle", points[:1], heights, float(found["radius"]))


def _heights(text: str) -> Heights:
    """A FIS-B shape is either AGL or MSL. A floor given in the other datum becomes the surface."""
    bands = _HEIGHTS.findall(text)
    datums = {top_datum == "AGL" for *_, top_datum in bands}
    if len(datums) != 1:
        return Heights()
    agl = datums.pop()
    bottoms = [_feet(low) if (datum == "AGL") == agl else 0 for low, datum, _, _ in bands]
    return Heights(min(bottoms), max(_feet(top) for _, _, top, _ in bands), agl)


def _feet(level: str) -> int:
    if level in ("SFC", "UNL"):
        return UNLIMITED_FT if level == "UNL" else 0
    return int(level.strip("FLT ")) * (100 if level.startswith("FL") else 1)
