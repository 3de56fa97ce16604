"""Encodes a report as FIS-B generic text or TWGO products, in the forms fielded stations send."""

import functools
from collections.abc import Callable

from msgspec.structs import replace

from firmware.bits import FieldError
from firmware.fisb import overlay, shapes, twgo
from firmware.fisb.header import Time
from firmware.fisb.overlay import Overlay
from firmware.fisb.text import TextProduct
from firmware.fisb.text_record import TextRecord
from firmware.fisb.twgo import TwgoProduct
from firmware.fisb.vertices import Geometry, Vertex
from station.common.validation import convert
from station.protocol.items import ReportName
from tools.central.weather.kinds import ProductKind
from tools.central.weather.report import BadReportError, Heights, Report, Shape
from tools.central.weather.times import moment

PRODUCT_IDS = {
    ProductKind.NOTAM: twgo.NOTAM,
    ProductKind.TFR: twgo.NOTAM,
    ProductKind.TRA: twgo.TRA,
    ProductKind.TMOA: twgo.TMOA,
    ProductKind.AIRMET: twgo.AIRMET,
    ProductKind.G_AIRMET: twgo.G_AIRMET,
    ProductKind.SIGMET: twgo.SIGMET,
    ProductKind.CWA: twgo.CWA,
    ProductKind.SUA: twgo.SUA,
}
# SRT-047 §D.1.2.1.6: a TFR has no cancellation, and just leaves its Current Report List.
CANCELLABLE = PRODUCT_IDS.keys() - {ProductKind.TFR, ProductKind.SUA}
_LISTED = PRODUCT_IDS.keys() - {ProductKind.NOTAM, ProductKind.SUA}
_LISTED_BY_MONTH = (ProductKind.TRA, ProductKind.TMOA)
_HIGHEST_FT = 102_300
_HIGHEST_CIRCLE_FT = 63_500
_MAX_YEARS = 3


def messages(report: Report, number: int) -> dict[str, TextProduct | TwgoProduct]:
    """The report's messages, keyed by the last part of their product ids.

    The text and the graphic share one report number (E5252, E5257, E5289).
    """
    if report.kind not in PRODUCT_IDS:
        return {"": TextProduct(time=Time.of(moment(report.time_s)), reports=(report.text,))}
    parts: dict[str, TextProduct | TwgoProduct] = {}
    empty = _empty_product(report)
    if report.text:
        record = TextRecord(number=number, year=_year(report), text=report.text)
        parts["/text"] = replace(empty, texts=(record,))
    if report.shapes:
        parts["/graphic"] = replace(empty, overlays=_overlays(report, number))
    return parts


def cancellation(report: Report, number: int) -> TwgoProduct:
    year = _year(report)
    if report.text:
        return replace(
            _empty_product(report), texts=(TextRecord(number=number, year=year, active=False),)
        )
    record = Overlay(number=number, year=year, status=overlay.CANCELLED)
    return replace(_empty_product(report), overlays=(record,))


def listing(report: Report, number: int, part: str) -> ReportName | None:
    """The report's entry in a Current Report List (CRL), or None if no CRL lists it."""
    if report.kind not in _LISTED or part == "/cancel":
        return None
    is_text = part == "/text"
    name = {
        "product_id": PRODUCT_IDS[report.kind],
        "number": number,
        "year": moment(report.time_s).month if report.kind in _LISTED_BY_MONTH else _year(report),
        "text": is_text,
        "graphic": not is_text,
    }
    return convert(name, ReportName)


def checked(report: Report, warn: Callable[[str], None]) -> Report:
    """Check that the report's shapes can be encoded, while its line number is still known.

    If they cannot, a report that has text is sent without its graphic.
    """
    try:
        if any(shape.form != "point" for shape in report.shapes):
            replace(_empty_product(report), overlays=_overlays(report, 0)).payload()
    except (BadReportError, FieldError) as error:
        if not report.text:
            raise
        warn(f"sent without a graphic: {error}")
        return report.without_graphic()
    return report


def _empty_product(report: Report) -> TwgoProduct:
    time = _dated(report.time_s)
    return TwgoProduct(product_id=PRODUCT_IDS[report.kind], time=time, location=report.location)


@functools.lru_cache(maxsize=4096)
def _dated(time_s: int) -> Time:
    return Time.of(moment(time_s), dated=True)


def _year(report: Report) -> int:
    return moment(report.time_s).year % 100 if report.year is None else report.year


def _overlays(report: Report, number: int) -> tuple[Overlay, ...]:
    year = _year(report)
    start, end = (moment(time_s) if time_s else None for time_s in (report.start_s, report.end_s))
    # E5308. The report year may have only one digit, and may be later than the start year.
    years = [max(0, (each.year - year + 1) % 10 - 1) if each else 0 for each in (start, end)]
    base = Overlay(
        number=number,
        year=year,
        element=report.element,
        qualifiers=report.qualifiers,
        start=_dated(report.start_s) if report.start_s else None,
        end=_dated(report.end_s) if report.end_s else None,
        start_year_offset=min(years[0], _MAX_YEARS),
        end_year_offset=min(years[1], _MAX_YEARS),
    )
    records: list[Overlay] = []
    for shape in report.shapes:
        records += _shape_overlays(
            replace(base, record_id=len(records) + 1), shape, report.location
        )
        if len(records) > twgo.MAX_RECORDS:
            raise BadReportError(f"its shapes need over {twgo.MAX_RECORDS} overlay records")
    return tuple(records)


def _shape_overlays(base: Overlay, shape: Shape, location: str) -> tuple[Overlay, ...]:
    heights = shape.heights or Heights()
    bottom_ft, top_ft, agl = heights.bottom_ft, min(heights.top_ft, _HIGHEST_FT), heights.agl
    if shape.form == "area":  # fielded stations leave out a floor that is the ground
        return shapes.polygon(base, shape.points, bottom_ft or top_ft, top_ft, agl=agl)
    if shape.form == "line":
        return shapes.polyline(base, shape.points, top_ft, agl=agl)
    if shape.form == "circle":
        top_ft = min(top_ft, _HIGHEST_CIRCLE_FT)
        return (shapes.circle(base, shape.points[0], shape.radius_nm, bottom_ft, top_ft, agl=agl),)
    if location:
        base = replace(base, label=location, object_type=overlay.AIRPORT)
    vertices = tuple(Vertex(lat=lat, lon=lon) for lat, lon in shape.points)
    return (replace(base, geometry=Geometry.POINT_AGL, vertices=vertices),)
