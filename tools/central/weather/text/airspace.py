"""The circles, polygons and heights that a NOTAM describes in words."""

import functools
import itertools
import re
from contextlib import suppress

from msgspec.structs import replace

from firmware.fisb.shapes import Point
from firmware.geodesy import great_circle_distance_nm
from tools.central.weather.report import UNLIMITED_FT, BadReportError, Heights, Shape
from tools.central.weather.text.fixes import POSITION, position

Level = tuple[int, bool]  # feet, and whether they are above the ground

_POSITION = re.compile(rf"(?<![\d.]){POSITION.pattern}")
_AT = rf"{_POSITION.pattern}(?: ?\([^()]{{0,60}}\))?"
_MILES = r"(?<![\d./])(?<!\d,)(?P<radius>\d{1,3}(?:\.\d{1,3})?|\.\d{1,3}) ?-?"
_RADIUS = rf"{_MILES}(?:NMR|NM RADIUS|NAUTICAL MILES? RADIUS)"
_CIRCLE = re.compile(rf"{_RADIUS} (?:OF ?|CENTERED (?:ON|AT) )?(?P<centre>{_AT})")
_SHAPE = re.compile(rf"{_CIRCLE.pattern}|{_AT}(?:,? TO {_AT}){{2,}}")
_WIDTH = re.compile(rf"{_MILES}(?:NMR|(?:NM|NAUTICAL MILES?) (?:RADIUS|ARC|EITHER SIDE))")
_CLOSED = re.compile(
    r",? (?:THEN |BACK )?TO (?:THE )?(?:POINT OF )?(?:ORIGIN|BEGINNING)(?:AL POINT)?"
)
_LIKE_A_POSITION = re.compile(r"\d{4}(?:\.\d+)?[NS][ /]?\d{4}|\d{5}(?:\.\d+)?[NSEW]\b")
_RADIAL = re.compile(r"\b(?:TO|OF|FM|AS) [A-Z]{3}\d{6}")
_UNDRAWN = re.compile(
    r"\b(?:ARC|CLOCKWISE|COUNTERCLOCKWISE|THEN ALONG|THENCE|EITHER SIDE|SEMI-?CIRCLE)\b"
    r"|(?:NMR|RADIUS) (?:OF|CENTERED)|\bWI(?:THIN)? [\d.]+ ?NM OF"
)
_EXCLUDED = re.compile(r"\b(?:EXCLUDING|EXCEPT|EXC)\b[^.;]{0,50}$")
_MAX_RADIUS_NM = 102

ABOVE_GROUND = r"AGL|ASFC|(?:ABOVE|ABV) (?:THE )?(?:GROUND|GND|SURFACE|SFC)"
_ABOVE_SEA = r"A?MSL|(?:ABOVE|ABV) (?:MSL|(?:MEAN )?SEA)"
_FEET = (
    r"(UNL(?:IMITED)?|FL ?\d{3}|(?:\d\d?,\d{3}|\d{1,5}) ?(?:FT|FEET))"
    rf"(?:(?:\. \(| ?\(?)({ABOVE_GROUND}|{_ABOVE_SEA}|AAL|ABOVE|ABV)\b(?: LEVEL)?\)?|\b)"
)
_LIKE_A_HEIGHT = re.compile(r"\b(?:SFC|SURFACE|ALTITUDES?)\b|\d ?(?:FT|FEET)\b|\bFL ?\d")
_UP_TO = r"UP TO(?:,? (?:AND|BUT NOT) INCLUDING,?)?"
_HEIGHTS = re.compile(
    rf"(?<![\w,.])(?:(?:SFC|GND|SURFACE|{_FEET})(?: ?- ?| {_UP_TO} | TO )"
    rf"|(?:{_UP_TO}|AT (?:AND|OR) (?:BELOW|BLW)) ){_FEET}"
)
_SENTENCE = re.compile(r"\. (?!\(AGL)|; | EFFECTIVE ")


@functools.lru_cache(maxsize=4)  # several steps ask about one NOTAM
def positions_in(text: str) -> tuple[Point, ...]:
    """The positions written in the text, skipping any that is mistyped."""
    points = []
    for written in _POSITION.findall(text):
        with suppress(BadReportError):
            points.append(position(written))
    return tuple(points)


def has_other_places(text: str) -> bool:
    """Whether the text also gives places that `positions_in` misses: radials, or typing errors."""
    mistyped = len(_POSITION.findall(text)) > len(positions_in(text))
    return mistyped or bool(
        _LIKE_A_POSITION.search(_POSITION.sub("", text)) or _RADIAL.search(text)
    )


def width_nm(text: str) -> float:
    """The furthest that the text's airspace extends from the places that it names."""
    return max((float(found["radius"]) for found in _WIDTH.finditer(text)), default=0)


def airspace_of(text: str) -> tuple[Shape, ...]:
    """Return all of the airspace, or raise: a partial drawing would show the rest as open."""
    found, rest = list(_SHAPE.finditer(text)), _SHAPE.sub("", text)
    if _LIKE_A_POSITION.search(_POSITION.sub("", rest)):
        raise BadReportError("one of its positions is mistyped")
    if _UNDRAWN.search(rest) or _RADIAL.search(rest):
        raise BadReportError("its airspace is more than circles and polygons round positions")
    if not found:
        raise BadReportError("it describes no area that can be drawn")
    shapes: list[Shape] = []
    for each, after in reversed(list(itertools.zip_longest(found, found[1:]))):
        words = text[each.end() : after.start() if after else None]
        if _EXCLUDED.search(text, max(each.start() - 70, 0), each.start()):
            raise BadReportError("one of its areas is cut out of another")
        sentence = _SENTENCE.split(words)[0]
        if _LIKE_A_HEIGHT.search(sentence) and not _HEIGHTS.search(sentence):
            raise BadReportError("its heights are in a form that is not known")
        if shapes and re.fullmatch(rf"(?:{_CLOSED.pattern})?,? AND (?:WI )?(?:AN? )?", words):
            heights = shapes[-1].heights  # one height follows both areas
        elif len(found) == 1 and not _HEIGHTS.search(words):
            heights = _heights(text)
        else:
            heights = _heights(sentence if _HEIGHTS.search(sentence) else words)
        shapes.append(_shape(each, words, heights))
    if set(map(position, _POSITION.findall(text))) - {x for shape in shapes for x in shape.points}:
        raise BadReportError("it names a position that is in none of its circles and polygons")
    return tuple(dict.fromkeys(reversed(shapes)))


def completed(given: tuple[Shape, ...], text: str) -> tuple[Shape, ...]:
    """A source's own outlines, with the text's heights where they have none.

    The FAA gives a circle as a polygon inside it, which becomes the text's circle again.
    """
    circles = [
        Shape("circle", centre, radius_nm=float(found["radius"]))
        for found in itertools.islice(_CIRCLE.finditer(text), 100)
        if (centre := positions_in(found["centre"])[:1])
        and float(found["radius"]) <= _MAX_RADIUS_NM
    ]
    shapes = (
        replace(
            next((circle for circle in circles if _traces(shape, circle)), shape),
            heights=shape.heights or (None if shape.form == "point" else _heights(text)),
        )
        for shape in given
    )
    return tuple(dict.fromkeys(shapes))


def _traces(shape: Shape, circle: Shape) -> bool:
    ring, radius_nm = shape.points, circle.radius_nm
    return shape.form == "area" and all(
        abs(great_circle_distance_nm(point, circle.points[0]) - radius_nm) < 0.02 + radius_nm / 100
        and great_circle_distance_nm(point, before) < radius_nm / 2
        for point, before in zip(ring, (ring[-1], *ring), strict=False)
    )


def _shape(found: re.Match[str], after: str, heights: Heights | None) -> Shape:
    points = tuple(map(position, _POSITION.findall(found[0])))
    if not found["radius"]:
        if points[0] != points[-1] and not _CLOSED.match(after):
            raise BadReportError("its list of positions does not return to its start")
        return Shape("area", points, heights)
    if not 0 < float(found["radius"]) <= _MAX_RADIUS_NM:
        raise BadReportError(f"FIS-B has no circle of {found['radius']} NM")
    return Shape("circle", points[:1], heights, float(found["radius"]))


def band(floor: Level, top: Level) -> Heights:
    """A FIS-B shape is either AGL or MSL. A floor given in the other datum becomes the surface."""
    return Heights(floor[0] if floor[1] == top[1] else 0, top[0], top[1])


def _heights(text: str) -> Heights:
    bands = [
        band(_level(low, low_datum), _level(top, top_datum))
        for low, low_datum, top, top_datum in _HEIGHTS.findall(text)
    ]
    if len({each.agl for each in bands}) != 1:
        raise BadReportError("its tops are both AGL and MSL" if bands else "it gives no heights")
    return Heights(min(x.bottom_ft for x in bands), max(x.top_ft for x in bands), bands[0].agl)


def _level(written: str, datum: str) -> Level:
    if written.startswith("UNL"):
        return UNLIMITED_FT, False
    agl = bool(re.fullmatch(ABOVE_GROUND, datum))
    if datum and not (agl or re.fullmatch(_ABOVE_SEA, datum)):
        raise BadReportError(f"{written} {datum} is neither AGL nor MSL")
    number = int(re.sub(r"\D", "", written) or 0)
    return number * (100 if written.startswith("FL") else 1), agl
