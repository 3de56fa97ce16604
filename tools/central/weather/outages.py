"""Outage notices as products, for stations that take no assurance (E219, SRT-047 §B.2.3)."""

from collections.abc import Mapping

from firmware.schedule.outage import outage_notice
from station.protocol.items import ProductItem
from tools.central.weather.evidence import CLAIM_S, NOTICE_PREFIX, SourceEvidence
from tools.central.weather.kinds import DAY_S, HOUR_S, ProductKind
from tools.central.weather.look_ahead import Recipients
from tools.central.weather.station_products import Offer

_REPEAT_S = 20
_PRIORITY = 200


class Outages:
    """A notice begins when a claim on the same evidence would lapse, or at the limit on silence."""

    def __init__(self, scope: str) -> None:
        self._scope = scope
        self._offered_s: dict[ProductKind, float] = {}
        self._notices: dict[
            ProductKind, tuple[int, float, Recipients]
        ] = {}  # start, expiry, to whom
        self.offers: dict[ProductKind, Offer] = {}

    def update(
        self, sources: Mapping[ProductKind, tuple[SourceEvidence, Recipients]], now_s: float
    ) -> None:
        notices, expires_s = {}, (now_s // HOUR_S + 2) * HOUR_S
        for kind, (source, recipients) in sources.items():
            offered_s = self._offered_s.setdefault(kind, now_s)
            at_once = source.quiet_since_s or (source.good_at_s is None and not source.reading)
            if at_once or now_s >= (source.good_at_s or offered_s) + CLAIM_S:
                since_s = source.quiet_since_s or source.good_at_s or now_s // DAY_S * DAY_S
                notices[kind] = int(since_s), expires_s, recipients
        self.offers = {
            kind: self.offers[kind] if self._notices.get(kind) == each else self._offer(kind, *each)
            for kind, each in notices.items()
        }
        self._notices = notices

    def _offer(self, kind: ProductKind, since_s: int, expires_s: float, to: Recipients) -> Offer:
        item = ProductItem(
            id=f"{NOTICE_PREFIX}{kind}",
            frames=(outage_notice(kind, since_s, self._scope),),
            repeat_s=_REPEAT_S,
            expires=expires_s,
            priority=_PRIORITY,
        )
        return Offer(item, to)
