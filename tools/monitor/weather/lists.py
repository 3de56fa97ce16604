"""Checks each station's Current Report Lists (CRLs) against the reports received."""

from msgspec import Struct

from firmware.es.cpr import Position
from firmware.fisb.report_list import INTERVALS_S, ReportList
from firmware.fisb.twgo import NOTAM, TWGO_NAMES
from firmware.units import SECOND
from tools.monitor.bounded_map import BoundedMap
from tools.monitor.weather.reports import ReportKey, Reports

LIFE_NS = 1200 * SECOND
MAX_LISTS = 32 * len(INTERVALS_S)

_MISSED_LISTS = 2.5  # transmission intervals, after which a CRL is stale


class Completeness(Struct, frozen=True, kw_only=True):
    """`missing` names reports as `year/number`, or by month. A list that overflows omits some."""

    product: str
    station: Position
    range_nm: int
    listed: int
    missing: tuple[str, ...]
    overflow: bool
    stale: bool
    complete: bool


class Lists:
    def __init__(self, reports: Reports) -> None:
        self.entries: BoundedMap[tuple[Position, int], tuple[ReportList, int]] = BoundedMap(
            LIFE_NS, MAX_LISTS
        )
        self._reports = reports

    def add(self, station: Position, new: ReportList, time_ns: int) -> None:
        """Withdraw each report that no CRL names any longer. A TFR ends in no other way."""
        if new.product_id == NOTAM and not new.tfr:  # B.1.1.2 keeps such lists for the future
            return
        before = self.entries.get((station, new.product_id))
        self.entries.put((station, new.product_id), (new, time_ns), time_ns)
        if before and not new.overflow and (gone := _keys(before[0]) - _keys(new)):
            for other, _ in self.entries.values():
                if other.product_id == new.product_id:
                    gone -= _keys(other)
            self._reports.withdraw(gone)

    def check(self, time_ns: int) -> list[Completeness]:
        held = list(self._reports.entries.values())
        texts = {key for each in held if each.text or each.cancelled for key in each.listed_as}
        graphics = {
            key for each in held if each.graphic_time or each.cancelled for key in each.listed_as
        }
        checked = []
        for (station, product_id), (listing, heard_ns) in sorted(self.entries.items()):
            missing = tuple(
                f"{item.year}/{item.number}"
                for item in listing.items
                if (item.text and (product_id, item.year, item.number) not in texts)
                or (item.graphic and (product_id, item.year, item.number) not in graphics)
            )
            stale = abs(time_ns - heard_ns) > _MISSED_LISTS * INTERVALS_S[product_id] * SECOND
            checked.append(
                Completeness(
                    product="TFR" if product_id == NOTAM else TWGO_NAMES[product_id],
                    station=station,
                    range_nm=listing.range_nm,
                    listed=len(listing.items),
                    missing=missing,
                    overflow=listing.overflow,
                    stale=stale,
                    complete=not (missing or listing.overflow or stale),
                )
            )
        return checked


def _keys(listing: ReportList) -> set[ReportKey]:
    return {(listing.product_id, item.year, item.number) for item in listing.items}
