"""The one entry point for reading a weather file's text, whatever its format."""

import re
from functools import partial
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from tools.central.weather import faa, files, tables, xml_files
from tools.central.weather.features import read_features
from tools.central.weather.kinds import ProductKind, kinds_named_in
from tools.central.weather.places import Place
from tools.central.weather.report import BadReportError, Report
from tools.central.weather.tables import Fault
from tools.central.weather.tally import Tally
from tools.central.weather.text.context import Context
from tools.central.weather.text.reader import read_reports

_JSON_NAME = re.compile(r"json(\.gz)?$", re.IGNORECASE)
_PREAMBLE = re.compile(r"^data source=(\w+)\W*^(\d{1,9}) results", re.MULTILINE)


class Reading(Struct, frozen=True, kw_only=True):
    """`tally.read` is the number of reports and places."""

    reports: tuple[Report, ...] = ()
    places: tuple[Place, ...] = ()
    kinds: frozenset[ProductKind] = frozenset()  # that it has reports of, or says there are none of
    refused_kinds: frozenset[ProductKind] = frozenset()  # of which a report is missing
    whole: bool = True  # False if it is cut off, or is one page of a longer reply
    tally: Tally


def read_file(
    name: str, text: str, context: Context, fault: Fault, *, whole: bool = True
) -> Reading:
    """Raises BadReportError if nothing in the file can be trusted, as with an error page.

    Unless the text is `whole`, its last record may be growing, and is left for later.
    """
    tally = Tally()
    context = replace(context, tally=tally, warn=partial(fault, ""))
    if text.strip() and not _is_json(text) and _JSON_NAME.search(name):
        raise BadReportError("line 1: not JSON: it must start with { or [")
    if tables.holds_places(text):
        places = tuple(tables.read_places(text, tally, fault))
        tally.read = len(places)
        return Reading(places=places, whole=whole, tally=tally)
    found = _reports(text, context, fault, whole)
    reports = tuple(dict.fromkeys(found))
    tally.read, tally.duplicate = len(reports), tally.duplicate + len(found) - len(reports)
    kinds = tally.kinds | {report.kind for report in reports}
    named = kinds_named_in(name)
    # What could not be recognised may have been a report of any of the file's kinds.
    refused = {kind for kind in tally.first_causes if kind}
    if None in tally.first_causes:
        refused |= kinds | named
    if not tally.refused:
        kinds |= named
    return Reading(
        reports=reports,
        kinds=frozenset(kinds),
        refused_kinds=frozenset(refused),
        whole=whole and not tally.cut_off,
        tally=tally,
    )


def _reports(text: str, context: Context, fault: Fault, whole: bool) -> list[Report]:
    if _is_json(text):
        records = _json_records(files.read_json(text), context.tally, fault)
        read = faa.read_notams if faa.holds_notams(records) else read_features
        return read(records, context, fault)
    if xml_files.is_xml(text):
        return _xml_reports(text, context, fault)
    if (rows := tables.read_report_rows(text, context.tally, fault)) is not None:
        if preamble := _PREAMBLE.search(text, endpos=1000):
            context.tally.kinds |= kinds_named_in(preamble[1])
            _check_count(preamble[2], len(rows), context.tally, fault)
        return read_features(rows if whole else rows[:-1], context, fault)
    return read_reports(text, context, lambda line, why: fault(f"line {line}", why), whole=whole)


def _json_records(document: Any, tally: Tally, fault: Fault) -> list[Any]:
    if isinstance(document, list) and document and all(map(_is_page, document)):
        totals = [page["totalCount"] for page in document if page.get("pageNum") == 1]
        document = {
            "totalCount": sum(totals),
            "items": [x for page in document for x in page["items"]],
        }
    if isinstance(document, list):
        return document
    if document.get("type") == "Feature":
        return [document]
    data = document.get("data")
    records = data.get("geojson") if isinstance(data, dict) else None
    records = document.get("features", document.get("items", records))
    if not isinstance(records, list):
        raise BadReportError("is not a GeoJSON collection of features, nor a list of reports")
    if "totalCount" in document:
        tally.kinds.add(ProductKind.NOTAM)
    _check_count(
        document.get("totalCount", document.get("totalFeatures")), len(records), tally, fault
    )
    return records


def _is_page(page: Any) -> bool:
    """Of a reply from the FAA's NOTAM API."""
    fields = page if isinstance(page, dict) else {}
    return isinstance(fields.get("items"), list) and isinstance(fields.get("totalCount"), int)


def _xml_reports(text: str, context: Context, fault: Fault) -> list[Report]:
    root = xml_files.parse(text)
    if root.tag == "XNOTAM-Update":
        return list(faa.read_tfr_xml(root, context))
    if root.tag == "response":
        rows = xml_files.awc_rows(root)
        for element in root.iterfind("data_source"):
            context.tally.kinds |= kinds_named_in(element.get("name", ""))
        for element in root.iterfind("data"):
            _check_count(element.get("num_results"), len(rows), context.tally, fault)
    elif root.tag in ("G-AIRMET", "US-AIRMETRecord"):
        rows = xml_files.nws_rows(root)
        context.tally.kinds.add(ProductKind.G_AIRMET)
    elif "tfr" in root.tag.lower():
        rows = [xml_files.flat(entry) for entry in root]
    else:
        raise BadReportError(f"is XML of a kind that is not read: <{root.tag[:40]}>")
    return read_features(rows, context, fault)


def _check_count(stated: object, found: int, tally: Tally, fault: Fault) -> None:
    if re.fullmatch("[0-9]{1,9}", str(stated)) and found < int(str(stated)):
        fault("", f"it holds only {found:,} of its {int(str(stated)):,} records")
        tally.cut_off = True


def _is_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))
