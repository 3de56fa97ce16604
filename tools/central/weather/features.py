"""Reads GeoJSON features and rows of reports: a report's text with its area, or a forecast."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from firmware.bits import FieldError
from station.common.errors import InputError
from station.common.validation import InvalidError, convert
from tools.central.weather import encoding, faa
from tools.central.weather.centres import Box
from tools.central.weather.g_airmet import PRODUCTS, alaska_airmet, g_airmet
from tools.central.weather.geometry import Geometry, shapes_of, thinned
from tools.central.weather.kinds import ProductKind
from tools.central.weather.properties import NO_POSITION, TEXTS, Properties
from tools.central.weather.report import BadReportError, Report, Shape
from tools.central.weather.tally import Tally
from tools.central.weather.text.context import Context
from tools.central.weather.text.reader import read_record

MAX_FEATURES = 50_000
BAD_RECORD = (BadReportError, FieldError, InvalidError, InputError)

_NOTAM_KINDS = {"TFR": ProductKind.TFR, "TRA": ProductKind.TRA, "TMOA": ProductKind.TMOA}
_ONE_AREA = re.compile(
    r"CONVECTIVE\s+SIGMET\s+\d+[ECW]\s+VALID|AIRMET\s[A-Z\s]{3,20}\.\.\.|LLWS\s+POTENTIAL",
    re.IGNORECASE,
)
US_OFFICES = ("K", "PA", "PH", "PG", "TJ")


class _Feature(Struct):
    geometry: Any = None
    properties: dict[str, Any] | None = None


def read_features(
    records: list[Any], context: Context, fault: Callable[[str, str], None]
) -> list[Report]:
    """Each record is a GeoJSON feature, or only the properties of one."""
    if len(records) > MAX_FEATURES:
        raise BadReportError(f"holds over {MAX_FEATURES:,} features")
    same: dict[Report, list[tuple[int, Report]]] = {}
    for index, raw in enumerate(records, 1):
        warn = partial(fault, f"feature {index}")
        try:
            for report in _reports(_as_feature(raw), replace(context, warn=warn)):
                bare = replace(report, shapes=(), near=(), reach=())
                same.setdefault(bare, []).append((index, report))
        except BAD_RECORD as error:
            warn(f"skipped: {error}")
            context.tally.refuse(None, str(error))
    context.tally.duplicate += sum(len(found) - 1 for found in same.values())
    return [
        _joined([report for _, report in found], partial(fault, f"feature {found[-1][0]}"))
        for found in same.values()
    ]


def _joined(parts: list[Report], warn: Callable[[str], None]) -> Report:
    """Merge the features of one report. Either all of its areas are drawn, or none is."""
    if len(parts) == 1:
        return parts[0]
    shapes = tuple(dict.fromkeys(shape for part in parts for shape in part.shapes))
    near = tuple(dict.fromkeys(point for part in parts for point in part.near))
    reach = tuple(dict.fromkeys(shape for part in parts for shape in part.reach))
    whole = replace(parts[0], shapes=shapes, near=near, reach=reach)
    if all(part.shapes for part in parts):
        return encoding.checked(whole, warn)
    return whole.without_graphic()


def _as_feature(record: Any) -> _Feature:
    """aviationweather.gov's rows have `coords`, or a position, in place of a geometry."""
    if not isinstance(record, dict) or "properties" in record or "geometry" in record:
        return convert(record, _Feature)
    corners = record.get("coords") or _listed_corners(record) or [record]
    try:
        rings: list[Any] = corners if isinstance(corners[0], list) else [corners]
        lines = [
            [[float(x.get(key[:3], x.get(key))) for key in ("longitude", "latitude")] for x in ring]
            for ring in rings
        ]
        if str(lines[0][0][1]).startswith(NO_POSITION):
            return _Feature(properties=record)
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        return _Feature(properties=record)
    geometry = Geometry("MultiPolygon", [[line] for line in lines])
    if len(lines[0]) == 1:
        geometry = Geometry("Point", lines[0][0])
    elif record.get("geom", record.get("geometryType")) == "LINE":
        geometry = Geometry("MultiLineString", lines)
    return _Feature(geometry, record)


def _listed_corners(row: dict[str, Any]) -> list[dict[str, str]]:
    """The SIGMET cache writes `lon:lat;lon:lat`, and may repeat the first corner out of turn."""
    pairs = (each.partition(":") for each in dict.fromkeys(str(row.get("lonlatpoints")).split(";")))
    return [{"lon": lon, "lat": lat} for lon, colon, lat in pairs if colon]


def _reports(feature: _Feature, context: Context) -> Iterable[Report]:
    properties = Properties(feature.properties or {})
    product = re.sub("[^A-Z]", "", properties.word("product"))
    text = properties.get(*TEXTS)
    if product in PRODUCTS:
        found = g_airmet(properties, thinned(_shapes(feature, properties)), context)
        return [encoding.checked(report, context.warn) for report in found]
    if properties.word("reporttype", "pireptype") in ("AIREP", "AMDAR"):
        context.tally.leave_out("AIREPs")
        return ()
    try:
        shapes = thinned(_shapes(feature, properties))
    except BAD_RECORD as error:
        context.warn(f"its geometry is not used: {error}")
        shapes = ()
    if isinstance(text, str):
        kind, label = _NOTAM_KINDS.get(product), properties.word("metartype")
        return _of_text(text, shapes, properties, replace(context, kind=kind, label=label))
    if properties.get(*faa.TFR_NUMBERS):
        return [faa.listed_tfr(properties, shapes, context)]
    if properties.get("zone") and properties.get("hazard"):
        return [encoding.checked(alaska_airmet(properties, shapes, context), context.warn)]
    raise BadReportError('it has no "text", and its "product" is not G-AIRMET')


def _shapes(feature: _Feature, properties: Properties) -> tuple[Shape, ...]:
    if (geometry := feature.geometry) is None:
        return ()
    if not isinstance(geometry, Geometry):
        geometry = convert(geometry, Geometry)
    return tuple(shapes_of(geometry, properties.heights(), properties.number("radiusnm") or 0))


def _of_text(
    text: str, shapes: tuple[Shape, ...], properties: Properties, context: Context
) -> Iterator[Report]:
    lines = re.sub(r"\r+\n?|\\n|\a", "\n", text)
    # The geometry may not belong to every report in the text, but it still tells where they are.
    shared = properties.word("airsigmettype") == "OUTLOOK" or len(_ONE_AREA.findall(lines)) > 1
    context = replace(
        context,
        shapes=() if shared else shapes,
        reach=tuple(Box.around(shape.points).area for shape in shapes if shared),
    )
    try:
        issued_s = properties.time("issuetime", "validtimefrom", "obstime", "observationtime")
        start_s, end_s = properties.time("validtimefrom"), properties.time("validtimeto")
        period = (start_s, end_s) if start_s and not shared else None
        context = replace(context, issued_s=issued_s, period=period)
    except BadReportError as error:
        context.warn(f"its times are not used: {error}")
    if (fir := properties.word("firid")) and not fir.startswith(US_OFFICES):
        reports = _if_placed(lines, context, "foreign SIGMETs that could not be read or placed")
    elif properties.lacks_position:
        reports = _if_placed(lines, context, "reports of stations with no position")
    else:
        reports = read_record(lines, context)
    # An outline given by the source takes precedence over one derived from the same text.
    return (replace(report, exact=bool(context.shapes)) for report in reports)


def _if_placed(text: str, context: Context, otherwise: str) -> list[Report]:
    """The feeds cover the world, and what they cannot place abroad is no gap in our own weather."""
    found = read_record(text, replace(context, warn=lambda _: None, tally=Tally()))
    placed = [each for each in found if each.is_placed or each.is_empty]
    if not placed:
        context.tally.leave_out(otherwise)
    return placed
