"""NOTAMs in the FAA's domestic form (E073, E3195, E5280, E5281), and SUA schedules (E3196)."""

import re
from collections.abc import Iterator

from msgspec.structs import replace

from firmware.fisb.overlay import Element
from firmware.geodesy import great_circle_distance_nm
from station.common.errors import InputError
from tools.central.weather import times
from tools.central.weather.centres import Box, centre
from tools.central.weather.geometry import thinned
from tools.central.weather.kinds import DAY_S, HOUR_S, ProductKind
from tools.central.weather.places import Place
from tools.central.weather.report import STAND_IN, BadReportError, Heights, Report, Shape
from tools.central.weather.text import airspace
from tools.central.weather.text.context import Context, Period, expect
from tools.central.weather.text.scanner import RawReport

FIRST_D_NUMBER = 12_000
NEVER_S = 4_102_444_800
_VICINITY_NM = 50
_ACCOUNTABLE_NM = 150  # how far a place may be from the office that issues its NOTAMs
_NATIONAL = ("FDC", "ZZZ", "GPS", "KFDC", "KGPS")
_CANCELLING_EDITION = 1 << 30

_NUMBER = r"(\d{1,2}/\d{3,4}|[A-Z]\d{4}/\d\d)\b"
_NOTAM = re.compile(rf"!(\w+) {_NUMBER} (\w{{2,8}}) (.+)")
_ODD_FDC = re.compile(r"!(FDC) (\d/\d{1,4})\b ?()(.+)")
_CANCELS = (
    re.compile(rf"!(\w+) \S+ (?:\w+ )?(?:CANCEL|CNL|NOTAMC) (?:FDC )?{_NUMBER}(?=.{{0,60}}$)"),
    re.compile(rf"!(\w+) {_NUMBER} (?:\w+ )?CANCELL?ED\b"),
    re.compile(rf"!(\w+) C{_NUMBER}"),
)
_PERIOD = re.compile(r"\b(\d{10}) ?-(\d{10}|PERM|UFN)|\bWEF (\d{10})\b(?!-)")
_EFFECTIVE = re.compile(r"\b(\d{10}) UTC(?: \([^()]*\))? UNTIL (?:(\d{10}) UTC|FURTHER NOTICE)")
_STANDING = re.compile(r"\b(?:WIE|UFN|UNTIL FURTHER NOTICE)\b")
_PART = re.compile(r"(?<!END )\bPART (\d{1,2}) OF (\d{1,2})\b")
_KINDS = {
    ProductKind.TMOA: re.compile(r"AIRSPACE .{0,80}\b(?:TMOA|TEMPO(?:RARY)? MOA)\b"),
    ProductKind.TRA: re.compile(r"AIRSPACE .{0,80}\b(?:TRA|TEMPO(?:RARY)? RESTRICTED AREA)\b"),
}
_TFR = re.compile(
    r"\b(?:FLIGHT|FLT) RESTRICTION|^(?:PART \d+ OF \d+ )?(?:\w\w\.\. ?)?(?:SPECIAL )?SECURITY\b"
    r"|\b(?:91\.1(?:3[789]|4[135])|99\.7)\b|DEFENSE AIRSPACE"
)
_SUA = re.compile(
    r"(?:SUA \d{6} )?((\d+)\|(\d*)\|[PWH]\|\w?\|([^|]*)\|(\d{10})\|(\d{10})(?:\|[^|]*){8})$"
)


def notam(source: RawReport, context: Context) -> Iterator[Report]:
    text = source.text
    if found := next(filter(None, (pattern.match(text) for pattern in _CANCELS)), None):
        yield cancellation(name_of(found[1], found[2]), context.arrived_s)
        return
    found = _NOTAM.match(text) or expect(
        _ODD_FDC, text, "a number such as 12/028 or 6/1234, a place, and text"
    )
    owner, number, place, body = found.groups()
    kind = context.kind or _kind(owner, f"{place} {body}" if place == "FLIGHT" else body)
    if kind is ProductKind.TFR:
        yield _tfr(owner, number, place, body, context)
        return
    if not (period := _period(body) or context.period):
        if not (_STANDING.search(body) or (owner == "FDC" and body.endswith("."))):
            raise BadReportError("it has no period such as 2612181800-2612190600")
        period = None, None
    report = _numbered(kind, owner, number, period, context)
    if kind is ProductKind.NOTAM and not _TFR.search(body):
        oldest_s = report.time_s + context.settings.notam_days * DAY_S  # E5271
        report = replace(report, expires_s=min(report.expires_s, oldest_s))
    known = _airport(place, body, context)
    location = (known and known.icao) or (f"K{place}" if len(place) == 3 else place[:4])
    word = ("FDC" if owner == "FDC" else "D") if kind is ProductKind.NOTAM else kind.name
    text = f"NOTAM-{word} {location}.{number} {times.stamp(report.time_s)}Z {text}\n"
    report = replace(report, text=text, location=location)
    if kind is not ProductKind.NOTAM or context.shapes:
        report = replace(report, shapes=_drawn(place, body, context))
        if report.shapes:
            yield report
            return
    elif known:
        report = replace(report, shapes=(Shape("point", (known.point,), Heights(0, 0, True)),))
    reach = _reach(place, body, context) or _reach_of_office(owner, place, context)
    yield replace(report, reach=reach)


def cancellation(name: str, time_s: int) -> Report:
    return Report(
        kind=ProductKind.NOTAM,
        name=f"{name}-cancel",
        ends=(name,),
        time_s=time_s,
        expires_s=time_s + HOUR_S,
        edition=_CANCELLING_EDITION,
    )


def stand_in(number: str, place: str, title: str, time_s: int, context: Context) -> Report:
    """What is sent for a TFR of which only the number and the title are known."""
    report = _numbered(ProductKind.TFR, "FDC", number, (time_s, None), context)
    words = f"TEMPORARY FLIGHT RESTRICTIONS. {title}. DETAILS NOT AVBL, CTC FLIGHT SERVICE."
    return replace(
        report,
        revision=STAND_IN,
        start_s=None,
        text=f"NOTAM-TFR {number} {times.stamp(time_s)}Z {words}\n",
        reach=context.reach or extent_of(place, context),
    )


def _tfr(owner: str, number: str, place: str, body: str, context: Context) -> Report:
    """A TFR is sent whatever its wording: as text alone, or until it leaves the folder."""
    try:
        closing = _PERIOD.split(body)[-1]  # a period before its own may be another NOTAM's
        written = _period_in_words(closing) if _PERIOD.search(body) else None
        period = written or _period(body) or context.period or _period_in_words(body)
    except BadReportError as error:
        context.warn(f"its period is not used: {error}")
        period = context.period or (None, None)
    report = _numbered(ProductKind.TFR, owner, number, period or (None, None), context)
    if period or _STANDING.search(body) or context.shapes:
        shapes = _drawn(place, body, context)
    else:
        context.warn("sent without a graphic, and with no end: it has no period, so may be cut off")
        shapes = ()
    reach: tuple[Shape, ...] = ()
    if not shapes and place not in _NATIONAL:  # otherwise every station (SRT-047 §D.1.2.1.5)
        reach = _reach(place, body, context) + extent_of(place, context)
    words = body if len(place) <= 4 else f"{place} {body}"
    text = f"NOTAM-TFR {number} {times.stamp(report.time_s)}Z {words}\n"
    return replace(report, text=text, element=Element.TFR, shapes=shapes, reach=reach)


def _drawn(place: str, body: str, context: Context) -> tuple[Shape, ...]:
    try:
        if context.shapes:
            return thinned(airspace.completed(context.shapes, body))
        try:
            return _drawn_from_words(place, body)
        except BadReportError:
            if not context.spare_shapes:
                raise
        return thinned(airspace.completed(context.spare_shapes, body))
    except (BadReportError, InputError) as error:
        context.warn(f"sent without a graphic: {error}")
        return ()


def _drawn_from_words(place: str, body: str) -> tuple[Shape, ...]:
    parts = _PART.findall(body)
    if parts and len({part for part, _ in parts}) < int(parts[0][1]):
        raise BadReportError("one of its parts is missing")
    shapes, box = airspace.airspace_of(body), centre(place)
    if box and not any(point in box for shape in shapes for point in shape.points):
        raise BadReportError(f"its positions are outside the airspace of {place}")
    return shapes


def _airport(name: str, body: str, context: Context) -> Place | None:
    """The NOTAM's airport or navaid, unless it is abroad or far from the NOTAM's positions."""
    place = None if centre(name) or name in _NATIONAL else context.places.airport(name)
    if place is None or (place.is_abroad and len(name) < 4):
        return None
    distances_nm = (great_circle_distance_nm(place.point, x) for x in airspace.positions_in(body))
    return place if min(distances_nm, default=0) <= _VICINITY_NM else None


def extent_of(name: str, context: Context) -> tuple[Shape, ...]:
    """A centre's airspace, or an airport's position. Empty if the name is unknown."""
    if box := centre(name):
        return (box.area,)
    place = _airport(name, "", context)
    return (Shape("point", (place.point,)),) if place else ()


def _reach(place: str, body: str, context: Context) -> tuple[Shape, ...]:
    """Where a NOTAM applies. It is all of a centre's airspace unless positions surely narrow it."""
    points, width_nm, box = airspace.positions_in(body), airspace.width_nm(body), centre(place)
    reach = context.reach + tuple(Box.around(shape.points).area for shape in context.shapes)
    outlined = any(shape.form == "area" for shape in reach)
    if points:
        reach += (Shape("area", points, radius_nm=width_nm),)
    if box is None:
        return reach + tuple(replace(x, radius_nm=width_nm) for x in extent_of(place, context))
    sure = points and all(x in box for x in points) and not airspace.has_other_places(body)
    return reach if sure or outlined else (*reach, box.area)


def _reach_of_office(owner: str, place: str, context: Context) -> tuple[Shape, ...]:
    if office := extent_of(owner, context):
        return (replace(office[0], radius_nm=_ACCOUNTABLE_NM),)
    if place not in _NATIONAL:
        context.near(place, None)  # refuses it, if there are tables that should have had it
    return ()


def name_of(owner: str, number: str) -> str:
    return f"{owner}-{number.replace('/', '-')}"


def _kind(owner: str, body: str) -> ProductKind:
    if owner == "FDC" and _TFR.search(body):
        return ProductKind.TFR
    return next((kind for kind, words in _KINDS.items() if words.match(body)), ProductKind.NOTAM)


def _period(body: str) -> Period | None:
    if not (periods := _PERIOD.findall(body)):
        return None
    start, end, only_start = periods[-1]
    start_s, end_s = times.dated(start or only_start), times.dated(end) if end.isdigit() else None
    if end_s is not None and end_s <= start_s:
        raise BadReportError(f"it ends at {end}, before it starts")
    return start_s, end_s


def _period_in_words(body: str) -> Period | None:
    """From the first start to the last end of all its `EFFECTIVE ... UNTIL ...` phrases."""
    if not (periods := _EFFECTIVE.findall(body)):
        return None
    starts, ends = zip(*periods, strict=True)
    has_end = all(ends) and "UNTIL FURTHER" not in body
    return times.dated(min(starts)), times.dated(max(ends)) if has_end else None


def _numbered(
    kind: ProductKind, owner: str, number: str, period: Period, context: Context
) -> Report:
    """An FDC number is a year's last digit and a serial, and a domestic one a month and a serial.

    An ICAO or military number is a series letter, a serial and a year.
    """
    start_s, end_s = period
    time_s = start_s or context.arrived_s  # SRT-047 §B.2.5
    first, second = (int(part) for part in re.findall(r"\d+", number))
    start, edition = times.moment(time_s), 0
    if number[0].isalpha():
        serial, year, edition = FIRST_D_NUMBER + first % 4000, second, second * 10_000 + first
    elif owner == "FDC":
        serial, year = second, first
    else:
        serial, year = FIRST_D_NUMBER + second % 4000, start.year - (first - start.month > 6)
    return Report(
        kind=kind,
        name=name_of(owner, number),
        time_s=time_s,
        expires_s=end_s or NEVER_S,
        edition=edition,
        start_s=start_s,
        end_s=end_s,
        number=serial,
        year=year % 100,
    )


def sua(source: RawReport, context: Context) -> Iterator[Report]:
    text = re.sub(r" ?\| ?", "|", source.text)
    found = expect(_SUA, text, "the 15 fields of an SUA schedule, with | between them")
    record, schedule, airspace_id, name, start, end = found.groups()
    start_s = times.dated(start)
    yield Report(
        kind=ProductKind.SUA,
        name=schedule,
        time_s=start_s,
        expires_s=times.dated(end),
        edition="PWH".index(record.split("|")[2]),  # pending, waiting, and then hot
        text=f"SUA {times.stamp(start_s)} {record}\n",
        near=context.near(name, context.places.fix(name) or context.places.fix(airspace_id)),
    )
