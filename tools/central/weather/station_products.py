"""What each station should hold, changed by the difference."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from types import MappingProxyType

from msgspec import Struct

from station.protocol.items import ProductItem
from tools.central.weather.look_ahead import Audience


class Offer(Struct, frozen=True, gc=False):
    item: ProductItem
    audience: Audience


class StationProducts:
    """An offer that has not changed must be the same object."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._held: list[dict[str, ProductItem]] = [{} for _ in names]
        self._shown = {name: MappingProxyType[str, ProductItem]({}) for name in names}
        self._offers: dict[Hashable, dict[int, Offer]] = {}
        self._touched: set[int] = set()

    def products(self, name: str) -> Mapping[str, ProductItem]:
        return self._shown[name]

    def offer(self, group: Hashable, offers: Iterable[Offer]) -> None:
        """These take the place of all that the group offered before."""
        old, new = self._offers.get(group, {}), {id(offer): offer for offer in offers}
        self._offers[group] = new
        for key in old.keys() - new.keys():
            name = old[key].item.id
            for shelf in self._opened(old[key].audience):
                del shelf[name]
        for key, offer in new.items():
            if key not in old:
                for shelf in self._opened(offer.audience):
                    shelf[offer.item.id] = offer.item

    def publish(self) -> set[str]:
        """The sites whose products differ from those last published."""
        changed = set()
        for site in self._touched:
            name = self._names[site]
            if self._shown[name] != self._held[site]:
                self._shown[name] = MappingProxyType(self._held[site].copy())
                changed.add(name)
        self._touched.clear()
        return changed

    def _opened(self, audience: Audience) -> Iterable[dict[str, ProductItem]]:
        self._touched.update(audience)
        return map(self._held.__getitem__, audience)
