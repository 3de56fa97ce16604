"""Parses XML safely, and turns that of aviationweather.gov and the NWS into rows of properties."""

import io
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tools.central.weather.report import BadReportError
from tools.extras import needing

MAX_DEPTH = 50
MAX_ELEMENTS = 1_500_000

Row = dict[str, Any]

_START = re.compile(r"\s*(?=<)|[\0-\x7f]{0,100}?(?=<\?xml)")  # a WMO heading may come first
_HOUR = "roughly_the_number_of_hours_between_the_issue_time_and_the_valid_time"
_LEVELS = {"min_ft_msl": "bottom_ft", "max_ft_msl": "top_ft", "level_ft_msl": "level_ft"}
_NWS_HAZARDS = {
    "MountainObscuration": "MT_OBSC",
    "TurbulenceHighLevel": "TURB-HI",
    "TurbulenceLowLevel": "TURB-LO",
    "SurfaceWind": "SFC_WND",
    "LowLevelWindShear": "LLWS",
    "Icing": "ICE",
    "FreezingLevel": "FZLVL",
    "MultipleFreezingLevels": "M_FZLVL",
}
_NWS_CAUSES = {
    "precipitation": "PCPN",
    "mist": "BR",
    "fog": "FG",
    "haze": "HZ",
    "smoke": "FU",
    "snow": "BLSN",
    "dust": "DU",
    "ash": "VA",
}


def is_xml(text: str) -> bool:
    return bool(_START.match(text))


def parse(text: str) -> Element:
    """The tree, without namespaces. A document type declaration, and so any entity, is refused."""
    start = _START.match(text)
    text = text[start.end() if start else 0 :].rstrip("\0\x03\r\n =")
    # A TFR's web page is not used, and is no longer XML in a copy that was saved from a browser.
    before, page, rest = text.partition("<txtDescrModern>")
    if page and "</txtDescrModern>" in rest:
        text = before + rest.partition("</txtDescrModern>")[2]
    if re.search("<(?:!doctype )?html", text[:1000], re.IGNORECASE):
        raise BadReportError("is an HTML page, such as a server sends for an error")
    with needing("central", "XML"):
        import defusedxml.ElementTree
    depth = 0
    try:
        # Declarations can only come before the root, so the faster parser may read the rest.
        next(defusedxml.ElementTree.iterparse(io.StringIO(text), ("start",), forbid_dtd=True))
        events = ElementTree.iterparse(io.StringIO(text), ("start", "end"))
        for count, (event, element) in enumerate(events):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH or count > 2 * MAX_ELEMENTS:
                raise BadReportError(f"has over {MAX_DEPTH} levels or {MAX_ELEMENTS:,} elements")
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
                if element.tag == "forecast":  # the decoded part of a TAF is most of the cache
                    del element[:]
    except defusedxml.DefusedXmlException:
        raise BadReportError("is XML with a document type declaration, which is refused") from None
    except ElementTree.ParseError as error:
        raise BadReportError(f"is not whole XML: {error}") from None
    root: Element = element
    return root


def flat(record: Element) -> Row:
    return {child.tag: (child.text or "").strip() for child in record if not len(child)}


def awc_rows(root: Element) -> list[Row]:
    """The records of a cache file, or of a Data API reply."""
    if errors := " ".join(root.findtext("errors/error", "").split()):
        raise BadReportError(f"is a reply with an error: {errors}")
    if (data := root.find("data")) is None:
        raise BadReportError("is a reply with no data")
    return [_awc_row(record) for record in data]


def _awc_row(record: Element) -> Row:
    row: Row = {"latitude": ""} | flat(record)
    row["coords"] = [[flat(x) for x in area.iter("point")] for area in record.findall("area")]
    if record.tag == "GAIRMET":
        row |= {"product": "G-AIRMET", "forecast": row.get(_HOUR), "geom": row.get("geometry_type")}
        row["hazard"] = next((each.get("type") for each in record.iter("hazard")), None)
        if row["hazard"] == "FZLVL":  # a closed contour is given as an AREA
            row["geom"] = "LINE"
        for altitude in record.findall("altitude"):
            row |= {_LEVELS[k]: v for k, v in altitude.items() if k in _LEVELS and v.isdecimal()}
        for freezing in record.findall("fzl_altitude"):
            if (lowest := (freezing.attrib | flat(freezing)).get("min_ft_msl", "")).isdecimal():
                row.setdefault("bottom_ft", lowest)
    return row


def nws_rows(root: Element) -> list[Row]:
    """The records of a G-AIRMET bulletin in the NWS's USWX schema, or one such record."""
    issued = root.findtext(".//phenomenonTime//timePosition")
    return [_nws_row(record, issued) for record in root.iter("US-AIRMETRecord")]


def _nws_row(record: Element, issued: str | None) -> Row:
    hazard = _attribute(record.find("hazardType"), "title")
    words = " ".join(_attribute(each, "title") for each in record.iter("weatherPhenomenon")).lower()
    causes = [code for word, code in _NWS_CAUSES.items() if word in words]
    # For IFR the flag stands for a low ceiling, which the hazard implies.
    clouds = record.findtext("mountainObscuration//clouds") == "true"
    numbers = (record.findtext(".//posList") or "").split()
    freezing = [(x.text or "").strip() for x in record.iterfind(".//verticalLevel")]
    top = record.findtext(".//upperLimit")
    return {
        "product": "G-AIRMET",
        "hazard": _NWS_HAZARDS.get(hazard, hazard),
        "status": _attribute(record.find("airmetRecordStatus"), "title"),
        "tag": _attribute(record, "id").partition("TAG-")[2].partition("-")[0],
        "issueTime": issued,
        "undated": issued is None,
        "validTime": record.findtext("recordValidTime//timePosition"),
        "dueTo": " ".join(causes + ["CLDS"] * clouds),
        "bottom_ft": record.findtext(".//lowerLimit") or min(freezing, key=_padded, default=None),
        "level_ft" if hazard == "FreezingLevel" else "top_ft": top,
        "geom": "LINE" if hazard == "FreezingLevel" else "AREA",
        "coords": [{"lat": a, "lon": o} for a, o in zip(numbers[::2], numbers[1::2], strict=False)],
    }


def _padded(number: str) -> str:
    return number.zfill(6)


def _attribute(element: Element | None, name: str) -> str:
    pairs = () if element is None else element.items()
    return next((value for key, value in pairs if key.rpartition("}")[2] == name), "")
