"""NOTAMs in the FAA's domestic form (E073, E3195, E5280, E5281), and SUA schedules (E3196)."""

import re
from collections.abc import Iterator

from msgspec.structs import replace

from firmware.fisb.overlay import Element
from firmware.geodesy import great_circle_distance_nm
from tools.central.weather import times
from tools.central.weather.kinds import DAY_S, HOUR_S, ProductKind
from tools.central.weather.places import Place
from tools.central.weather.report import BadReportError, Heights, Report, Shape
from tools.central.weather.text.airspace import airspace_of, positions_in
from tools.central.weather.text.context import Context, expect
from tools.central.weather.text.scanner import RawReport

FIRST_D_NUMBER = 12_000
NEVER_S = 4_102_444_800
_VICINITY_NM = 50

_NOTAM = re.compile(r"!(\w+) (\d{1,2}/\d{3,4}) (\w{2,8}) (.+)")
_NUMBER = r"(\d{1,2}/\d{3,4})\b"
_CANCELS = (
    re.compile(rf"!(\w+) \S+ (?:\w+ )?(?:CANCEL|CNL|NOTAMC) (?:FDC )?{_NUMBER}"),
    re.compile(rf"!(\w+) {_NUMBER} (?:\w+ )?CANCELL?ED\b"),
    re.compile(rf"!(\w+) C{_NUMBER}"),
)
_PERIOD = re.compile(r"\b(\d{10}) ?-(\d{10}|PERM|UFN)|\bWEF (\d{10})\b(?!-)")
_KINDS = {
    ProductKind.TMOA: re.compile(r"AIRSPACE .{0,80}\b(?:TMOA|TEMPO(?:RARY)? MOA)\b"),
    ProductKind.TRA: re.compile(r"AIRSPACE .{0,80}\b(?:TRA|TEMPO(?:RARY)? RESTRICTED AREA)\b"),
}
_TFR = re.compile(
    r"TEMPORARY FLIGHT RESTRICTION|^(?:PART \d+ OF \d+ )?(?:\w\w\.\.)?SECURITY\b"
    r"|\b(?:91\.1(?:3[789]|4[135])|99\.7)\b"
)
_SUA = re.compile(
    r"(?:SUA \d{6} )?((\d+)\|(\d*)\|[PWH]\|\w?\|([^|]*)\|(\d{10})\|(\d{10})(?:\|[^|]*){8})$"
)


def notam(source: RawReport, context: Context) -> Iterator[Report]:
    for pattern in _CANCELS:
        if found := pattern.match(source.text):
            name, now_s = _name(found[1], found[2]), context.arrived_s
            yield Report(
                kind=ProductKind.NOTAM,
                name=f"{name}-cancel",
                ends=(name,),
                time_s=now_s,
                expires_s=now_s + HOUR_S,
                edition=1,
            )
            return
    found = expect(_NOTAM, source.text, "a number such as 12/028 or 6/1234, a place, and text")
    owner, number, place, body = found.groups()
    kind = context.kind or _kind(owner, body)
    report = _numbered(kind, owner, number, *_period(body), context)
    time = times.stamp(report.time_s)
    if kind is ProductKind.TFR:
        report = replace(report, text=f"NOTAM-TFR {number} {time}Z {body}\n", element=Element.TFR)
        yield _with_airspace(report, body, context)
        return
    known = _place(place, body, context)
    location = (known and known.icao) or (f"K{place}" if len(place) == 3 else place[:4])
    word = ("FDC" if owner == "FDC" else "D") if kind is ProductKind.NOTAM else kind.name
    text = f"NOTAM-{word} {location}.{number} {time}Z {source.text}\n"
    report = replace(report, text=text, location=location)
    if kind is not ProductKind.NOTAM or context.shapes:
        report = _with_airspace(report, body, context)
    elif known:
        report = replace(report, shapes=(Shape("point", (known.point,), Heights(0, 0, True)),))
    if not (report.shapes or report.near):
        near = positions_in(body) or context.near(place, known or _place(owner, "", context))
        report = replace(report, near=near)
    yield report


def _place(name: str, body: str, context: Context) -> Place | None:
    """The NOTAM's airport, or None if the match is misleading.

    That is so for a foreign place with the same identifier, and for the middle of an ARTCC's
    airspace when the NOTAM's positions are elsewhere.
    """
    place = context.places.airport(name)
    if place is None or place.is_abroad:
        return None
    nearest_nm = min(
        (great_circle_distance_nm(place.point, each) for each in positions_in(body)), default=0
    )
    return place if nearest_nm <= _VICINITY_NM else None


def _name(owner: str, number: str) -> str:
    return f"{owner}-{number.replace('/', '-')}"


def _kind(owner: str, body: str) -> ProductKind:
    if owner == "FDC" and _TFR.search(body):
        return ProductKind.TFR
    return next((kind for kind, words in _KINDS.items() if words.match(body)), ProductKind.NOTAM)


def _period(body: str) -> tuple[int | None, int | None]:
    if not (periods := _PERIOD.findall(body)):
        if re.search(r"\b(?:WIE|UFN)\b", body):
            return None, None
        raise BadReportError("it has no period such as 2612181800-2612190600")
    start, end, only_start = periods[-1]
    start_s, end_s = times.dated(start or only_start), times.dated(end) if end.isdigit() else None
    if end_s is not None and end_s <= start_s:
        raise BadReportError(f"it ends at {end}, before it starts")
    return start_s, end_s


def _numbered(
    kind: ProductKind,
    owner: str,
    number: str,
    start_s: int | None,
    end_s: int | None,
    context: Context,
) -> Report:
    """An FDC number is a year's last digit and a serial; another is a month and a serial."""
    time_s = start_s or context.arrived_s  # SRT-047 §B.2.5
    start, (first, serial) = times.moment(time_s), map(int, number.split("/"))
    expires_s = end_s or NEVER_S
    if kind is ProductKind.NOTAM:
        expires_s = min(expires_s, time_s + context.settings.notam_days * DAY_S)
    return Report(
        kind=kind,
        name=_name(owner, number),
        time_s=time_s,
        expires_s=expires_s,
        edition=0,
        start_s=start_s,
        end_s=end_s,
        number=serial if owner == "FDC" else FIRST_D_NUMBER + serial % 4000,
        year=first if owner == "FDC" else (start.year - (first - start.month > 6)) % 100,
    )


def _with_airspace(report: Report, body: str, context: Context) -> Report:
    """A TFR that names no position goes to every station (SRT-047 §D.1.2.1.5)."""
    try:
        shapes = airspace_of(body, context.shapes)
    except BadReportError as error:
        context.warn(f"sent without a graphic: {error}")
        shapes = ()
    return replace(report, shapes=shapes, near=() if shapes else positions_in(body))


def sua(source: RawReport, context: Context) -> Iterator[Report]:
    text = re.sub(r" ?\| ?", "|", source.text)
    found = expect(_SUA, text, "the 15 fields of an SUA schedule, with | between them")
    record, schedule, airspace, name, start, end = found.groups()
    start_s = times.dated(start)
    yield Report(
        kind=ProductKind.SUA,
        name=schedule,
        time_s=start_s,
        expires_s=times.dated(end),
        edition="PWH".index(record.split("|")[2]),  # pending, waiting, and then hot
        text=f"SUA {times.stamp(start_s)} {record}\n",
        near=context.near(name, context.places.fix(name) or context.places.fix(airspace)),
    )
