"""FIS-B product outage notices, one for each source that has stopped (E219, SRT-047 §B.2.3)."""

import math
from collections.abc import Iterable

from firmware.schedule.outage import outage_notice
from station.protocol.items import ProductItem
from tools.central.weather.file_cache import FileContent
from tools.central.weather.grids.layer_images import life_s
from tools.central.weather.kinds import DAY_S, HOUR_S, RULES, ProductKind
from tools.central.weather.look_ahead import Recipients
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.station_products import Offer

_REPEAT_S = 20
_PRIORITY = 200


class Outages:
    """Tracks the age of each source.

    A source that issues on a schedule is as old as its newest report, since a stuck source may keep
    delivering the same file. Any other source is as old as its newest file.
    """

    def __init__(self, settings: WeatherSettings, recipients: Recipients) -> None:
        self._scope = settings.outage_scope
        self._recipients = recipients
        self._expected = {kind for kind, limit_s in settings.silent_after_s.items() if limit_s}
        self._limits_s = {kind: rule.silent_after_s for kind, rule in RULES.items()}
        self._limits_s[ProductKind.NEXRAD] = life_s(ProductKind.NEXRAD, settings)
        self._limits_s |= settings.silent_after_s
        self._offers: dict[ProductKind, Offer] = {}
        self.last_data_s: dict[ProductKind, int] = {}
        self.due_s = -math.inf

    @property
    def silent(self) -> set[ProductKind]:
        return set(self._offers)

    def note_files(self, family: ProductKind, contents: Iterable[FileContent]) -> None:
        """Update the times of a family's sources. Removing a source's last file keeps its time."""
        last_data_s: dict[ProductKind, int] = {}
        for content in contents:
            for kind in (each for each in content.kinds if each.family is family):
                times_s = [content.arrived_s]
                # There may be no SIGMET in force, so that source is dated by its files.
                if RULES[kind].silent_after_s and kind is not ProductKind.SIGMET:
                    times_s = [x.time_s for x in (*content.reports.get(kind, ()), *content.images)]
                if times_s:
                    last_data_s[kind] = max(last_data_s.get(kind, 0), *times_s)
        self.last_data_s = self.last_data_s | last_data_s
        self.due_s = -math.inf

    def offers(self, now_s: float) -> list[Offer]:
        offers, self.due_s = {}, math.inf
        for kind in self._expected | self.last_data_s.keys():
            if not (limit_s := self._limits_s[kind]):
                continue
            last_data_s = self.last_data_s.get(kind)
            since_s = int(now_s // DAY_S * DAY_S) if last_data_s is None else last_data_s + limit_s
            if now_s < since_s:
                self.due_s = min(self.due_s, since_s)
                continue
            renew_s = (now_s // HOUR_S + 1) * HOUR_S
            self.due_s = min(self.due_s, renew_s)
            offer = Offer(self._notice(kind, since_s, renew_s + HOUR_S), self._recipients)
            offers[kind] = old if (old := self._offers.get(kind)) == offer and old else offer
        self._offers = offers
        return list(offers.values())

    def _notice(self, kind: ProductKind, since_s: int, expires_s: float) -> ProductItem:
        return ProductItem(
            id=f"wx/outage/{kind}",
            frames=(outage_notice(kind, since_s, self._scope),),
            repeat_s=_REPEAT_S,
            expires=expires_s,
            priority=_PRIORITY,
        )
