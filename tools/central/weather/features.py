"""Reads GeoJSON features, or table rows: a report's text with its exact area, or a G-AIRMET."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any

from msgspec import Meta, Struct
from msgspec.structs import replace

from firmware.bits import FieldError
from firmware.fisb.shapes import Point
from firmware.geodesy import wrap_deg
from station.common.errors import InputError
from station.common.validation import InvalidError, convert
from tools.central.weather import encoding
from tools.central.weather.g_airmet import PRODUCTS, g_airmet
from tools.central.weather.kinds import ProductKind
from tools.central.weather.properties import TEXTS, Properties
from tools.central.weather.report import BadReportError, Report, Shape
from tools.central.weather.text.context import Context
from tools.central.weather.text.reader import read_reports
from tools.extras import needing

MAX_FEATURES = 50_000
MAX_POINTS = 100_000
_MAX_SENT_POINTS = 200  # in a feature; more would take too many segments to arrive whole

_NOTAM_KINDS = {"TFR": ProductKind.TFR, "TRA": ProductKind.TRA, "TMOA": ProductKind.TMOA}
_ADVISORY = re.compile(r"CONVECTIVE\s+SIGMET\s+\d+[ECW]\s+VALID", re.IGNORECASE)
_FORMS = ("Point", "LineString", "Polygon")

Position = Annotated[list[float], Meta(min_length=2, max_length=4)]
Line = Annotated[list[Position], Meta(min_length=1, max_length=MAX_POINTS)]


class _Geometry(Struct):
    type: str
    coordinates: list[Any] = []
    geometries: "list[_Geometry]" = []


class _Feature(Struct):
    geometry: _Geometry | None = None
    properties: dict[str, Any] | None = None


def read_features(
    document: Any, context: Context, fault: Callable[[str, str], None]
) -> list[Report]:
    features: object
    if isinstance(document, list):
        features = [_as_feature(each) if isinstance(each, dict) else each for each in document]
    else:
        features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list) or len(features) > MAX_FEATURES:
        raise BadReportError(f"is not a GeoJSON collection of up to {MAX_FEATURES:,} features")
    merged: dict[Report, Report] = {}
    for index, raw in enumerate(features, 1):
        warn = partial(fault, f"feature {index}")
        try:
            for report in _reports(convert(raw, _Feature), replace(context, warn=warn)):
                bare = replace(report, shapes=(), near=())
                whole = _joined(merged[bare], report) if bare in merged else report
                merged[bare] = encoding.checked(whole, warn)
        except (BadReportError, FieldError, InvalidError, InputError) as error:
            warn(f"skipped: {error}")
            context.tally.refuse(None, str(error))
    return list(merged.values())


def _joined(one: Report, other: Report) -> Report:
    """Merge two features of one report. Either all of its areas are drawn, or none is."""
    shapes = tuple(dict.fromkeys(one.shapes + other.shapes))
    if one.shapes and other.shapes:
        return replace(one, shapes=shapes)
    points = (*one.near, *other.near, *(point for shape in shapes for point in shape.points))
    return replace(one, shapes=(), near=points)


def _as_feature(record: dict[str, Any]) -> dict[str, Any]:
    """aviationweather.gov's JSON and CSV have `coords`, or a position, in place of a geometry."""
    corners = record.get("coords") or [record]
    try:
        line = [
            [float(each.get(key[:3], each.get(key))) for key in ("longitude", "latitude")]
            for each in corners
        ]
    except (AttributeError, OverflowError, TypeError, ValueError):
        return {"properties": record}
    geometry: dict[str, Any] = {"type": "Polygon", "coordinates": [line]}
    if len(line) == 1:
        geometry = {"type": "Point", "coordinates": line[0]}
    elif record.get("geom", record.get("geometryType")) == "LINE":
        geometry = {"type": "LineString", "coordinates": line}
    return {"properties": record, "geometry": geometry}


def _reports(feature: _Feature, context: Context) -> list[Report]:
    properties = Properties(feature.properties or {})
    shapes = tuple(_shapes(feature.geometry, properties)) if feature.geometry else ()
    if sum(len(shape.points) for shape in shapes) > _MAX_SENT_POINTS:
        shapes = tuple(_simplified(shape, _MAX_SENT_POINTS // len(shapes)) for shape in shapes)
    product = re.sub("[^A-Z]", "", properties.word("product"))
    if product in PRODUCTS:
        return list(g_airmet(properties, shapes, context.arrived_s))
    if not isinstance(text := properties.get(*TEXTS), str):
        raise BadReportError('it has no "text", and its "product" is not G-AIRMET')
    lines = re.sub(r"\r+\n?|\\n", "\n", text) + "\n"
    if properties.word("airsigmettype") == "OUTLOOK" or len(_ADVISORY.findall(lines)) > 1:
        shapes = ()  # the geometry does not belong to every report in the text
    context = replace(
        context,
        shapes=shapes,
        kind=_NOTAM_KINDS.get(product),
        issued_s=properties.time("issuetime", "validtimefrom"),
    )
    reports = read_reports(lines, context, lambda _, cause: context.warn(cause))
    # An outline given by the source takes precedence over one derived from the same text.
    return [replace(report, exact=bool(shapes)) for report in reports]


def _shapes(geometry: _Geometry, properties: Properties) -> Iterator[Shape]:
    """A polygon's holes are left out, which errs on the safe side."""
    form = geometry.type.removeprefix("Multi")
    if geometry.type == "GeometryCollection":
        for member in geometry.geometries:
            yield from _shapes(member, properties)
        return
    if form not in _FORMS:
        raise BadReportError(f"{geometry.type!r} is not a GeoJSON geometry")
    heights, radius_nm = properties.heights(), properties.number("radiusnm")
    for part in [geometry.coordinates] if form == geometry.type else geometry.coordinates:
        if form == "Point":
            yield Shape("circle" if radius_nm else "point", _line([part]), heights, radius_nm or 0)
        elif form == "LineString":
            yield Shape("line", _line(part), heights)
        else:
            yield Shape(
                "area", _line(part[0] if isinstance(part, list) and part else part), heights
            )


def _line(raw: object) -> tuple[Point, ...]:
    line: list[list[float]] = convert(raw, Line)
    for lon, lat, *_ in line:
        if not (abs(lat) <= 90 and abs(lon) <= 360):
            raise BadReportError(f"[{lon}, {lat}] is not a longitude and then a latitude")
    return tuple((lat, lon if abs(lon) <= 180 else wrap_deg(lon)) for lon, lat, *_ in line)


def _simplified(shape: Shape, most: int) -> Shape:
    """Simplify a shape to at most `most` points. A simplified area contains the original."""
    if len(shape.points) <= (most := max(most, 8)):
        return shape
    with needing("central", f"an outline of {len(shape.points)} points"):
        import shapely
    west = shape.points[0][1] - 180
    line = shapely.LineString([(lat, (lon - west) % 360 + west) for lat, lon in shape.points])
    points, step_deg = shape.points, 0.0005
    while len(points) > most:
        thin = line.simplify(step_deg)
        if shape.form == "area" and len(thin.coords) <= most:
            ring = shapely.LineString([*thin.coords, thin.coords[0]])
            thin = ring.buffer(step_deg * 1.5, join_style="mitre", cap_style="square").exterior
        points = tuple((lat, wrap_deg(lon)) for lat, lon in thin.coords)
        step_deg *= 1.5
    return replace(shape, points=points)
