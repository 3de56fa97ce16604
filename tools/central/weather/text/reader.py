"""Parses any mixture of raw reports, each separately, so that a bad one affects no other."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from msgspec.structs import replace

from firmware.bits import FieldError
from firmware.fisb import dlac
from tools.central.weather import encoding
from tools.central.weather.kinds import ProductKind
from tools.central.weather.report import BadReportError, Report
from tools.central.weather.text import advisories, notams, terminal, winds
from tools.central.weather.text.context import Context
from tools.central.weather.text.scanner import RawReport, split_reports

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
    "outlook": lambda *_: (),
    "sigmet": advisories.sigmet,
    "cwa": advisories.cwa,
    "notam": notams.notam,
    "sua": notams.sua,
}
_KINDS = {kind.value: kind for kind in ProductKind} | {"convective": ProductKind.SIGMET}
_FRAMING = str.maketrans({"\x00": "", "\x01": "", "\x02": "", "\x03": "=", "\x1e": ""})
_PLAIN = re.compile(r"[ -?A-Z|]*")
_LATER_PART = re.compile(r"(!FDC \S+) \w+ (PART (?!1 )\d+ OF .*)")
_SHOWN_CHARS = 30


def read_reports(text: str, context: Context, fault: Fault, *, whole: bool = True) -> list[Report]:
    """Unless the text is `whole`, its last report may be growing, and is left for later."""
    found = _joined(split_reports(_cleaned(text, fault)))
    if found and not found[-1].closed:
        last, before = found[-1], found[-2:-1]
        if not whole:
            found.pop()
        elif before and before[0].closed and before[0].form == last.form and text[-1] != "\n":
            _fault(fault, found.pop(), "skipped: the file ends in the middle of it")
            context.tally.refuse(_KINDS.get(last.form), "the file ends in the middle of it")
            context.tally.cut_off = True
    reports: list[Report] = []
    for source in found:
        warn = partial(_fault, fault, source)
        try:
            reports += _parsed(source, replace(context, warn=warn))
        except (BadReportError, FieldError) as error:
            warn(f"skipped: {error}")
            context.tally.refuse(_KINDS.get(source.form), str(error))
    return reports


def _fault(fault: Fault, source: RawReport, cause: str) -> None:
    shown = source.text[:_SHOWN_CHARS] + "..." * (len(source.text) > _SHOWN_CHARS)
    fault(source.line, f"{shown}: {cause}")


def _parsed(source: RawReport, context: Context) -> list[Report]:
    if source.form == "unknown" and source.text.startswith("CANCEL SIGMET"):
        return [advisories.cancelled_sigmet(source, context)]
    if source.form == "icao":
        raise BadReportError("FIS-B carries a NOTAM in its domestic form, which starts with !")
    if source.form not in _PARSERS:
        raise BadReportError("it is not the start of any known report")
    if len(source.text) > MAX_REPORT_CHARS:
        raise BadReportError(f"it is over {MAX_REPORT_CHARS:,} characters long")
    return [encoding.checked(each, context.warn) for each in _PARSERS[source.form](source, context)]


def _cleaned(text: str, fault: Fault) -> str:
    lines = []
    for number, raw in enumerate(text.translate(_FRAMING).split("\n"), 1):
        line = " ".join(raw.split())
        if line.startswith("#"):
            line = ""
        elif not (line.isascii() and _PLAIN.fullmatch(line := line.upper())):
            line, replaced = dlac.clean(line)
            line = " ".join(line.split())
            if replaced:
                changes = ", ".join(f"{old!r} is sent as {new!r}" for old, new in replaced.items())
                fault(number, f"DLAC lacks some characters: {changes}")
        lines.append(line)
    return "\n".join(lines)


def _joined(found: Iterator[RawReport]) -> list[RawReport]:
    """A long FDC NOTAM comes in parts, which all have its number."""
    joined: list[RawReport] = []
    for source in found:
        part = _LATER_PART.match(source.text)
        if part and joined and joined[-1].text.startswith(f"{part[1]} "):
            text = f"{joined[-1].text} {part[2]}"[: MAX_REPORT_CHARS + 1]
            joined[-1] = replace(joined[-1], text=text)
        elif len(joined) < MAX_REPORTS:
            joined.append(source)
        else:
            raise BadReportError(f"holds over {MAX_REPORTS:,} reports")
    return joined
