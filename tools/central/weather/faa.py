"""Reads the FAA's NOTAM JSON, and the TFR list, map layer and XML of tfr.faa.gov."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

from msgspec import Struct
from msgspec.structs import replace

from firmware.fisb import dlac
from station.common.validation import InvalidError, convert
from tools.central.weather import times
from tools.central.weather.centres import Box
from tools.central.weather.geometry import Geometry, points_of, shapes_of
from tools.central.weather.kinds import ProductKind
from tools.central.weather.properties import Properties
from tools.central.weather.report import BadReportError, Heights, Report, Shape
from tools.central.weather.text import notams
from tools.central.weather.text.airspace import ABOVE_GROUND, band, positions_in
from tools.central.weather.text.context import Context
from tools.central.weather.text.reader import read_notam

TFR_NUMBERS = ("notamid", "notamkey")
_MAX_TITLE_CHARS = 300
_ICAO_FORM = re.compile(r"[A-Z]\d{4}/\d\d NOTAM[NRC]\b.*\bA\)", re.DOTALL)


class _Core(Struct, rename="camel"):
    notam: dict[str, Any]
    notam_translation: list[dict[str, Any]] = []


class _Item(Struct):
    fields: Properties
    texts: list[str]
    geometry: Any


def holds_notams(records: list[Any]) -> bool:
    properties = (each.get("properties") for each in records[:10] if isinstance(each, dict))
    return any(isinstance(each, dict) and "coreNOTAMData" in each for each in properties)


def read_notams(
    records: list[Any], context: Context, fault: Callable[[str, str], None]
) -> list[Report]:
    """Many NOTAMs come twice, in the domestic and the international series. One is sent."""
    found: list[tuple[Properties, list[Report]]] = []
    for index, raw in enumerate(records, 1):
        warn = partial(fault, f"item {index}")
        try:
            item = _item(raw)
            found.append((item.fields, _reports(item, replace(context, warn=warn))))
        except (BadReportError, InvalidError) as error:
            warn(f"skipped: {error}")
            context.tally.refuse(None, str(error))
    domestic_s: dict[tuple[str, str, int | None], int] = {}
    for fields, reports in found:
        for report in () if _is_international(fields) else reports:
            key = _content(fields, report)
            domestic_s[key] = min(report.time_s, domestic_s.get(key, report.time_s))
    kept = []
    for fields, reports in found:
        for report in reports:
            start_s = domestic_s.get(_content(fields, report)) if report.text else None
            if (
                _is_international(fields)
                and start_s
                and start_s <= max(report.time_s, context.arrived_s)
            ):
                context.tally.duplicate += 1
            else:
                kept.append(report)
    context.tally.kinds.add(ProductKind.NOTAM)
    return kept


def _is_international(fields: Properties) -> bool:
    return fields.word("classification").startswith("INT")


def _content(fields: Properties, report: Report) -> tuple[str, str, int | None]:
    place = fields.word("location")
    words = re.sub(r"\d{10}-\w+\s*$|\W", "", fields.word("text").removeprefix(f"{place} "))
    return place, words, report.end_s


def _item(raw: Any) -> _Item:
    try:
        core = convert(raw["properties"]["coreNOTAMData"], _Core)
    except (LookupError, TypeError):
        raise BadReportError("it has no coreNOTAMData") from None
    forms = map(Properties, core.notam_translation)
    texts = [
        each.word("simpletext", "domesticmessage", "formattedtext", "icaomessage") for each in forms
    ]
    return _Item(Properties(core.notam), texts, raw.get("geometry"))


def _reports(item: _Item, context: Context) -> list[Report]:
    fields = item.fields
    owner, number, words = fields.word("accountid"), fields.word("number"), fields.word("text")
    period = _period(fields.word("effectivestart"), fields.word("effectiveend"))
    # The domestic form if there is one, or else the ICAO form, or else the separate fields
    texts = [each for each in item.texts if each.startswith("!")]
    texts += filter(_ICAO_FORM.match, item.texts)
    text = texts[0] if texts else f"!{owner} {number} {fields.word('location')} {words}"
    try:
        reach, areas = _outlines(item.geometry, text)
    except (BadReportError, InvalidError) as error:
        context.warn(f"its geometry is not used: {error}")
        reach, areas = (), ()
    reach = reach or tuple(Shape("point", (x,)) for x in positions_in(fields.word("coordinates")))
    reports = read_notam(text, replace(context, period=period, reach=reach, spare_shapes=areas))
    ended_s = fields.time("cancelationdate", "cancellationdate")
    if fields.word("type") == "C" and text.startswith("!"):
        ended_s = ended_s or context.arrived_s
    if ended_s:
        return [
            x if x.is_empty else replace(x, expires_s=min(x.expires_s, ended_s)) for x in reports
        ]
    return reports


def _period(start: str, end: str) -> tuple[int, int | None] | None:
    with suppress(BadReportError):
        end_s = None if end in ("", "PERM") else times.absolute(end.removesuffix("EST"))
        return times.absolute(start), end_s
    return None


def _outlines(raw: Any, text: str) -> tuple[tuple[Shape, ...], tuple[Shape, ...]]:
    """Where the NOTAM applies, and the areas that can be drawn if its words cannot."""
    if not isinstance(raw, dict):
        return (), ()
    members = convert(raw.get("geometries") or [raw], list[dict[str, Any]])
    shapes = [
        shape
        for member in members
        if member.get("operation") != "SUBTR"
        for shape in shapes_of(convert(member, Geometry), _json_heights(member, text))
    ]
    reach = tuple(x if x.form == "point" else Box.around(x.points).area for x in shapes)
    return reach, tuple(shape for shape in shapes if shape.form == "area")


def _json_heights(member: dict[str, Any], text: str) -> Heights | None:
    """The JSON does not say whether a height is above the ground, so the text must."""
    given = Properties(convert(member.get("heightInformation") or {}, dict[str, Any]))
    levels = []
    for end in ("lower", "upper"):
        level, unit = given.word(f"{end}level"), given.word(f"uom{end}level")
        if not level.isdecimal() or len(level) > 6 or unit not in ("FT", "FL"):
            return None
        written = rf"\b{level} ?FT( ?\(?(?:{ABOVE_GROUND}))?"
        datums = {bool(agl) for agl in re.findall(written, " ".join(text.split()))}
        if unit == "FT" and int(level) and len(datums) != 1:
            return None
        levels.append((int(level) * (100 if unit == "FL" else 1), unit == "FT" and True in datums))
    return band(*levels) if levels[1][0] else None


def listed_tfr(entry: Properties, shapes: tuple[Shape, ...], context: Context) -> Report:
    """A stand-in for a TFR in the list or on the map, which gives way to the NOTAM's own text."""
    if not (number := re.match(r"(?:FDC )?(\d)[/_](\d{1,4})\b", entry.word(*TFR_NUMBERS))):
        raise BadReportError("its NOTAM number is not like 6/1234")
    words = entry.word("type", "legal"), entry.word("description", "title")[:_MAX_TITLE_CHARS]
    title = " ".join(dlac.clean(". ".join(filter(None, words))).text.split())
    written = entry.word("creationdate", "date", "moddate", "lastmodificationdatetime")
    time_s = context.arrived_s
    with suppress(BadReportError):
        day = re.sub(r"(\d\d)/(\d\d)/(\d{4}).*", r"\3\1\2", written)
        time_s = times.absolute(f"{day[:4]}-{day[4:6]}-{day[6:8]}")
    reach = tuple(Box.around(shape.points).area for shape in shapes)
    place = entry.word("facility", "cnslocationid")
    report = notams.stand_in(
        f"{number[1]}/{number[2]:0>4}", place, title, time_s, replace(context, reach=reach)
    )
    return replace(report, exact=bool(shapes))


def read_tfr_xml(root: Element, context: Context) -> Iterator[Report]:
    """A detail_*.xml file. Its times are UTC, whatever its codeTimeZone."""
    if not (notices := root.findall(".//Not")):
        raise BadReportError("is a TFR file that holds no NOTAM")
    for notice in notices:
        field = partial(_text, notice)
        number = f"{field('NotUid/dateIndexYear')[-1:]}/{field('NotUid/noSeqNo'):0>4}"
        text = field("txtDescrUSNS") or field("txtDescrTraditional")
        if not text.startswith("!"):
            words = text or f"TEMPORARY FLIGHT RESTRICTIONS. {field('NotUid/txtLocalName')}"
            text = f"!FDC {number} {field('codeFacility') or 'FDC'} {words}"
        try:
            shapes = _tfr_areas(notice)
        except (BadReportError, InvalidError) as error:
            context.warn(f"its geometry is not used: {error}")
            shapes = ()
        period = _period(field("dateEffective") or field("NotUid/dateIssued"), field("dateExpire"))
        known = replace(context, kind=ProductKind.TFR, shapes=shapes, period=period)
        yield from (replace(report, exact=True) for report in read_notam(text, known))


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _tfr_areas(notice: Element) -> tuple[Shape, ...]:
    groups = notice.findall("TfrNot/TFRAreaGroup")
    shapes = []
    for group in groups:
        rings = [each for each in group.findall("abdMergedArea") if each.find("Avx") is not None]
        if not rings and notice.find(".//abdMergedArea/Avx") is not None:
            raise BadReportError("one of its areas has no outline")
        for ring in rings:
            corners = [
                [_degrees(_text(corner, name)) for name in ("geoLong", "geoLat")]
                for corner in ring.findall("Avx")
            ]
            floor, top = _xml_level(group, "Lower"), _xml_level(group, "Upper")
            heights = band(floor, top) if top[0] else None  # the FAA leaves an unset top at 0
            shapes.append(Shape("area", points_of(corners), heights))
    return tuple(shapes)


def _xml_level(group: Element, end: str) -> tuple[int, bool]:
    level, unit, datum = (
        _text(group, f"aseTFRArea/{part}DistVer{end}") for part in ("val", "uom", "code")
    )
    if not re.fullmatch(r"\d{1,6}", level) or unit not in ("FT", "FL"):
        raise BadReportError(f"{level + unit!r} is not a height")
    return int(level) * (100 if unit == "FL" else 1), datum == "HEI" and unit == "FT"


def _degrees(text: str) -> float:
    if not re.fullmatch(r"\d{1,3}(\.\d*)?[NSEW]", text):
        raise BadReportError(f"{text!r} is not a latitude or a longitude")
    return float(text[:-1]) * (-1 if text[-1] in "SW" else 1)
