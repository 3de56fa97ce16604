"""Forecasts that come without text: the G-AIRMET (E5284, E5285), and Alaska's AIRMET."""

import re
from collections.abc import Iterator

from msgspec.structs import replace

from firmware.fisb import dlac
from firmware.fisb.overlay import Element, Qualifier
from tools.central.weather import times
from tools.central.weather.centres import centre
from tools.central.weather.kinds import DAY_S, HOUR_S, MINUTE_S, ProductKind
from tools.central.weather.properties import Properties
from tools.central.weather.report import BadReportError, Heights, Report, Shape, digest
from tools.central.weather.text.context import Context

PRODUCTS = ("GAIRMET", "SIERRA", "TANGO", "ZULU")
_STEP_S = 3 * HOUR_S
_CYCLE_S = 6 * HOUR_S  # from 03Z; each is issued a little before it starts
_EARLY_S = 30 * MINUTE_S
_LAST_HOUR = 6  # later snapshots are the outlook, which FIS-B does not carry

# With the heights that fielded stations send where the forecast has none
_HAZARDS = {
    "TURB": (Element.TURBULENCE, Heights()),
    "TURBHI": (Element.TURBULENCE, Heights()),
    "TURBLO": (Element.TURBULENCE, Heights()),
    "LLWS": (Element.LOW_LEVEL_WIND_SHEAR, Heights(0, 2000, agl=True)),
    "SFCWND": (Element.SURFACE_WIND, Heights(0, 0, agl=True)),
    "ICE": (Element.ICING, Heights()),
    "FZLVL": (Element.FREEZING_LEVEL, Heights(0, 0, agl=True)),
    "MFZLVL": (Element.FREEZING_LEVEL, Heights()),
    "IFR": (Element.IFR, Heights(0, 1000, agl=True)),
    "MTOBSC": (Element.MOUNTAIN_OBSCURATION, Heights()),
}
_CAUSES = {
    "PCPN": Qualifier.PRECIPITATION,
    "BR": Qualifier.MIST,
    "FG": Qualifier.FOG,
    "HZ": Qualifier.HAZE,
    "FU": Qualifier.SMOKE,
    "BLSN": Qualifier.BLOWING_SNOW,
    "CLDS": Qualifier.CLOUDS,
    "DU": Qualifier.DUST,
    "VA": Qualifier.ASH,
}


def g_airmet(
    properties: Properties, shapes: tuple[Shape, ...], context: Context
) -> Iterator[Report]:
    """A snapshot of one hazard at one hour. Different areas may share a tag."""
    hazard = re.sub("[^A-Z]", "", properties.word("hazard"))
    if hazard not in _HAZARDS:
        raise BadReportError(f"its hazard must be one of {', '.join(_HAZARDS)}")
    issued_s, valid_s = _times(properties, context.arrived_s)
    if not shapes or any(shape.form not in ("area", "line") for shape in shapes):
        raise BadReportError("a G-AIRMET needs a polygon or a line")
    cycle_s = _cycle_s(issued_s, valid_s, properties.number("forecast", "forecasthour"))
    if (hour := max(valid_s - cycle_s, 0) // HOUR_S) > _LAST_HOUR:
        context.tally.leave_out("G-AIRMET outlooks")
        context.tally.kinds.add(ProductKind.G_AIRMET)
        return
    element, heights = _HAZARDS[hazard]
    if level_ft := properties.number("levelft") or properties.level_ft("level"):
        heights = Heights(level_ft, level_ft)
    elif element in (Element.TURBULENCE, Element.ICING) and not shapes[0].heights:
        context.warn("it has no top, so it is sent as reaching all heights")
    causes = sum({_CAUSES.get(word, 0) for word in re.split(r"\W", properties.word("dueto"))})
    tag = properties.word("tag") or repr(shapes)
    report = Report(
        kind=ProductKind.G_AIRMET,
        name=f"{hazard}-{times.stamp(valid_s)}-{hour}-{digest(f'{tag} {level_ft}'):08x}",
        series=hazard,
        ends=(hazard,),
        time_s=issued_s,
        edition=cycle_s,
        revision=issued_s,
        start_s=valid_s,
        end_s=valid_s if hour == _LAST_HOUR else valid_s + _STEP_S,  # how receivers know the last
        expires_s=valid_s + _STEP_S,
        element=element,
    )
    if element in (Element.IFR, Element.MOUNTAIN_OBSCURATION):
        report = replace(report, qualifiers=int(causes or Qualifier.UNSPECIFIED))
    if not properties.word("status").startswith("CAN"):
        layers = (heights if level_ft else shape.heights or heights for shape in shapes)
        drawn = tuple(replace(x, heights=layer) for x, layer in zip(shapes, layers, strict=True))
        report = replace(report, shapes=drawn, part=f"-{_fingerprint(drawn, int(causes))}")
    yield report


def _times(properties: Properties, arrived_s: int) -> tuple[int, int]:
    issued_s, valid_s = properties.time("issuetime"), properties.time("validtime")
    if valid_s and properties.get("undated"):  # a record that was cut out of its bulletin
        issued_s = min(valid_s, arrived_s)
    if issued_s is None or valid_s is None:
        raise BadReportError("a G-AIRMET needs an issueTime and a validTime")
    if issued_s > arrived_s + HOUR_S or abs(valid_s - issued_s) > DAY_S:
        raise BadReportError("its issueTime is ahead of its file's, or far from its validTime")
    return issued_s, valid_s


def _cycle_s(issued_s: int, valid_s: int, hour: float | None) -> int:
    if hour is None or hour % 3:
        return (issued_s + _EARLY_S - _STEP_S) // _CYCLE_S * _CYCLE_S + _STEP_S
    return valid_s - int(hour) * HOUR_S


def _fingerprint(shapes: tuple[Shape, ...], *more: object) -> str:
    """The same for one area in the XML and in the JSON, whose closing points differ."""
    corners = sorted({(round(a, 2), round(o, 2)) for shape in shapes for a, o in shape.points})
    heights = [int(x.heights.top_ft + x.heights.bottom_ft / 100) for x in shapes if x.heights]
    return f"{digest(repr((corners, heights, more))):08x}"


def alaska_airmet(properties: Properties, shapes: tuple[Shape, ...], context: Context) -> Report:
    """aviationweather.gov gives only the decoded fields, so the text is made from them."""
    start_s, end_s = properties.time("validtimefrom"), properties.time("validtimeto")
    if start_s is None or end_s is None or not 0 < end_s - start_s <= DAY_S:
        raise BadReportError("an AIRMET needs a validTimeFrom, and a validTimeTo within a day")
    hazard, zone = (" ".join(properties.word(key)[:200].split()) for key in ("hazard", "zone"))
    heights, layer = properties.heights(), ""
    if heights:
        base = f"{heights.bottom_ft // 100:03.0f}" if heights.bottom_ft else "SFC"
        layer = f" BTN {base} AND {heights.top_ft // 100:03.0f}"
    element, usual = _HAZARDS.get(re.sub("[^A-Z]", "", hazard), (None, Heights()))
    office, box = (
        ("PHNL", centre("ZHN")) if properties.word("region") == "HI" else ("PAWU", centre("ZAN"))
    )
    text = (
        f"AIRMET {office} {times.stamp(start_s)} AIRMET FOR {hazard} VALID UNTIL "
        f"{times.stamp(end_s)}\n{zone}\n{hazard}{layer}.\n"
    )
    areas = tuple(replace(x, heights=heights or usual) for x in shapes if x.form == "area")
    report = Report(
        kind=ProductKind.AIRMET,
        name=f"{office}-{_fingerprint(areas, text)}",
        time_s=start_s,
        edition=start_s,
        start_s=start_s,
        end_s=end_s,
        expires_s=end_s,
        text=dlac.clean(text.replace("_", " ")).text,
        shapes=areas,
        reach=(box.area,) if box and not areas else (),
    )
    if not areas or (not heights and element in (Element.TURBULENCE, Element.ICING)):
        context.warn(f"sent without a graphic: it has no {'top' if areas else 'area'}")
        return report.without_graphic()
    return report
