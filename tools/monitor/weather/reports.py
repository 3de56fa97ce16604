"""Text with graphic overlay (TWGO): NOTAMs, AIRMETs, SIGMETs and the like, and outage notices."""

from collections.abc import Hashable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from firmware.fisb import shapes
from firmware.fisb.header import Time
from firmware.fisb.overlay import CANCELLED, Element, Overlay
from firmware.fisb.text_record import TextRecord
from firmware.fisb.twgo import G_AIRMET, NOTAM, TMOA, TRA, TWGO_NAMES, TwgoProduct
from firmware.units import SECOND
from tools.monitor.bounded_map import BoundedMap
from tools.monitor.weather.bulletins import ENTRY_CHARACTERS, LIFE_NS, tidy

MAX_WEIGHT = 6_000_000  # in characters; a point of an outline counts as `_POINT_WEIGHT`
MAX_POINTS = 2000  # of one report
OUTAGE_LIFE_NS = 30 * SECOND  # nothing announces the end of an outage (SRT-047 §D.1.2.1.7)
MAX_OUTAGES = 8

_POINT_WEIGHT = 60
_OUTAGE = "FIS-B SERVICE OUTAGE"
_MAX_OUTAGE_TEXT = 400
_HAZARDS = {int(element): element.name.replace("_", " ") for element in Element}

ReportKey = tuple[int, int, int]  # product, year or month, and number


class Report(Struct, frozen=True, kw_only=True):
    """A cancelled one is kept without its content, since a list may still name it."""

    product_id: int
    year: int
    number: int
    location: str
    month: int | None = None
    text: str = ""
    graphic_time: Time | None = None
    outlines: tuple[shapes.Outline, ...] = ()
    cancelled: bool = False

    @property
    def key(self) -> ReportKey:
        return self.product_id, self.year, self.number

    @property
    def identity(self) -> Hashable:
        return self.key, self.location, self.month

    @property
    def listed_as(self) -> set[ReportKey]:
        """B.1.1.10 allows a month or a year. Fielded lists have the month for TRA and TMOA.

        The NOTAMs of airports are in no list, and may have the number of a TFR.
        """
        if self.product_id == NOTAM and self.location and self.product != "TFR":
            return set()
        if self.month:
            return {self.key, (self.product_id, self.month, self.number)}
        return {self.key}

    @property
    def product(self) -> str:
        is_tfr = self.text.startswith("NOTAM-TFR") or (
            not self.text and not self.location and any(each.is_area for each in self.outlines)
        )
        return "TFR" if self.product_id == NOTAM and is_tfr else TWGO_NAMES[self.product_id]

    @property
    def hazard(self) -> str | None:
        element = self.outlines[0].overlay.element if self.outlines else None
        return _HAZARDS.get(element) if self.product_id == G_AIRMET and element else None


class Reports:
    def __init__(self) -> None:
        self.entries: BoundedMap[Hashable, Report] = BoundedMap(LIFE_NS, MAX_WEIGHT)
        self.outages: BoundedMap[str, str] = BoundedMap(OUTAGE_LIFE_NS, MAX_OUTAGES)

    def __iter__(self) -> Iterator[Report]:
        return (report for report in self.entries.values() if not report.cancelled)

    def add(self, message: TwgoProduct, time_ns: int) -> None:
        for record in message.texts:
            self._add_text(message, record, time_ns)
        graphics: dict[tuple[int, int], list[Overlay]] = {}
        for overlay in message.overlays:
            graphics.setdefault((overlay.year, overlay.number), []).append(overlay)
        for overlays in graphics.values():
            self._add_graphic(message, overlays, time_ns)

    def withdraw(self, keys: set[ReportKey]) -> None:
        for place in [place for place, report in self.entries.items() if report.listed_as & keys]:
            self.entries.discard(place)

    def _add_text(self, message: TwgoProduct, record: TextRecord, time_ns: int) -> None:
        text = tidy(record.text)
        if message.product_id == NOTAM and _OUTAGE in text[: 2 * len(_OUTAGE)]:
            notice = " ".join(text.split())[:_MAX_OUTAGE_TEXT]
            self.outages.put(notice, notice, time_ns)
            return
        report = self._find(message, record)
        if not record.active:
            self._put(_cancelled(report), time_ns)
        elif text:
            self._put(replace(report, text=text, cancelled=False), time_ns)
        elif report.text or report.graphic_time:  # its status alone renews what is held
            self._put(report, time_ns)

    def _add_graphic(self, message: TwgoProduct, overlays: list[Overlay], time_ns: int) -> None:
        report = self._find(message, overlays[0])
        if any(overlay.status == CANCELLED for overlay in overlays):
            self._put(_cancelled(report), time_ns)
            return
        if report.cancelled and report.product_id != G_AIRMET:  # only its text can revive it
            return
        # One report's records may come in several messages, which then bear the same time.
        renewed = {overlay.record_id for overlay in overlays}
        held = report.outlines if report.graphic_time == message.time else ()
        outlines = [each for each in held if each.overlay.record_id not in renewed]
        room = MAX_POINTS - sum(len(each.points) for each in outlines)
        for outline in shapes.outlines(overlays):
            if (room := room - len(outline.points)) >= 0:
                outlines.append(replace(outline, overlay=replace(outline.overlay, vertices=())))
        changed = replace(report, graphic_time=message.time, outlines=tuple(outlines))
        self._put(replace(changed, cancelled=False), time_ns)

    def _find(self, message: TwgoProduct, record: TextRecord | Overlay) -> Report:
        blank = Report(
            product_id=message.product_id,
            year=record.year,
            number=record.number,
            location=message.location,
            month=message.time.month if message.product_id in (TRA, TMOA) else None,
        )
        return self.entries.get(blank.identity) or blank

    def _put(self, report: Report, time_ns: int) -> None:
        drawn = sum(ENTRY_CHARACTERS + _POINT_WEIGHT * len(each.points) for each in report.outlines)
        weight = ENTRY_CHARACTERS + len(report.text) + drawn
        self.entries.put(report.identity, report, time_ns, weight)


def _cancelled(report: Report) -> Report:
    return replace(report, text="", graphic_time=None, outlines=(), cancelled=True)
