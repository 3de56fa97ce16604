"""Current Report Lists (CRL), built from the products that the station holds (E5258 to E5301)."""

from collections import Counter, defaultdict

from firmware.bits import FieldError
from firmware.fisb import apdu, report_list
from firmware.fisb.header import Header
from firmware.fisb.kinds import LISTED
from firmware.fisb.product import Product, ReportId
from firmware.fisb.report_list import ReportItem, ReportList
from firmware.fisb.twgo import TwgoProduct
from firmware.schedule.evidence import Evidence
from firmware.site import BroadcastSettings
from firmware.uat.uplink import FrameType, InfoFrame
from firmware.units import SECOND

# A list that came in the middle of the central's first delivery would have avionics purge reports.
_SETTLE_NS = 10 * SECOND
# The least time between two lists of a kind that keeps changing. It adds to a claim's life (E219).
_CHANGED_NS = 2 * SECOND
_MARGIN_NS = 2 * SECOND  # a list may have to wait for an uplink with room

# Look-ahead ranges follow fielded practice (SRT-047 Appendix C). NOTAMs have a fixed range. Other
# products go by the station's tier.
_NOTAM_PRODUCT_IDS = (8, 16, 17)
_NOTAM_RANGE_NM = 100
_TIER_RANGES_NM = {"surface": 100, "low": 250, "medium": 375, "high": 500}


class ReportIndex:
    """The held reports of each kind, and the kinds for which a CRL could be wrong."""

    def __init__(self) -> None:
        self._reports: defaultdict[int, Counter[ReportId]] = defaultdict(Counter)
        self._unlisted: Counter[int] = Counter()
        self.centrals_lists: set[int] = set()  # kinds that it has sent since this was last cleared
        self.changed: set[int] = set()  # likewise, kinds that have gained or lost a report

    def add(self, product: Product) -> None:
        if product.report:
            self._reports[product.report.product_id][product.report] += 1
            self.changed.add(product.report.product_id)
        self._unlisted.update(suppressed := _kinds_suppressed_by(product))
        if product.frame_type == FrameType.REPORT_LIST:
            self.centrals_lists |= suppressed

    def remove(self, product: Product) -> None:
        if product.report:
            reports = self._reports[product.report.product_id]
            reports[product.report] -= 1
            self.changed.add(product.report.product_id)
            if not reports[product.report]:
                del reports[product.report]
        self._unlisted.subtract(_kinds_suppressed_by(product))

    def list_of(self, product_id: int, range_nm: int) -> ReportList | None:
        """A report's text and graphic may be separate products; they make one item."""
        if self._unlisted[product_id]:
            return None
        parts: dict[tuple[int, int], tuple[bool, bool]] = {}
        overflow = False
        for report in self._reports[product_id]:
            key = (report.year, report.number)
            if key not in parts and len(parts) == report_list.MAX_ITEMS:
                overflow = True
                continue
            text, graphic = parts.get(key, (False, False))
            parts[key] = (text or report.text, graphic or report.graphic)
        return ReportList(
            product_id=product_id,
            tfr=product_id == apdu.NOTAM_PRODUCT_ID,
            overflow=overflow,
            range_nm=range_nm,
            items=tuple(
                ReportItem(year=year, number=number, text=text, graphic=graphic)
                for (year, number), (text, graphic) in parts.items()
            ),
        )


def _kinds_suppressed_by(product: Product) -> set[int]:
    """Our list of a kind must not contradict a list that the central made, nor leave out a report
    that the central did not name. An unnamed NOTAM is taken not to be a TFR.
    """
    if product.frame_type == FrameType.REPORT_LIST:
        return {int.from_bytes(data[:2]) >> 5 for data in product.frames}
    if product.frame_type == FrameType.APDU and product.repeat_ns and not product.report:
        kind = apdu.product_id_of(product.frames[0])
        is_listed = kind in report_list.INTERVALS_S and kind != apdu.NOTAM_PRODUCT_ID
        if is_listed and not all(map(_only_cancels, product.frames)):
            return {kind}
    return set()


def _only_cancels(frame: bytes) -> bool:
    """§3.2.1.4: a cancelled report is not current, and its absence from the list purges it."""
    try:
        header, payload = Header.split(frame)
        return not header.segment and TwgoProduct.read(header, payload).only_cancels
    except FieldError:
        return False


class ReportLists:
    """A CRL tells pilots that they have every report, so it goes out only with the evidence.

    An assured list is sent as soon as it changes, since the last one would be wrong until then.
    """

    def __init__(self, index: ReportIndex, evidence: Evidence) -> None:
        self._index = index
        self._evidence = evidence
        self._due_ns: dict[int, int] = {}
        self._sent_ns: dict[int, int] = {}
        self._centrals_until_ns: dict[int, int] = {}

    def restart(self) -> None:
        for times in (self._due_ns, self._sent_ns, self._centrals_until_ns):
            times.clear()

    def take(
        self, room: int, time_ns: int, utc_ns: int, settings: BroadcastSettings
    ) -> list[InfoFrame]:
        for product_id in self._index.centrals_lists & report_list.INTERVALS_S.keys():
            interval_ns = report_list.INTERVALS_S[product_id] * SECOND
            self._centrals_until_ns[product_id] = time_ns + 2 * interval_ns
        self._index.centrals_lists.clear()
        frames = []
        for product_id in settings.fisb.report_lists:
            if not self._is_due(product_id, time_ns, utc_ns):
                continue
            if listing := self._listing(product_id, settings):
                frame = InfoFrame(listing.to_bytes(), FrameType.REPORT_LIST)
                if frame.size > room:
                    continue
                frames.append(frame)
                room -= frame.size
            interval_ns = report_list.INTERVALS_S[product_id] * SECOND
            self._due_ns[product_id] = time_ns + interval_ns - _MARGIN_NS
            self._sent_ns[product_id] = time_ns
            self._index.changed.discard(product_id)
        return frames

    def _is_due(self, product_id: int, time_ns: int, utc_ns: int) -> bool:
        if not self._evidence.may_list(LISTED[product_id], utc_ns):
            self._due_ns.pop(product_id, None)  # so that a list marks the end of an outage
            return False
        on_trust = self._evidence.on_trust
        due_ns = self._due_ns.setdefault(product_id, time_ns + _SETTLE_NS * on_trust)
        if product_id in self._index.changed and not on_trust:
            due_ns = min(due_ns, self._sent_ns.get(product_id, 0) + _CHANGED_NS)
        return time_ns >= max(due_ns, self._centrals_until_ns.get(product_id, 0))

    def _listing(self, product_id: int, settings: BroadcastSettings) -> ReportList | None:
        """The list claims no greater range than the central has looked."""
        range_nm = _range_nm(product_id, settings)
        if (looked_nm := self._evidence.range_nm(LISTED[product_id])) is not None:
            range_nm = min(range_nm, looked_nm - looked_nm % report_list.RANGE_STEP_NM)
        listing = self._index.list_of(product_id, range_nm)
        allowed = settings.fisb.unassured_lists if self._evidence.on_trust else "all"
        return (
            listing
            if allowed == "all" or (allowed == "held" and listing and listing.items)
            else None
        )


def _range_nm(product_id: int, settings: BroadcastSettings) -> int:
    if product_id in _NOTAM_PRODUCT_IDS:
        return _NOTAM_RANGE_NM
    return settings.fisb.look_ahead_nm or _TIER_RANGES_NM[settings.site.tier]
