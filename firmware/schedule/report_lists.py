"""Current Report Lists (CRL), built from the products that the station holds (E5258 to E5301)."""

from collections import Counter, defaultdict

from firmware.bits import FieldError
from firmware.fisb import apdu, report_list
from firmware.fisb.header import Header
from firmware.fisb.product import Product, ReportId
from firmware.fisb.report_list import ReportItem, ReportList
from firmware.fisb.twgo import TwgoProduct
from firmware.site import BroadcastSettings
from firmware.uat.uplink import FrameType, InfoFrame
from firmware.units import SECOND

# A list that came in the middle of the central's first delivery would have avionics purge reports.
_SETTLE_NS = 10 * SECOND
_MARGIN_NS = 2 * SECOND  # a list may have to wait for an uplink with room

# Look-ahead ranges follow fielded practice (SRT-047 Appendix C). NOTAMs have a fixed range. Other
# products go by the station's tier: each pair is a tier's lowest site id and its range in NM.
_NOTAM_PRODUCT_IDS = (8, 16, 17)
_NOTAM_RANGE_NM = 100
_TIER_RANGES_NM = ((13, 500), (10, 375), (5, 250), (1, 100))


class ReportIndex:
    """The held reports of each kind, and the kinds for which a CRL could be wrong."""

    def __init__(self) -> None:
        self._reports: defaultdict[int, Counter[ReportId]] = defaultdict(Counter)
        self._unlisted: Counter[int] = Counter()
        self.centrals_lists: set[int] = set()  # kinds that it has sent since this was last cleared

    def add(self, product: Product) -> None:
        if product.report:
            self._reports[product.report.product_id][product.report] += 1
        self._unlisted.update(suppressed := _kinds_suppressed_by(product))
        if product.frame_type == FrameType.REPORT_LIST:
            self.centrals_lists |= suppressed

    def remove(self, product: Product) -> None:
        if product.report:
            reports = self._reports[product.report.product_id]
            reports[product.report] -= 1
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
    """Sends no CRL until a central has fed FIS-B: a null CRL tells pilots there are no TFRs."""

    def __init__(self, index: ReportIndex) -> None:
        self._index = index
        self._fed = False
        self._due_ns: dict[int, int] = {}

    def begin(self) -> None:
        self._fed = True

    def restart(self) -> None:
        self._due_ns.clear()

    def take(
        self, room: int, time_ns: int, settings: BroadcastSettings, *, outage: bool
    ) -> list[InfoFrame]:
        """Null CRLs are withheld in an `outage`, when there may be reports that never arrived."""
        for product_id in self._index.centrals_lists & report_list.INTERVALS_S.keys():
            self._due_ns[product_id] = time_ns + 2 * report_list.INTERVALS_S[product_id] * SECOND
        self._index.centrals_lists.clear()
        frames = []
        for product_id in settings.fisb.report_lists if self._fed else ():
            if self._due_ns.setdefault(product_id, time_ns + _SETTLE_NS) > time_ns:
                continue
            listing = self._index.list_of(product_id, _range_nm(product_id, settings))
            if listing and (listing.items or not outage):
                frame = InfoFrame(listing.to_bytes(), FrameType.REPORT_LIST)
                if frame.size > room:
                    continue
                frames.append(frame)
                room -= frame.size
            interval_ns = report_list.INTERVALS_S[product_id] * SECOND
            self._due_ns[product_id] = time_ns + interval_ns - _MARGIN_NS
        return frames


def _range_nm(product_id: int, settings: BroadcastSettings) -> int:
    if product_id in _NOTAM_PRODUCT_IDS:
        return _NOTAM_RANGE_NM
    by_tier_nm = next(nm for lowest, nm in _TIER_RANGES_NM if settings.site.site_id >= lowest)
    return settings.fisb.look_ahead_nm or by_tier_nm
