"""METAR, SPECI, TAF and PIREP (E061 to E066), in the form of SRT-047 §D.3."""

import re
from collections.abc import Iterator

from firmware.fisb.shapes import Point
from tools.central.weather import times
from tools.central.weather.kinds import DAY_S, HOUR_S, MINUTE_S, ProductKind
from tools.central.weather.places import Origin
from tools.central.weather.report import BadReportError, Report, digest
from tools.central.weather.text.context import Context, expect
from tools.central.weather.text.fixes import COMPASS, POSITION, away_from, position
from tools.central.weather.text.scanner import RawReport

METAR_LIFE_S = 2 * HOUR_S
PIREP_LIFE_S = 75 * MINUTE_S
_PIREP_FROM_STATION_NM = 600
_LONGEST_TAF_S = 36 * HOUR_S

_NIL = re.compile(r"(?:\S+ ){1,6}NIL$")
_METAR = re.compile(r"(?:(METAR|SPECI) )?(COR )?([A-Z0-9]{4}) (\d{6})Z (.+)")
_OBSERVED = re.compile(r"\d(?:KT|MPS|SM)\b|\bM?\d\d/M?\d\d\b|\b[AQ]\d{4}\b|CAVOK|[A-Z]{3}\d{3}\b")
_FORECAST = re.compile(
    r"\w{4} \d{6}Z \d{4}/?\d\d(?:\d\d)?\b"
)  # one too odd for the scanner to know
_CORRECTED = re.compile(r"(?:AUTO )?(?:COR|CC([A-Z]))\b")
_TAF = re.compile(
    r"(?P<words>(?:(?:TAF|AMD|COR|RTD)[ .])*)(?P<station>[A-Z0-9]{4}) (?P<more>(?:AMD|COR) )?"
    r"(?:(?P<time>\d{6})Z )?(?P<body>(?P<start>\d{4})/(?P<end>\d{4}) .+)"
)
_CHANGE = re.compile(r" (FM\d{6}|BECMG|PROB\d\d(?: TEMPO)?|TEMPO)\b")
_PIREP = re.compile(r"(?:([A-Z0-9]{2,4}) )?(U?UA)/OV ?(.+?)/TM ?(\d{4})(?!\d)")
_FIELD = re.compile(r" ?/ ?(?=OV|TM|FL|TP|SK|WX|TA|WV|TB|IC|RM)")
_OVER = re.compile(
    rf"(?:(?P<miles>\d{{1,3}}) ?(?:NM ?)?(?P<side>{COMPASS}|NORTH|SOUTH|EAST|WEST) (?:OF )?)?"
    r"(?P<name>[A-Z0-9]{3,4}?)(?: ?(?P<radial>\d{3})(?P<range>\d{2,3}))?(?![A-Z0-9])"
)


def metar(source: RawReport, context: Context) -> Iterator[Report]:
    if _NIL.match(source.text):
        context.tally.leave_out("NIL reports")
        return
    if _FORECAST.match(source.text):
        yield from taf(source, context)
        return
    found = expect(_METAR, source.text, "a station, a time such as 181853Z, and an observation")
    word, early_cor, station, time, body = found.groups()
    if not _OBSERVED.search(body):
        if "////" in body:  # an automatic station whose sensors are all out
            context.tally.leave_out("NIL reports")
            return
        raise BadReportError("it has no wind, visibility, temperature or pressure")
    if "SPECI" in (context.label, word or source.bulletin.label):
        word = "SPECI"
    body = f"COR {body}" if early_cor else body
    corrected, time_s = _CORRECTED.match(body), context.issued(time)
    yield Report(
        kind=ProductKind.METAR,
        name=station,
        time_s=time_s,
        expires_s=time_s + METAR_LIFE_S,
        edition=time_s,
        revision=ord(corrected[1] or "A") if corrected else source.bulletin.corrected,
        text=f"{word or 'METAR'} {station} {time}Z {body}=\n",
        near=context.near(station, context.places.airport(station)),
        major=context.is_major(station),
    )


def taf(source: RawReport, context: Context) -> Iterator[Report]:
    if _NIL.match(source.text):
        context.tally.leave_out("NIL reports")
        return
    found = expect(_TAF, source.text, "a station, a period such as 1818/1924, and a forecast")
    station, time = found["station"], found["time"]
    start_s = times.nearest(f"{found['start']}00", context.arrived_s)
    end_s = times.nearest(f"{found['end']}00", start_s)
    if not 0 < end_s - start_s <= _LONGEST_TAF_S or start_s > context.arrived_s + DAY_S:
        raise BadReportError(f"{found['start']}/{found['end']} is not the period of a TAF")
    time_s = context.issued(time) if time else start_s  # military forecasts may have none
    words = f"{found['words'] or source.bulletin.label} {found['more']}"
    revision = 2 if "COR" in words else int("AMD" in words)
    title = f"{('TAF', 'TAF.AMD', 'TAF COR')[revision]} {station}"
    body = _CHANGE.sub(_indented, found["body"])
    yield Report(
        kind=ProductKind.TAF,
        name=station,
        time_s=time_s,
        expires_s=end_s,
        edition=time_s,
        revision=revision or source.bulletin.corrected,
        text=f"{title} {time}Z {body}=\n" if time else f"{title} {body}=\n",
        near=context.near(station, context.places.airport(station)),
        major=context.is_major(station),
    )


def _indented(change: re.Match[str]) -> str:
    return "\n" + " " * (5 if change[1].startswith(("FM", "BECMG")) else 6) + change[1]


def pirep(source: RawReport, context: Context) -> Iterator[Report]:
    text = _FIELD.sub("/", source.text)
    found = expect(_PIREP, text, "/OV and a place, then /TM and a time such as 1853")
    station, urgency, over, clock = found.groups()
    sent = source.bulletin.time
    latest_s = context.issued(sent) if sent else context.issued_s or context.arrived_s
    latest_s += 30 * MINUTE_S
    time_s = times.next_clock(clock, latest_s - DAY_S)
    name, near = _over(over.removeprefix("O/"), station or "", context)
    body = f"{station or name.strip('=')} {urgency} {text[found.end(2) :]}"
    yield Report(
        kind=ProductKind.PIREP,
        name=f"{name.strip('=')}-{times.stamp(time_s)}-{digest(body):08x}",
        time_s=time_s,
        expires_s=time_s + PIREP_LIFE_S,
        edition=time_s,
        text=f"PIREP {name} {times.stamp(time_s)}Z {body}\n",
        near=near,
    )


def _over(over: str, station: str, context: Context) -> tuple[str, tuple[Point, ...]]:
    """The name and position in a PIREP's /OV field.

    The position only selects stations, so a radial is taken as true.
    """
    if found := POSITION.match(over):
        return "NIL=", (position(found[0]),)  # SRT-047 §B.2.2
    home = context.places.airport(station) or context.places.fix(station)
    origin = Origin(home.point, _PIREP_FROM_STATION_NM) if home else None
    if (found := _OVER.match(over)) and (place := context.places.fix(found["name"], origin)):
        side = found["side"] or ""
        bearing = found["radial"] or (side[0] if len(side) > 3 else side)
        miles = int(found["range"] or found["miles"] or 0)
        route = (
            context.places.fix(x, Origin(place.point))
            for x in re.findall(r"- ?([A-Z]{3,4})", over)[:5]
        )
        points = away_from(place.point, bearing, miles), *(each.point for each in route if each)
        return found["name"], points + tuple(x for shape in context.shapes for x in shape.points)
    return station or "NIL=", context.near(station or over, home)
