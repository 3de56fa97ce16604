"""The FIS-B service, as the central's loop sees it."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from msgspec import Struct

from station.protocol.items import ProductItem
from tools.central.stations.settings import StationEntry
from tools.central.weather.file_cache import FileCache
from tools.central.weather.grids.layer_images import LAYERS
from tools.central.weather.imagery import Imagery
from tools.central.weather.in_force import ReportsInForce
from tools.central.weather.kinds import ProductKind
from tools.central.weather.look_ahead import LookAhead
from tools.central.weather.outages import Outages
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.station_products import StationProducts


class SourceHealth(Struct, frozen=True, kw_only=True):
    name: str
    reports: int  # or pictures, in force
    age_s: float | None  # None if it has never been heard
    silent: bool


class WeatherHealth(Struct, frozen=True, kw_only=True):
    sources: tuple[SourceHealth, ...]
    files: int
    places: int
    faults: int  # in the files as they now stand


class Weather:
    """One thread at a time may `poll`. Any thread may read `products` and `health` meanwhile.

    Grids are read in the background, unless a caller on a simulated clock will `wait_for_grids`.
    """

    def __init__(
        self,
        settings: WeatherSettings,
        sites: Sequence[StationEntry],
        complain: Callable[[str], None],
        *,
        wait_for_grids: bool = False,
    ) -> None:
        reach = LookAhead(sites, settings)
        self._complain = complain
        self._library = FileCache(settings, complain)
        self._station_products = StationProducts([site.name for site in sites])
        self._outages = Outages(settings, reach.everyone)
        self._imagery = {kind: Imagery(reach, settings) for kind in LAYERS}
        families = {kind.family for kind in ProductKind} - {*LAYERS, ProductKind.CONUS_NEXRAD}
        self._current = {family: ReportsInForce(reach) for family in families}
        self._counts: dict[ProductKind, Counter[ProductKind]] = {
            kind: Counter() for kind in ProductKind
        }
        self._wait_for_grids = wait_for_grids
        self._uncut: list[ProductKind] = []
        self._now_s = 0.0

    def poll(self, now_s: float) -> set[str]:
        """Reads what has changed, and returns the sites whose products are now different."""
        changed = self._library.refresh(now_s, wait_for_grids=self._wait_for_grids)
        if now_s < self._now_s:  # the clock was set back, so what had expired may be good again
            changed = set(ProductKind)
        self._now_s = now_s
        for family, current in self._current.items():
            if family in changed or now_s >= current.due_s:
                reports = (
                    x for file in self._library.ordered() for x in file.reports.get(family, ())
                )
                self._station_products.offer(family, current.offers(reports, now_s))
                self._counts[family] = Counter(report.kind for report in current.in_force)
        for kind, imagery in self._imagery.items():
            if kind not in self._uncut and (kind in changed or now_s >= imagery.due_s):
                self._uncut.append(kind)
        for kind in self._uncut[: None if self._wait_for_grids else 1]:  # text goes out between
            self._cut(kind, now_s)
        for family in changed:
            self._outages.hear(family, self._library.contents.values())
        if now_s >= self._outages.due_s:
            was_silent = self._outages.silent
            self._station_products.offer("outages", self._outages.offers(now_s))
            for kind in sorted(self._outages.silent - was_silent):
                self._complain(f"the source of {kind} is silent; stations now say so")
        return self._station_products.publish()

    def _cut(self, kind: ProductKind, now_s: float) -> None:
        self._uncut.remove(kind)
        imagery = self._imagery[kind]
        files = [file for file in self._library.ordered() if kind in file.kinds]
        files.sort(key=lambda file: file.arrived_s)
        pictures = (picture for file in files for picture in file.pictures)
        self._station_products.offer(kind, imagery.offers(pictures, now_s))
        self._counts[kind] = Counter(picture.kind for picture in imagery.in_force)

    def products(self, site_name: str) -> Mapping[str, ProductItem]:
        """By id, all that the station should hold. Later polls do not alter it."""
        return self._station_products.products(site_name)

    def health(self) -> WeatherHealth:
        heard_s, silent = self._outages.heard_s, self._outages.silent
        sources = tuple(
            SourceHealth(
                name=kind.value,
                reports=self._counts[kind.family][kind],
                age_s=max(self._now_s - heard_s[kind], 0) if kind in heard_s else None,
                silent=kind in silent,
            )
            for kind in ProductKind
            if kind in heard_s or kind in silent
        )
        library = self._library
        return WeatherHealth(
            sources=sources,
            files=len(library.contents),
            places=library.places.count,
            faults=library.faults,
        )
