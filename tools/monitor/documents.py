"""The FIS-B weather documents that the monitor's page fetches and `--json` prints."""

from msgspec import Struct

from firmware.es.cpr import Position
from firmware.fisb import layers
from firmware.fisb.globe import Bounds
from firmware.fisb.shapes import Outline
from firmware.fisb.twgo import NOTAM, TMOA, TRA
from tools.monitor.cockpit import Cockpit
from tools.monitor.weather.bulletins import Bulletin
from tools.monitor.weather.images import Image, ImageStatus
from tools.monitor.weather.lists import Completeness
from tools.monitor.weather.reports import Report
from tools.monitor.weather.times import seconds_since, written

_NO_DATA = ord(".")
_LONG_LIVED = (NOTAM, TRA, TMOA)  # a time without a year may be months off, either way


class Area(Struct, frozen=True, kw_only=True):
    """`in_force` is false only if the time is known to be outside `start` to `end`."""

    product: str
    name: str
    hazard: str | None
    points: list[Position]
    closed: bool
    bottom_ft: float
    top_ft: float
    agl: bool
    start: str | None
    end: str | None
    in_force: bool


class Text(Struct, frozen=True, kw_only=True):
    product: str
    name: str
    text: str


class WeatherStatus(Struct, frozen=True, kw_only=True):
    products: dict[str, int]
    images: list[ImageStatus]
    lists: list[Completeness]
    areas: list[Area]


def weather_status(cockpit: Cockpit, time_ns: int) -> WeatherStatus:
    cockpit.expire(time_ns)
    weather, utc_ns = cockpit.weather, time_ns if cockpit.dated else None
    reports = sorted(weather.reports, key=lambda report: report.key)
    return WeatherStatus(
        products=weather.counts(),
        images=weather.images.statuses(time_ns, dated=cockpit.dated),
        lists=weather.lists.check(time_ns),
        areas=[
            _area(report, outline, utc_ns)
            for report in reports
            for outline in report.outlines
            if len(outline.points) > 1
        ],
    )


def texts(cockpit: Cockpit) -> list[Text]:
    weather = cockpit.weather
    found = [*map(_of_bulletin, weather.bulletins), *map(_of_report, weather.reports)]
    return sorted(found, key=lambda each: (each.product, each.name, each.text))


def tiles(image: Image) -> list[tuple[Bounds, str]]:
    """Each block's bins as shades of 0 to 7, or a dot for no data. A clear block has none."""
    table = bytes(_shade(image.product_id, level) for level in range(256))
    shaded = (
        (block.bounds, levels.translate(table).decode())
        for block, levels in (image.older | image.newest).items()
    )
    return [(bounds, shades if shades.strip("0") else "") for bounds, shades in shaded]


def _shade(product_id: int, level: int) -> int:
    layer = layers.LAYERS[product_id]
    if level == layer.no_data_level:
        return _NO_DATA
    if product_id in (layers.LOW_ICING, layers.HIGH_ICING):
        severity = layers.Icing.unpack(level).severity
        return ord("012345.."[severity])
    if product_id == layers.LIGHTNING:
        return ord("0123456."[level % layers.POSITIVE_POLARITY])
    if product_id in (layers.REGIONAL_NEXRAD, layers.CONUS_NEXRAD):
        return ord("00234567"[level % 8])  # level 1 is background (GDL 90 specification, Table 20)
    return ord("0") + min((level + 1) // 2, 7)


def _name(report: Report) -> str:
    return f"{report.location} {report.year}/{report.number}".strip()


def _area(report: Report, outline: Outline, utc_ns: int | None) -> Area:
    overlay = outline.overlay
    known_ns = None if report.product_id in _LONG_LIVED else utc_ns
    started_s, ended_s = (seconds_since(time, known_ns) for time in (overlay.start, overlay.end))
    return Area(
        product=report.product,
        name=_name(report),
        hazard=report.hazard,
        points=[(round(lat, 4), round(lon, 4)) for lat, lon in outline.points],
        closed=outline.is_area,
        bottom_ft=outline.bottom_ft,
        top_ft=outline.top_ft,
        agl=outline.agl,
        start=written(overlay.start),
        end=written(overlay.end),
        in_force=(started_s or 0) >= 0 >= (ended_s or 0),
    )


def _of_bulletin(bulletin: Bulletin) -> Text:
    return Text(product=bulletin.product, name=bulletin.location, text=bulletin.text)


def _of_report(report: Report) -> Text:
    text = report.text or report.hazard or "(A graphic, without its text.)"
    return Text(product=report.product, name=_name(report), text=text)
