"""The set of FIS-B products that each station should hold, updated incrementally."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from types import MappingProxyType

from msgspec import Struct

from station.protocol.items import ProductItem
from tools.central.weather.look_ahead import Recipients


class Offer(Struct, frozen=True, gc=False):
    """A product, and the stations that should hold it."""

    item: ProductItem
    recipients: Recipients


class StationProducts:
    """Offers are compared by identity, so an unchanged offer must be the same object."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._held: list[dict[str, ProductItem]] = [{} for _ in names]
        self._published = {name: MappingProxyType[str, ProductItem]({}) for name in names}
        self._offers: dict[Hashable, dict[int, Offer]] = {}
        self._touched: set[int] = set()

    def products(self, name: str) -> Mapping[str, ProductItem]:
        return self._published[name]

    def offer(self, group: Hashable, offers: Iterable[Offer]) -> None:
        """Replace all the earlier offers of `group` with `offers`."""
        old, new = self._offers.get(group, {}), {id(offer): offer for offer in offers}
        self._offers[group] = new
        for key in old.keys() - new.keys():
            name = old[key].item.id
            for products in self._mark_changed(old[key].recipients):
                del products[name]
        for key, offer in new.items():
            if key not in old:
                for products in self._mark_changed(offer.recipients):
                    products[offer.item.id] = offer.item

    def publish(self) -> set[str]:
        """The sites whose products differ from those last published."""
        changed = set()
        for site in self._touched:
            name = self._names[site]
            if self._published[name] != self._held[site]:
                self._published[name] = MappingProxyType(self._held[site].copy())
                changed.add(name)
        self._touched.clear()
        return changed

    def _mark_changed(self, recipients: Recipients) -> Iterable[dict[str, ProductItem]]:
        """Note that these stations' products may change, and return them for editing."""
        self._touched.update(recipients)
        return map(self._held.__getitem__, recipients)
