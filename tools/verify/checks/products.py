"""Checks the APDU headers and formats of FIS-B products (§3.4.4.5)."""

import re
from collections.abc import Iterator

from firmware.bits import FieldError
from firmware.fisb.header import Header
from firmware.fisb.twgo import TwgoProduct
from tools.verify.contents import APDU, Contents
from tools.verify.findings import Finding, Rule, Tally
from tools.verify.standard import bits

HEADER = Rule("apdu-header", "E245, E246, E247", "Each APDU begins with a valid header")
TRUNCATION = Rule("text-truncation", "E5265", "A text record has at most 1,500 characters")
OPERATOR = Rule("overlay-operator", "E5266", "A graphic that has a text sets no overlay operator")
_FORMATS = {
    (413,): Rule("text-format", "E222, E250", "METAR, TAF, PIREP and winds are DLAC text"),
    (63, 64): Rule("nexrad-format", "E251, E252", "NEXRAD is in global blocks"),
    (70, 71, 84, 90, 91, 103): Rule(
        "grid-format",
        "E5302, E5303, E5304, E5307",
        "Lightning, turbulence, icing and cloud tops are in global blocks",
    ),
    (8, 11, 12, 13, 14, 15, 16, 17): Rule(
        "overlay-format", "E253", "NOTAMs, advisories and SUA are text or overlay records"
    ),
}
_MOST_TEXT_BYTES = 1125  # Appendix C


def check(contents: Contents) -> Iterator[Finding]:
    headers, headless = Tally(HEADER, "APDUs"), set()
    for frame in contents.of_type(APDU):
        headers.judge(frame.place, problem := _header_problem(frame.data))
        if problem:
            headless.add(frame)
    yield headers.finding()
    for product_ids, rule in _FORMATS.items():
        tally = Tally(rule, "messages of this kind")
        for frame, message in contents.products:
            if frame not in headless and (product_id := bits(frame.data, 4, 14)) in product_ids:
                unread = isinstance(message, str)
                tally.judge(frame.place, f"product {product_id}: {message}" if unread else None)
        yield tally.finding()
    yield from _records(contents)


def _header_problem(apdu: bytes) -> str | None:
    """The first three bits announce optional fields that the FIS-B products do not have."""
    try:
        Header.split(apdu)
    except FieldError as error:
        return str(error)
    return f"its option flags are {flags:03b}" if (flags := bits(apdu, 1, 3)) else None


def _records(contents: Contents) -> Iterator[Finding]:
    reports = [(f.place, each) for f, each in contents.products if isinstance(each, TwgoProduct)]
    with_text = {(each.product_id, text.number) for _, each in reports for text in each.texts}
    with_graphic = {(each.product_id, one.number) for _, each in reports for one in each.overlays}
    lengths = Tally(TRUNCATION, "text records")
    operators = Tally(OPERATOR, "graphics whose text was heard")
    for place, report in reports:
        for text in report.texts:
            size = _fewest_bytes(text.text)
            problem = f"report {text.number} has {size:,} bytes of text"
            if size <= _MOST_TEXT_BYTES:
                lengths.judge(place, None)
            elif (report.product_id, text.number) in with_graphic:
                lengths.judge(place, problem)
            else:  # §3.2.1.5 and its note differ on reports without a graphic
                lengths.doubt(place, f"{problem}, but no graphic")
        for overlay in report.overlays:
            if (report.product_id, overlay.number) in with_text:
                problem = f"report {overlay.number} has operator {overlay.operator}"
                operators.judge(place, problem if overlay.operator else None)
    yield from (lengths.finding(), operators.finding())


def _fewest_bytes(text: str) -> int:
    """DLAC can write a run of spaces as two codes."""
    return len(re.sub("  +", "  ", text)) * 6 // 8
