"""Selects the reports of one family that are in force or to be cancelled, and encodes them.

Report numbers and segmentation file ids need no stored state: each is a hash, which is stepped on
if it is already taken. The oldest report is served first, so a new report never changes a number
that is on the air.
"""

import math
from collections.abc import Iterable, Iterator
from enum import StrEnum

from msgspec import Struct

from firmware.fisb import codec
from firmware.fisb.segments import FILE_IDS
from firmware.fisb.shapes import Point
from firmware.geodesy import great_circle_distance_nm
from station.protocol.items import ProductItem
from tools.central.weather import encoding
from tools.central.weather.encoding import PRODUCT_IDS
from tools.central.weather.kinds import HOUR_S, RULES, ProductKind
from tools.central.weather.look_ahead import LookAhead
from tools.central.weather.report import Report, digest
from tools.central.weather.station_products import Offer
from tools.central.weather.text.notams import FIRST_D_NUMBER

_NUMBERS = 1 << 14
_TRIES = 200
_REUSE_NM = 600  # NOTAMs this far apart are not heard together
CANCEL_S = HOUR_S  # by then receivers have dropped a report that they no longer hear
_ONE_FRAME_CHARS = 500


class Fate(StrEnum):
    SENT = "sent"
    SUPERSEDED = "superseded"  # or cancelled
    EXPIRED = "expired"
    OUT_OF_RANGE = "out of range"
    CANCELLATION = "cancellation"  # it only ends other reports
    NO_NUMBER = "no report number left"


class ReportNumbers:
    """Allocates FIS-B report numbers."""

    def __init__(self) -> None:
        self._taken: set[tuple[int, str, int]] = set()

    def take(self, report: Report) -> int | None:
        """None if the product has run out of numbers."""
        if report.number is not None and report.number < FIRST_D_NUMBER:
            return report.number  # an FDC number is unique already
        first, seed = FIRST_D_NUMBER, report.number
        if seed is None:  # an SUA schedule keeps its number as its status changes
            version = (
                "" if report.kind is ProductKind.SUA else f"{report.edition} {report.revision}"
            )
            first, seed = 0, digest(f"{report.name}{report.part} {version}")
        place = report.location if report.kind is ProductKind.NOTAM else ""
        stride = 1 if first else seed >> 14 | 1
        for step in range(_TRIES):
            number = first + (seed - first + step * stride) % (_NUMBERS - first)
            if (key := (PRODUCT_IDS[report.kind], place, number)) not in self._taken:
                self._taken.add(key)
                return number
        return None


class FileIds:
    """Allocates the product file ids of segmented APDUs.

    A nation has more long NOTAMs than there are file ids, so distant NOTAMs may share one.
    """

    def __init__(self) -> None:
        self._users: dict[int, list[Point | None]] = {}

    def take(self, name: str, report: Report) -> int:
        points = report.shapes[0].points if report.shapes else report.near
        here = points[0] if points and report.kind.family is ProductKind.NOTAM else None
        seed = digest(name)
        for step in range(_TRIES):
            file_id = (seed + step * (seed >> 10 | 1)) % FILE_IDS
            users = self._users.setdefault(file_id, [])
            if all(
                here and there and great_circle_distance_nm(here, there) > _REUSE_NM
                for there in users
            ):
                break
        users.append(here)
        return file_id


class _Entry(Struct, frozen=True, gc=False):
    report: Report
    number: int
    cancel_until_s: int | None
    name: str  # in its products' ids


class _Encoded(Struct, frozen=True, gc=False):
    offers: tuple[Offer, ...]
    file_ids: tuple[int, ...]


class ReportsInForce:
    def __init__(self, look_ahead: LookAhead) -> None:
        self._look_ahead = look_ahead
        self._encoded: dict[_Entry, _Encoded] = {}
        self.due_s = math.inf  # when time alone next changes something
        self.in_force: list[Report] = []
        self.unnumbered: set[Report] = set()  # in force, but left out for want of a number
        self._fates: dict[Report, Fate] = {}
        self._now_s = 0.0

    def fate(self, report: Report) -> Fate:
        """What the last call of `offers` did with one of the reports that it was given."""
        if report.is_empty:
            return Fate.CANCELLATION
        if report.expires_s <= self._now_s:
            return Fate.EXPIRED
        return self._fates.get(report, Fate.SUPERSEDED)

    def offers(self, reports: Iterable[Report], now_s: float) -> list[Offer]:
        numbers, file_ids = ReportNumbers(), FileIds()
        names: set[str] = set()
        encoded, self.in_force, self.due_s = {}, [], math.inf
        self.unnumbered, self._fates, self._now_s = set(), {}, now_s
        for report, ended_s in _unexpired(reports, now_s):
            number = numbers.take(report) if report.kind in encoding.PRODUCT_IDS else 0
            if ended_s is not None and now_s < ended_s:  # its successor has yet to begin
                self.due_s, ended_s = min(self.due_s, ended_s), None
            until_s = None if ended_s is None else min(report.expires_s, ended_s + CANCEL_S)
            if number is None and until_s is None:
                self.unnumbered.add(report)
                self._fates[report] = Fate.NO_NUMBER
            if number is None or (until_s and not _is_cancellable(report, until_s, now_s)):
                continue
            name = f"{report.name}{report.part}"
            names.add(name := f"{name}-{report.location}" if name in names else name)
            entry = _Entry(report, number, until_s, name)
            encoded[entry] = self._with_file_ids(entry, file_ids)
            self.due_s = min(self.due_s, until_s or report.expires_s)
            if until_s is None:
                self.in_force.append(report)
                wanted = any(offer.recipients for offer in encoded[entry].offers)
                self._fates[report] = Fate.SENT if wanted else Fate.OUT_OF_RANGE
        self._encoded = encoded
        return [offer for each in encoded.values() for offer in each.offers]

    def _with_file_ids(self, entry: _Entry, file_ids: FileIds) -> _Encoded:
        encoded = self._encoded.get(entry) or self._encode(entry, (0, 0))
        wanted = tuple(
            file_ids.take(offer.item.id, entry.report) if len(offer.item.frames) > 1 else 0
            for offer in encoded.offers
        )
        return encoded if wanted == encoded.file_ids[: len(wanted)] else self._encode(entry, wanted)

    def _encode(self, entry: _Entry, file_ids: tuple[int, ...]) -> _Encoded:
        report, number, until_s = entry.report, entry.number, entry.cancel_until_s
        rule, recipients = RULES[report.kind], self._look_ahead.recipients(report)
        if not recipients and _is_short(report):  # a long one takes a file id, wanted or not
            return _Encoded((), ())
        parts = encoding.messages(report, number)
        if until_s:
            parts = {"/cancel": encoding.cancellation(report, number)}
        items = [
            ProductItem(
                id=f"wx/{report.kind}/{entry.name}{part}",
                frames=codec.encode(message, file_id),
                repeat_s=rule.repeat_s,
                expires=until_s or report.expires_s,
                priority=rule.priority,
                report=encoding.listing(report, number, part),
            )
            for (part, message), file_id in zip(parts.items(), file_ids, strict=False)
        ]
        return _Encoded(tuple(Offer(item, recipients) for item in items), file_ids)


def _is_short(report: Report) -> bool:
    return len(report.text) < _ONE_FRAME_CHARS and sum(len(x.points) for x in report.shapes) <= 1


def _is_cancellable(report: Report, until_s: int, now_s: float) -> bool:
    return report.kind in encoding.CANCELLABLE and now_s < until_s


def _unexpired(reports: Iterable[Report], now_s: float) -> Iterator[tuple[Report, int | None]]:
    """Each unexpired report, oldest first, and when another ended it (E213, E214)."""
    latest: dict[tuple[str, str, str], Report] = {}
    newest: dict[str, tuple[int, int]] = {}
    ended_by: dict[str, dict[int, int]] = {}
    for report in reports:
        # A domestic NOTAM's number comes round again, and may then be for another airport.
        place = report.location if (report.number or 0) >= FIRST_D_NUMBER else ""
        previous = latest.setdefault(key := (report.name, report.part, place), report)
        if previous is not report and _rank(report) > _rank(previous):
            latest[key] = report
        version = report.edition, report.revision
        newest[report.name] = max(version, newest.get(report.name, version))
        for ended in report.ends:
            editions = ended_by.setdefault(ended, {})
            editions[report.edition] = min(report.time_s, editions.get(report.edition, 1 << 62))
    current = (
        each for each in latest.values() if (each.edition, each.revision) == newest[each.name]
    )
    unexpired = [each for each in current if each.expires_s > now_s and not each.is_empty]
    for report in sorted(
        unexpired, key=lambda each: (each.time_s, each.name, each.part, each.location)
    ):
        ends_s = [
            time_s
            for name in (report.name, report.series)
            if name in ended_by
            for edition, time_s in ended_by[name].items()
            if edition > report.edition
        ]
        yield report, min(ends_s, default=None)


def _rank(report: Report) -> tuple[int, int, bool, bool, bool, int, int, str]:
    """The later terms make the choice independent of the order in which files were read."""
    text, drawn = report.text, any(shape.form != "point" for shape in report.shapes)
    quality = drawn, report.exact, report.start_s is not None
    return report.edition, report.revision, *quality, report.time_s, len(text), text
