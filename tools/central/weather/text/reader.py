"""Parses any mixture of raw reports, each separately, so that a bad one affects no other."""

import html
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from msgspec.structs import replace

from firmware.bits import FieldError
from firmware.fisb import dlac
from tools.central.weather import encoding
from tools.central.weather.kinds import ProductKind
from tools.central.weather.report import BadReportError, Report
from tools.central.weather.text import advisories, icao, notams, terminal, winds
from tools.central.weather.text.context import Context
from tools.central.weather.text.scanner import Bulletin, RawReport, one_line, split_reports

MAX_REPORT_CHARS = 50_000
MAX_REPORTS = 200_000

Fault = Callable[[int, str], None]  # the line, and the cause

_PARSERS: dict[str, Callable[[RawReport, Context], Iterable[Report]]] = {
    "metar": terminal.metar,
    "taf": terminal.taf,
    "pirep": terminal.pirep,
    "winds": winds.winds,
    "airmet": advisories.airmet,
    "convective": advisories.convective,
    "sigmet": advisories.sigmet,
    "cwa": advisories.cwa,
    "notam": notams.notam,
    "icao": icao.notam,
    "sua": notams.sua,
}
_NOT_CARRIED = {"outlook": "outlooks", "airep": "AIREPs"}
_KINDS = {kind.value: kind for kind in ProductKind}
_KINDS |= {"convective": ProductKind.SIGMET, "icao": ProductKind.NOTAM}
_FRAMING = str.maketrans(
    {"\x00": "", "\x01": "", "\x02": "", "\x03": "=", "\x07": "\n", "\x1e": ""}
)
_PLAIN = re.compile(r"[ -?A-Z|]*")
_ENTITY = re.compile(r"&(?:amp;)?(?:apos|quot|amp|lt|gt|nbsp|#\d{2,4}|#x[0-9a-f]{2,4});", re.I)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]{0,20}m")
_UNMARKED_FDC = re.compile(r"(?:\A|(?<=\n\n))(FDC \d/\d{4} )(?:- )?")
_CROSS_REFERENCE = re.compile(r"(!\w+ \S+) \((?:[A-Z]{4} )?[A-Z]\d{4}/\d\d\)")
_PART = re.compile(r"(!FDC \S+) \w+ PART (\d{1,2}) OF ")
_REPEATED_HEAD = re.compile(r"(?<=.)!FDC \S+ \w+ (?=PART \d+ OF )")
_PART_OF_A_REPORT = re.compile(r"SIGMET|AIRMET|CWA|VALID|FROM|TOPS?\b|FDC|\d{6}|/TM")
_SHOWN_CHARS = 30


def read_reports(text: str, context: Context, fault: Fault, *, whole: bool = True) -> list[Report]:
    """Unless the text is `whole`, its last report may be growing, and is left for later."""
    found = _joined(split_reports(*_cleaned(text, fault)))
    if found and not found[-1].closed:
        last, before = found[-1], found[-2:-1]
        if not whole:
            found.pop()
        elif before and before[0].closed and before[0].form == last.form and text[-1] != "\n":
            _refuse(found.pop(), "the file ends in the middle of it", context, fault)
            context.tally.cut_off = True
    return _read_each(found, context, fault)


def read_record(text: str, context: Context) -> list[Report]:
    """The reports in one field of a table or of a feature."""
    fault = partial(_without_line, context)
    found = _joined(split_reports(_cleaned(text, fault)[0], one_record=True))
    stray = [x for x in found if x.form == "unknown" and not _PART_OF_A_REPORT.search(x.text)]
    if len(stray) < len(found):  # such as a forecaster's initials, which are no lost report
        for source in stray:
            _fault(fault, source, "left out: it is no part of the record's report")
        found = [source for source in found if source not in stray]
    return _read_each(found, context, fault)


def read_notam(text: str, context: Context) -> list[Report]:
    """Text that is known to be one NOTAM, whatever its lines look like."""
    fault = partial(_without_line, context)
    words = one_line(_cleaned(text.replace("\n", " "), fault)[0].split())
    form = "notam" if words.startswith("!") else "icao"
    source = RawReport(form=form, line=1, text=_REPEATED_HEAD.sub("", words), bulletin=Bulletin())
    return _read_each([source], context, fault)


def _without_line(context: Context, _: int, cause: str) -> None:
    context.warn(cause)


def _read_each(found: list[RawReport], context: Context, fault: Fault) -> list[Report]:
    reports: list[Report] = []
    for source in found:
        own = replace(context, warn=partial(_fault, fault, source))
        try:
            reports += _parsed(source, own)
        except (BadReportError, FieldError) as error:
            if len(source.text) <= MAX_REPORT_CHARS and (
                report := advisories.as_written(source, own)
            ):
                own.warn(f"sent as it is written, for its record's period: {error}")
                reports.append(encoding.checked(report, own.warn))
            else:
                _refuse(source, str(error), context, fault)
    return reports


def _refuse(source: RawReport, cause: str, context: Context, fault: Fault) -> None:
    _fault(fault, source, f"skipped: {cause}")
    kind = _KINDS.get(source.form)
    context.tally.refuse(
        ProductKind.TFR
        if source.text.startswith("!FDC") and "RESTRICTION" in source.text
        else kind,
        cause,
    )


def _fault(fault: Fault, source: RawReport, cause: str) -> None:
    shown = source.text[:_SHOWN_CHARS] + "..." * (len(source.text) > _SHOWN_CHARS)
    fault(source.line, f"{shown}: {cause}")


def _parsed(source: RawReport, context: Context) -> list[Report]:
    if source.form == "unknown" and source.text.startswith("CANCEL SIGMET"):
        return [advisories.cancelled_sigmet(source, context)]
    if source.form in _NOT_CARRIED:
        context.tally.leave_out(_NOT_CARRIED[source.form])
        return []
    if source.form not in _PARSERS:
        raise BadReportError("it is not the start of any known report")
    if len(source.text) > MAX_REPORT_CHARS:
        raise BadReportError(f"it is over {MAX_REPORT_CHARS:,} characters long")
    return [encoding.checked(each, context.warn) for each in _PARSERS[source.form](source, context)]


def _cleaned(text: str, fault: Fault) -> tuple[str, set[int]]:
    """The text in DLAC's characters, and the numbers of the lines that had lower case."""
    lines, lower_case = [], set()
    text = _COLOUR_CODE.sub("", text)
    text = _ENTITY.sub(lambda found: html.unescape(html.unescape(found[0].lower())), text)
    for number, raw in enumerate(text.translate(_FRAMING).split("\n"), 1):
        line = " ".join(raw.removeprefix("^^").split())  # a record separator, as some tools show it
        if line != line.upper():
            lower_case.add(number)
        if line.startswith("#"):
            line = ""
        elif not (line.isascii() and _PLAIN.fullmatch(line := line.upper())):
            line, replaced = dlac.clean(line)
            line = " ".join(line.split())
            if replaced:
                changes = ", ".join(f"{old!r} is sent as {new!r}" for old, new in replaced.items())
                fault(number, f"DLAC lacks some characters: {changes}")
        lines.append(line)
    text = _UNMARKED_FDC.sub(r"!\1", "\n".join(lines))
    return _CROSS_REFERENCE.sub(r"\1", text), lower_case


def _joined(found: Iterator[RawReport]) -> list[RawReport]:
    """A long FDC NOTAM comes in parts, which all have its number, in any order."""
    groups: dict[str | int, dict[int, RawReport]] = {}
    for index, source in enumerate(found):
        if index >= MAX_REPORTS:
            raise BadReportError(f"holds over {MAX_REPORTS:,} reports")
        part = _PART.match(source.text)
        groups.setdefault(part[1] if part else index, {})[int(part[2]) if part else 0] = source
    joined = []
    for parts in groups.values():
        first = parts[min(parts)]
        if 0 not in parts:
            text = " ".join(parts[number].text for number in sorted(parts))
            first = replace(first, text=_REPEATED_HEAD.sub("", text))
        joined.append(first)
    return joined
