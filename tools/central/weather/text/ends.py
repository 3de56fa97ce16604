"""Finds where a report ends when no equals sign says so, so that no other line rides along."""

import re
from collections.abc import Container, Sequence

_WEATHER = (
    "MI|PR|BC|DR|BL|SH|TS|FZ|VC|RE|DZ|RA|SN|SG|IC|PL|GR|GS|UP|BR|FG|FU|VA|DU|SA|HZ|PO|SQ|FC|SS|DS"
)
_WORDS = """
    METAR SPECI TAF AUTO COR AMD RTD NIL CNL CAVOK CLR SKC NSC NCD NSW NOSIG BECMG TEMPO INTER RMK
    FEW SCT BKN OVC WS RWY ALL PK WND WSHFT FROPA TWR SFC VIS CIG VRB PRESRR PRESFR SLPNO SNINCR
    PWINO PNO FZRANO TSNO RVRNO VISNO CHINO OCNL FRQ CONS DSNT OHD MOV MOVD STNR ALQDS THRU AND CB
    CBMAM TCU ACC ACSL SCSL CCSL VIRGA FUNNEL CLOUD TORNADO WATERSPOUT BINOVC FIRST LAST NEXT NXT
    MISG ESTMD DATA ALSTG DENSITY ALT FCST BASED ON OBS BY NO NOT SKED AMDS AFT TIL LTD TO CLD WIND
    AUTOMATED SENSOR METWATCH UA UUA LGT MOD SEV EXTRM NEG CHOP CAT RIME MX MXD TRACE SMOOTH UNKN
    TOP TOPS BASE BASES DURC DURD BLO ABV INTMT CONT LLWS OF BLU WHT GRN YLO AMB RED
"""
_CODED = re.compile(
    rf"[-+/]?(?:{'|'.join(_WORDS.split())}|(?:{_WEATHER})+|LTG[ACGI]*|[NSEW]{{1,3}}(?:-[NSEW]{{1,3}})*"
    r"|CC[A-Z]|\$|/[A-Z]{2}|(?!\d{4}[-/]\d\d[-/]|\d{3}$)[-A-Z+]*[\d/][-A-Z\d/+.]*)\.?"
)
_IN_TABLE = re.compile(r"[A-Z\d]{3}|\d{4}(?:[-+]?\d\d|\d)?")
_PERIOD = re.compile(
    r"(?<!EFFECTIVE\s)\b\d{10}\s?-\s?(?:\d{10}|PERM|UFN)(?:\s?EST)?\.?"
    r"(?:\sEND\sPART\s\d+\sOF\s\d+)?=?$",
    re.MULTILINE,
)
_ANY_PERIOD = re.compile(r"\d{10}\s?-\s?(?:\d{10}|PERM|UFN)|\bEND\sPART\b")
_FREE_TEXT = {"pirep": re.compile("/ ?RM"), "icao": re.compile(r"\bE\)")}  # from there on
_PARAGRAPHS = ("convective", "cwa", "sigmet", "icao")
_DAMAGED_START = re.compile(r"(?:\d{10}|PERM|\dEST)\.?(?=\n+.{0,20}(?:!|FDC \d/\d{4} Z))")
_NOT_A_REPORT = re.compile(r"<|\S+:$|(?:CREATED|SOURCE):")


def lines_of_report(form: str, lines: Sequence[str], lower_case: Container[int]) -> int:
    """How many of the lines are the report's. `lower_case` has the indices of lines with any."""
    if form == "notam":
        return _lines_of_notam("\n".join(lines))
    free_text = rows = False
    for index in range(1, len(lines)):
        before, line = lines[index - 1], lines[index]
        free_text = free_text or bool(form in _FREE_TEXT and _FREE_TEXT[form].search(before))
        rows = rows or (form == "winds" and "FT" in before.split())
        if _NOT_A_REPORT.match(line) or (
            index in lower_case and 0 not in lower_case and form != "icao"
        ):
            return index
        if rows and not all(map(_IN_TABLE.fullmatch, line.split())):
            return index
        if form in ("metar", "taf", "pirep") and not (free_text or _is_coded(form, before, line)):
            return index
        stopped = free_text or before.endswith(".")
        if not line and stopped and form in _PARAGRAPHS and _is_one_paragraph(lines):
            return index
    return len(lines)


def _lines_of_notam(text: str) -> int:
    """It ends with its period. An FDC NOTAM may give several, and ends with the last."""
    if damaged := _DAMAGED_START.search(text):
        text = text[: damaged.end()]
    ends = [found.end() for found in _PERIOD.finditer(text)]
    if ends and not text.startswith("!FDC"):
        text = text[: ends[0]]
    elif ends and not _ANY_PERIOD.search(text, ends[-1]):
        text = text[: ends[-1]]
    return text.count("\n") + 1


def _is_one_paragraph(lines: Sequence[str]) -> bool:
    """Not if it is double-spaced, or goes on to a forecaster's signature."""
    return bool(lines[1]) and not lines[-1].endswith(("AAWU", "CWSU"))


def _is_coded(form: str, before: str, line: str) -> bool:
    if form == "pirep" and re.search(
        r"/ ?(?:OV|TM|FL|TP|SK|WX|TA|WV|TB|IC|RM)", f"{before[-4:]} {line}"
    ):
        return True
    words = line.split()
    if form == "pirep":
        words = [word for word in words if not word.isdecimal()]
    coded = [word for word in words if _CODED.fullmatch(word)]
    mostly = len(coded) > max(2, len(words) * 2 / 3) and max(map(len, coded)) > 2
    return len(coded) == len(words) or "RMK" in words or mostly
