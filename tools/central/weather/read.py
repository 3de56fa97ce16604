"""The one entry point for reading a weather file's text, whatever its format."""

import re
from collections.abc import Callable

from msgspec import Struct
from msgspec.structs import replace

from tools.central.weather import files, tables
from tools.central.weather.features import read_features
from tools.central.weather.kinds import ProductKind
from tools.central.weather.places import Place
from tools.central.weather.report import BadReportError, Report
from tools.central.weather.tally import Tally
from tools.central.weather.text.context import Context
from tools.central.weather.text.reader import read_reports

Fault = Callable[[str, str], None]  # where in the file (or ""), and the cause

_JSON_NAME = re.compile(r"json(\.gz)?$", re.IGNORECASE)


class Reading(Struct, frozen=True, kw_only=True):
    """`tally.read` is the number of reports and places."""

    reports: tuple[Report, ...] = ()
    places: tuple[Place, ...] = ()
    kinds: frozenset[ProductKind] = frozenset()  # that it has reports of, or says there are none of
    refused_kinds: frozenset[ProductKind] = frozenset()  # of which a report is missing
    whole: bool = True  # False if it is cut off, or is one page of a longer reply
    tally: Tally


def holds_places(text: str) -> bool:
    """Tables of places must be read before the reports that name those places."""
    return tables.holds_places(text)


def read_file(
    name: str, text: str, context: Context, fault: Fault, *, whole: bool = True
) -> Reading:
    """Raises BadReportError if nothing in the file can be trusted, as with an error page.

    Unless the text is `whole`, its last record may be growing, and is left for later.
    """
    tally = Tally()
    context = replace(context, tally=tally)
    if text.strip() and not _is_json(text) and _JSON_NAME.search(name):
        raise BadReportError("line 1: not JSON: it must start with { or [")
    if holds_places(text):
        places = tuple(tables.read_places(text, tally, fault))
        tally.read = len(places)
        return Reading(places=places, whole=whole, tally=tally)
    found = _reports(text, context, fault, whole)
    reports = tuple(dict.fromkeys(found))
    tally.read, tally.duplicate = len(reports), tally.duplicate + len(found) - len(reports)
    kinds = tally.kinds | {report.kind for report in reports}
    if not tally.refused:
        kinds |= kinds_named_in(name)
    return Reading(
        reports=reports,
        kinds=frozenset(kinds),
        refused_kinds=frozenset(tally.refused_kinds),
        whole=whole and not tally.cut_off,
        tally=tally,
    )


def _reports(text: str, context: Context, fault: Fault, whole: bool) -> list[Report]:
    if _is_json(text):
        return read_features(files.read_json(text), context, fault)
    if (rows := tables.read_report_rows(text, fault)) is not None:
        return read_features(rows if whole else rows[:-1], context, fault)
    return read_reports(text, context, lambda line, why: fault(f"line {line}", why), whole=whole)


def _is_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))


def kinds_named_in(name: str) -> set[ProductKind]:
    """An empty `sigmets.txt` says that there are none, and that their source is alive."""
    words = re.findall("[a-z]+", re.sub("g[-_]airmet", "gairmet", name.lower()))
    singular = {word.removesuffix("s") for word in words}
    return {kind for kind in ProductKind if kind.replace("_", "").removesuffix("s") in singular}
