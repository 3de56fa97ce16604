"""Cuts text into reports. A report is known by how it starts, so its lines may break anywhere."""

import re
from collections.abc import Container, Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from tools.central.weather.text.ends import lines_of_report

_NOT_A_STATION = "(?!FROM|THRU|TILL|NEXT|UNTL|TIME|LAST|AMDS|FCST)"
_STATION = rf"{_NOT_A_STATION}[A-Z][A-Z0-9]{{3}}"
_VALIDITY = r"\d{4}/\d{4}\b"
_WIND = r"(?:\d{3}|VRB|///)[\dG/]{2,7}(?:KT|MPS)"
_GROUP = r"AUTO|COR|CC[A-Z]\b|NIL|RTD|RMK|CALM|[A-Z]{0,3}[\d/]"
_END = r"(?=\n|\Z)"

# In these patterns a space stands for any white space.
_STARTS = {
    "heading": (
        r"(?:(?:ZCZC.{0,20}|\d{3,5}) )?(?:\(EXTRACTED FROM )?"
        r"(?P<bulletin>[A-Z]{4}\d\d?|(?:SA|SP|FT|FC)[A-Z]{2}) (?P<office>[A-Z]{4}) (?P<sent>\d{6})"
        r"(?: (?P<indicator>(?:RR|CC|AA)[A-Z]|COR|AMD|RTD)\b)?\)?"
        rf"(?: (?!METAR|SPECI|TAF\b)(?:[A-Z]{{2}}|[A-Z][A-Z0-9]{{3,5}}){_END}(?!\s+\d{{6}}Z))?"
        r"(?: SIG[ECW]\b)?"
    ),
    "filler": (
        r"(?:\d{4}/\d\d/\d\d \d\d:\d\d|NNNN|\$\$|-{3,}|\.+ ?SPECIAL ?\.+"
        r"|(?:CREATED|SOURCE): .{1,60}"
        rf"|(?:TYPE: [A-Z]+ )?HAZARD: [A-Z]+(?: OBSCN)?){_END}"
    ),
    "area": (
        r"(?P<region>MKC[ECW]|[A-Z]{4}(?= U?WS )|Z[A-Z]{2}\d?(?= U?CWA)) (?:U?WST?|U?CWA)"
        r"(?: \d{3})? (?P<issued>\d{6})\b(?P<amended> (?:COR|AMD)\b)?"
    ),
    "label": r"(?P<word>METAR|SPECI|TAF(?: AMD| COR)?)(?=\n|\Z)(?!\s+(?:AMD|COR|RTD)\b)",
    "taf": (
        rf"TAF(?:\.AMD)? (?:(?:TAF|AMD|COR|RTD) ){{0,4}}{_STATION} (?=\d|NIL|AMD|COR)"
        rf"|{_STATION} (?:(?:AMD|COR) )?(?:\d{{6}}Z )?{_VALIDITY}(?= (?:{_WIND}|CNL|NIL))"
    ),
    "metar": (
        rf"(?:METAR|SPECI) (?:COR )?[A-Z0-9]{{3,5}} (?=\d|NIL)"
        rf"|{_STATION} (?:\d{{6}}Z (?={_GROUP})|NIL(?=\s*=|\n|\Z)|[\dO]{{4,7}}Z? (?:AUTO )?{_WIND})"
    ),
    "pirep": r"(?:[A-Z0-9]{2,4} )?U?UA\s*/\s*OV",
    "winds": r"DATA BASED ON ",
    "airmet": r"[A-Z]{3}[STZ] WA \d{6}",
    "convective": r"CONVECTIVE SIGMET(?: \d{1,3}[ECW] VALID|\s*\.\.\.\s*NONE)",
    "outlook": r"OUTLOOK VALID \d{6}",
    "sigmet": (
        r"(?<!CANCEL\s)(?<!CNL\s)(?<!CANCEL\s....\s)(?<!CNL\s....\s)"
        r"(?:[A-Z]{4} ){0,4}SIGMET (?:[A-Z]{3,8} |[A-Z]{0,2})\d{1,3} VALID (?:UNTIL )?\d"
    ),
    "cwa": r"Z[A-Z]{2} U?CWA \d{3} VALID",
    "notam": r"![A-Z0-9]{3,8} [A-Z]?\d{1,4}/\d",
    "airep": r"AR[PS] [A-Z0-9]{2,8} |[A-Z0-9]{3,8} \d{4}[NS]\s*\d{5}[EW] \d{4} F\d{3}",
    "icao": r"\(?(?:[A-Z]\d{4}/\d\d|\d\d?/\d{3,4}) NOTAM[NRC]\b",
    "sua": r"(?:SUA \d{6} )?\d{1,12}\|\d{0,12}\|[A-Z]",
}
_UNMISTAKABLE = ("area", "airmet", "convective", "outlook", "sigmet", "cwa")


def _any_of(forms: Iterable[str]) -> str:
    return "|".join(f"(?P<{form}>{_STARTS[form]})" for form in forms).replace(" ", r"\s+")


# Most reports start a line, or follow another's end. Feeds run the others' lines together.
_AFTER_AN_END = r"^|(?<==)|(?<== )|(?:(?<=\d{10} )|(?<=-PERM )|(?<=\dEST ))(?=!)"
_START = re.compile(
    rf"(?<![^\s=])(?:{_any_of(_UNMISTAKABLE)}"
    rf"|(?:{_AFTER_AN_END})(?:{_any_of(x for x in _STARTS if x not in _UNMISTAKABLE)}))",
    re.MULTILINE,
)
_STOP = re.compile(r"=(?=\s|\Z)")
_STOP_OR_GAP = re.compile(r"=+|\n\n")
_SHORT_FORMS = ("metar", "taf", "pirep", "sua", "airep")
_CONTEXT_FORMS = ("heading", "filler", "area", "label")
_CONVECTIVE_REGIONS = {"WSUS31": "MKCE", "WSUS32": "MKCC", "WSUS33": "MKCW"}
_BROKEN_AT_HYPHEN = re.compile(r"(?<=\w)- ")
_DOTS = re.compile(r"(?<!\S)\.+(?!\S)")  # between an AIRMET's paragraphs


class Bulletin(Struct, frozen=True, kw_only=True):
    """What the lines above a report say about it."""

    office: str = ""
    time: str = ""  # ddhhmm
    region: str = ""
    label: str = ""
    indicator: str = ""  # of the heading: CCA, AAB and the like
    amended: bool = False  # by a word on the region's line

    @property
    def corrected(self) -> bool:
        return self.amended or self.indicator.startswith("C")


class RawReport(Struct, frozen=True, kw_only=True):
    form: str  # a key of _STARTS, or "unknown"
    line: int
    text: str  # on one line
    bulletin: Bulletin
    closed: bool = False  # by an equals sign


def split_reports(
    text: str, lower_case: Container[int] = (), *, one_record: bool = False
) -> Iterator[RawReport]:
    """`text` is in upper case, with single spaces and none at either end of a line.

    `lower_case` has the numbers of the lines that were not. If the text is `one_record`, such as
    a cell of a table, then no stray line can follow it.
    """
    bulletin, line, counted = Bulletin(), 1, 0
    for found, start, end in _spans(text):
        form = found.lastgroup or "" if found else "unknown"
        if found and form in _CONTEXT_FORMS:
            bulletin, form, start = _noted(bulletin, found), "unknown", found.end()
        while start < end:
            stopper = _STOP_OR_GAP if form in _SHORT_FORMS else _STOP
            stop = None if form == "notam" else stopper.search(text, start, end)
            raw = text[start : stop.start() if stop else end]
            first = start + len(raw) - len(raw.lstrip())
            line, counted = line + text.count("\n", counted, first), first
            closed, after = bool(stop and "=" in stop[0]), stop.end() if stop else end
            if not (closed or one_record or form == "unknown") and "\n" in raw.strip():
                lines = raw.strip().split("\n")
                lower = {at for at in range(len(lines)) if line + at in lower_case}
                if (count := lines_of_report(form, lines, lower)) < len(lines):
                    raw = "\n".join(lines[:count])
                    after = first + len(raw)
            if words := (_DOTS.sub("", raw) if form == "airmet" else raw).split():
                yield RawReport(
                    form=form,
                    line=line,
                    text=one_line(words),
                    bulletin=bulletin,
                    closed=closed,
                )
            form, start = "unknown", after


def one_line(words: list[str]) -> str:
    return _BROKEN_AT_HYPHEN.sub("-", " ".join(words)).rstrip("= ")


def _spans(text: str) -> Iterator[tuple[re.Match[str] | None, int, int]]:
    last, start = None, 0
    for found in _START.finditer(text):
        yield last, start, found.start()
        last, start = found, found.start()
    yield last, start, len(text)


def _noted(bulletin: Bulletin, found: re.Match[str]) -> Bulletin:
    if found["heading"]:
        label = {"SP": "SPECI", "FT": "TAF", "FC": "TAF"}.get(found["bulletin"][:2], "")
        return Bulletin(
            office=found["office"],
            time=found["sent"],
            region=_CONVECTIVE_REGIONS.get(found["bulletin"], ""),
            label=label,
            indicator=found["indicator"] or "",
        )
    if found["area"]:
        amended = bool(found["amended"])
        return replace(bulletin, region=found["region"], time=found["issued"], amended=amended)
    if found["label"]:
        return replace(bulletin, label=" ".join(found["word"].split()))
    return bulletin
