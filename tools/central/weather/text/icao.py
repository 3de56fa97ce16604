"""NOTAMs in the ICAO form, which FIS-B carries in the FAA's domestic form."""

import re
from collections.abc import Iterator

from msgspec.structs import replace

from tools.central.weather.report import BadReportError, Report, Shape
from tools.central.weather.text import notams
from tools.central.weather.text.context import Context, expect
from tools.central.weather.text.fixes import position
from tools.central.weather.text.scanner import RawReport

_NUMBER = r"[A-Z]\d{4}/\d\d|\d\d?/\d{3,4}"
_HEAD = re.compile(
    rf"(?P<bracket>\()?(?P<number>{_NUMBER}) NOTAM(?P<type>[NRC])"
    rf"(?: (?P<old>{_NUMBER}))? ?"
    r"(?:Q\)(?P<q>[^()]{0,100}?))? ?A\) ?(?P<place>[A-Z0-9]{3,4})"
    r"(?P<others>(?:[ /](?!PART)[A-Z]{4})*)(?P<part> PART \d+ OF \d+)? ?(?P<rest>.*)"
)
_ITEMS = re.compile(
    r"B\) ?(?P<start>\d{10}|WIE) ?(?:C\) ?(?P<end>\d{10}|PERM|UFN) ?(?P<estimated>EST)? ?)?"
    r"(?:D\) ?)?(?P<schedule>.*?) ?\bE\) ?(?P<text>.+?)"
    r"(?: F\) ?(?P<low>.{1,20}?) G\) ?(?P<top>.{1,20}))?$"
)
_CIRCLE = re.compile(r"(\d{4}[NS]\d{5}[EW])(\d{3})?")


def notam(source: RawReport, context: Context) -> Iterator[Report]:
    head = expect(_HEAD, source.text, "a number such as A0137/26, NOTAMN, and item A)")
    owner = place = head["place"]
    if len(place) == 4 and place[0] == "K":
        place = place[1:]
    if head["number"][0].isdigit():  # the FAA's rendering of one of its domestic NOTAMs
        owner = "FDC" if head["number"][1] == "/" else place
    old = notams.name_of(owner, head["old"]) if head["old"] else None
    if head["type"] == "C":
        if old is None:
            raise BadReportError("it does not say which NOTAM it cancels")
        yield notams.cancellation(old, context.arrived_s)
        return
    rest = head["rest"].removesuffix(")") if head["bracket"] else head["rest"]
    items = expect(_ITEMS, rest, "items B), C) and E)")
    heights = f"{items['low']}-{items['top']}" if items["low"] not in (None, "SEE TEXT") else None
    period = f"{items['start']}-{items['end'] or 'PERM'}{items['estimated'] or ''}"
    words = (
        head["part"],
        items["text"].removeprefix(f"{place} "),
        heights,
        items["schedule"],
        period,
    )
    text = f"!{owner} {head['number']} {place} {' '.join(x.strip() for x in words if x)}"
    reach = context.reach
    if circle := _CIRCLE.search(head["q"] or ""):
        reach += (Shape("circle", (position(circle[1]),), radius_nm=int(circle[2] or 0)),)
    for other in re.findall("[A-Z]{4}", head["others"]):
        reach += notams.extent_of(other, context)
    for report in notams.notam(replace(source, text=text), replace(context, reach=reach)):
        part = f"-{head['part'].split()[1]}" if head["part"] else ""
        yield replace(report, part=part, ends=(old,) if old else ())
