"""G-AIRMET (E5284, E5285): a snapshot of one hazard at one hour."""

import re
from collections.abc import Iterator

from msgspec.structs import replace

from firmware.fisb.overlay import Element, Qualifier
from tools.central.weather import times
from tools.central.weather.kinds import DAY_S, HOUR_S, ProductKind
from tools.central.weather.properties import Properties
from tools.central.weather.report import BadReportError, Heights, Report, Shape, digest

PRODUCTS = ("GAIRMET", "SIERRA", "TANGO", "ZULU")
_STEP_S = 3 * HOUR_S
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


def g_airmet(properties: Properties, shapes: tuple[Shape, ...], arrived_s: int) -> Iterator[Report]:
    hazard = re.sub("[^A-Z]", "", properties.word("hazard"))
    if hazard not in _HAZARDS:
        raise BadReportError(f"its hazard must be one of {', '.join(_HAZARDS)}")
    issued_s, valid_s = properties.time("issuetime"), properties.time("validtime")
    if issued_s is None or valid_s is None:
        raise BadReportError("a G-AIRMET needs an issueTime and a validTime")
    if issued_s > arrived_s + HOUR_S or abs(valid_s - issued_s) > DAY_S:
        raise BadReportError("its issueTime is ahead of its file's, or far from its validTime")
    if not shapes or any(shape.form not in ("area", "line") for shape in shapes):
        raise BadReportError("a G-AIRMET needs a polygon or a line")
    hour = int(properties.number("forecast", "forecasthour") or 0)
    if hour > _LAST_HOUR:
        return
    element, heights = _HAZARDS[hazard]
    if level_ft := properties.level_ft("level"):
        heights = Heights(level_ft, level_ft)
    causes = sum({_CAUSES.get(word, 0) for word in re.split(r"\W", properties.word("dueto"))})
    tag = properties.word("tag") or repr(shapes)
    report = Report(
        kind=ProductKind.G_AIRMET,
        name=f"{hazard}-{times.stamp(valid_s)}-{hour}-{digest(f'{tag} {level_ft}'):08x}",
        series=hazard,
        ends=(hazard,),
        time_s=issued_s,
        edition=valid_s - hour * HOUR_S,
        revision=issued_s,
        start_s=valid_s,
        end_s=valid_s if hour == _LAST_HOUR else valid_s + _STEP_S,  # how receivers know the last
        expires_s=valid_s + _STEP_S,
        element=element,
    )
    if element in (Element.IFR, Element.MOUNTAIN_OBSCURATION):
        report = replace(report, qualifiers=int(causes or Qualifier.UNSPECIFIED))
    if not properties.word("status").startswith("CAN"):
        drawn = tuple(replace(shape, heights=shape.heights or heights) for shape in shapes)
        report = replace(report, shapes=drawn)
    yield report
