"""AIRMET, SIGMET, convective SIGMET and CWA (E067 to E070, E5287), as in SRT-047 §D.1.2."""

import re
import textwrap
from collections.abc import Iterator

from msgspec.structs import replace

from tools.central.weather import times
from tools.central.weather.centres import centre as centre_named
from tools.central.weather.kinds import DAY_S, ProductKind
from tools.central.weather.places import Origin
from tools.central.weather.report import BadReportError, Report, Shape, digest
from tools.central.weather.text.context import Context, expect
from tools.central.weather.text.outlines import outline_of
from tools.central.weather.text.scanner import RawReport

_LINE_CHARS = 65
_OFFICE_NM = 500
_HOURLY_MINUTE = 55
_PACIFIC_OFFICES = {"ANC": "PANC", "FAI": "PAFA", "JNU": "PAJN", "HNL": "PHNL"}

_AIRMET = re.compile(
    r"(?P<heading>(?P<area>[A-Z]{4}) WA (?P<time>\d{6})(?P<changed> AMD| COR)?) "
    r"(?P<title>AIRMET .{1,100}? VALID UNTIL (?P<end>\d{6}))Z? ?(?P<body>.*)"
)
_PARAGRAPH = re.compile(
    r"(?:^| )(?=(?:AIRMET [A-Z ]{3,20}|LLWS POTENTIAL|FRZLVL|FZLVL) ?\.\.\.|OTLK VALID)"
)
_CONVECTIVE = re.compile(r"(CONVECTIVE SIGMET (\d+([ECW]))) (VALID UNTIL (\d{4})Z?) (.+)")
_SIGMET = re.compile(
    r"(?P<title>(?P<firs>(?:[A-Z]{4} )*)SIGMET (?P<series>[A-Z]*) ?(?P<number>\d+) VALID "
    r"(?:UNTIL |(?P<start>\d{6})/)(?P<end>\d{6})Z?(?: (?P<office>[A-Z]{4}) ?-)?) ?(?P<body>.+)"
)
_CWA = re.compile(
    r"(?P<title>(?P<centre>Z\w\w) U?CWA (?P<number>\d{3}) VALID UNTIL (?P<end>\d{6}|\d{4})Z?)"
    r" (?P<body>.+)"
)
_CANCELS = re.compile(r"\b(?:CANCEL|CNCL|CNL)")
_CANCELLED_SIGMET = re.compile(r"\b(?:CANCEL|CNCL|CNL) (?:[A-Z]{4} )?SIGMET ([A-Z]*) ?(\d{1,3})")
_CANCELLED_CWA = re.compile(
    r"\b(?:CANCEL|CNCL|CNL)[A-Z ]{1,20}(\d{3})\b|(\d{3}) (?:IS )?CANCELL?ED"
)
_MAY_BE_ADVISORIES = ("sigmet", "convective", "cwa", "unknown")
_HAZARD = re.compile(r"\b(?:MOV|TOPS?|TURB|ICE|ICG|CIGS?|LLWS)\b")


def airmet(source: RawReport, context: Context) -> Iterator[Report]:
    """A bulletin replaces the one before it whole, and each of its areas is a report."""
    found = expect(_AIRMET, source.text, "a line such as AIRMET TANGO FOR TURB VALID UNTIL 182100")
    area, time_s = found["area"], context.issued(found["time"])
    office = _office(area)
    base = _advisory(ProductKind.AIRMET, area, area, time_s, times.nearest(found["end"], time_s))
    base = replace(base, edition=time_s + bool(found["changed"]))
    yield base
    head = [f"AIRMET {office} {found['time']} {found['heading']}", found["title"]]
    paragraphs = _PARAGRAPH.split(found["body"])
    areas = [each for each in paragraphs if each.startswith(("AIRMET", "LLWS"))]
    if len(paragraphs) == 1 and not re.search(r"\bNO S(?:GFNT|IGNIFICANT)", found["body"]):
        areas = [*filter(None, paragraphs)]  # Alaska's are by zone, and go whole
    for paragraph in areas:
        if "CANCEL AIRMET" not in paragraph:
            named = replace(base, name=f"{area}-{digest(found['time'] + paragraph):08x}")
            try:
                yield _with_outline(named, head, paragraph, office, context)
            except BadReportError as error:
                context.warn(f"{paragraph[:30]} is skipped: {error}")
                context.tally.refuse(ProductKind.AIRMET, str(error))


def convective(source: RawReport, context: Context) -> Iterator[Report]:
    """The hourly bulletin replaces all of its region's, and a special one only adds to them."""
    time_s = context.issued(source.bulletin.time)
    if re.match(r"CONVECTIVE SIGMET ?\.", source.text):
        series = f"WST-{source.bulletin.region[3:]}"
        yield _advisory(ProductKind.SIGMET, series, series, time_s, time_s + 1)
        return
    found = expect(_CONVECTIVE, source.text, "VALID UNTIL, a time such as 2055Z, and an area")
    title, number, region, until, end, body = found.groups()
    report = _advisory(
        ProductKind.SIGMET, f"WST-{number}", f"WST-{region}", time_s, times.next_clock(end, time_s)
    )
    if times.moment(time_s).minute != _HOURLY_MINUTE:
        report = replace(report, ends=())
    head = [f"WST KMKC {times.stamp(time_s)} {title}", until]
    yield _with_outline(
        replace(report, revision=source.bulletin.corrected), head, body, "", context
    )


def sigmet(source: RawReport, context: Context) -> Iterator[Report]:
    found = expect(_SIGMET, source.text, "VALID UNTIL 182100, or VALID 181700/182100, and an area")
    bulletin, fir = source.bulletin, found["firs"][:4]
    if found["start"]:  # the international form, which may come hours before it starts
        time_s = times.nearest(found["start"], context.arrived_s)
        if time_s > context.arrived_s + DAY_S:
            raise BadReportError(f"it starts at {found['start']}Z, over a day ahead")
    else:
        time_s = context.issued(bulletin.time)
    office = found["office"] or _office(bulletin.region) or bulletin.office or "KKCI"
    prefix = f"{office}-" if fir else ""
    prefix += "KZAK-" * ("KZAK" in found["firs"])  # one office has an ALFA for each ocean
    series, number = prefix + found["series"], int(found["number"])
    end_s = times.nearest(found["end"], time_s)
    if cancelled := _CANCELLED_SIGMET.search(found["body"]):
        end_s = max(end_s, time_s + 1)
    if len(found["series"]) < 3:  # abroad, each number is a hazard of its own
        series = f"{prefix}{fir}-{found['series']}{number}"
    report = _advisory(ProductKind.SIGMET, f"{series}-{number}", series, time_s, end_s)
    report = replace(report, revision=bulletin.corrected)
    if cancelled:
        word, old = cancelled[1], int(cancelled[2])
        ended = f"{prefix}{fir}-{word}{old}" if len(word) < 3 else f"{prefix}{word}-{old}"
        report = replace(report, edition=time_s + 1, ends=(series, ended))
    if cancelled and not _describes_hazard(found["body"], context):
        yield report
    else:
        head = [f"SIGMET {office} {times.stamp(time_s)} {found['title']}"]
        yield _with_outline(report, head, found["body"], fir or office, context)


def cancelled_sigmet(source: RawReport, context: Context) -> Report:
    """A domestic cancellation may stand alone under its region's heading, while a later issue
    goes on in the next region.
    """
    series, last = expect(_CANCELLED_SIGMET, source.text, "a name such as NOVEMBER 2").groups()
    time_s = context.issued(source.bulletin.time)
    report = _advisory(ProductKind.SIGMET, series, series, time_s, time_s + 1)
    issues = tuple(f"{series}-{number}" for number in range(int(last) + 1))
    return replace(report, edition=time_s + 1, ends=issues)


def cwa(source: RawReport, context: Context) -> Iterator[Report]:
    """The first digit of its number is the hazard, and the others count the issues."""
    found = expect(_CWA, source.text, "VALID UNTIL, a time such as 182100, and an area")
    centre, number, end, body = found["centre"], found["number"], found["end"], found["body"]
    time_s = context.issued(source.bulletin.time)
    end_s = times.nearest(end, time_s) if len(end) == 6 else times.next_clock(end, time_s)
    series = f"{centre}-{number[0]}"
    ended = [f"{centre}-{first or second}" for first, second in _CANCELLED_CWA.findall(body)]
    only_cancels = _CANCELS.search(body) and not _describes_hazard(body, context)
    end_s = max(end_s, time_s + 1) if only_cancels else end_s
    report = _advisory(ProductKind.CWA, f"{centre}-{number}", series, time_s, end_s)
    report = replace(report, revision=source.bulletin.corrected, ends=(series, *ended))
    time = times.stamp(time_s)
    head = [f"CWA K{centre} {time} {centre}{number[0]} CWA {time}", found["title"]]
    yield report if only_cancels else _with_outline(report, head, body, centre, context)


def as_written(source: RawReport, context: Context) -> Report | None:
    """A SIGMET or CWA that breaks the grammar, if the record that holds it gives its period.

    Refusing it would keep a warning from pilots, and put its whole kind under an outage notice.
    """
    start_s, end_s = context.period or (None, None)
    word = re.search(r"\b(?:(SIGMET)|U?CWA)\b", source.text)
    if not (word and start_s and end_s and source.form in _MAY_BE_ADVISORIES):
        return None
    if not 0 < end_s - start_s <= DAY_S or start_s > context.arrived_s + DAY_S:
        return None
    kind, name = ProductKind.SIGMET if word[1] else ProductKind.CWA, f"{digest(source.text):08x}"
    head = [f"{kind.name} {source.bulletin.office or 'KKCI'} {times.stamp(start_s)}"]
    return _with_outline(
        _advisory(kind, name, name, start_s, end_s), head, source.text, "", context
    )


def _describes_hazard(body: str, context: Context) -> bool:
    """Whether the text describes a hazard of its own, besides cancelling another report."""
    return bool(_HAZARD.search(body) and outline_of(body, context).span[1])


def _office(area: str) -> str:
    return area and _PACIFIC_OFFICES.get(area[:3], f"K{area[:3]}")


def _advisory(kind: ProductKind, name: str, series: str, start_s: int, end_s: int) -> Report:
    if not 0 < end_s - start_s <= 2 * DAY_S:
        raise BadReportError(f"it is valid from {times.stamp(start_s)}Z to {times.stamp(end_s)}Z")
    return Report(
        kind=kind,
        name=name,
        series=series,
        ends=(series,),
        time_s=start_s,
        edition=start_s,
        start_s=start_s,
        end_s=end_s,
        expires_s=end_s,
    )


def _with_outline(
    report: Report, head: list[str], body: str, office: str, context: Context
) -> Report:
    """Add the text and the outline to a report.

    A warning that cannot be drawn is still sent as text, if need be to every station: a Current
    Report List (CRL) without it would tell pilots that there is no warning.
    """
    box, origin = centre_named(office), None
    home: tuple[Shape, ...] = ()
    if box and not office.startswith("K"):  # a SIGMET for KZNY or KZAK may be far out at sea
        origin, home = Origin(box.middle), (box.area,)
    # An office in the contiguous states serves too wide a region to stand for the place.
    elif not office.startswith("K") and (place := context.places.airport(office)):
        origin, home = Origin(place.point), (Shape("circle", (place.point,), None, _OFFICE_NM),)
    outline = outline_of(body, context, origin)
    reach: tuple[Shape, ...] = ()
    if outline.problem:
        reach = outline.reach + context.reach + (home if outline.lost else ())
        where = "" if reach else ", and to every station"
        context.warn(f"sent without a graphic{where}: {outline.problem}")
    start, end = outline.span
    parts = [*head, body[:start], body[start:end], body[end:].lstrip(". ")]
    lines = [line for part in parts for line in textwrap.wrap(part.strip(), _LINE_CHARS)]
    return replace(report, text="\n".join(lines) + "\n", shapes=outline.shapes, reach=reach)
