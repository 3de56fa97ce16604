"""The FIS-B weather service, which the central's loop polls for each station's products."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from msgspec import Struct

from station.protocol.items import ProductItem
from tools.central.stations.settings import StationEntry
from tools.central.weather.evidence import SourceEvidence, StationWeather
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
    reports: int  # the reports or images in force
    age_s: float | None  # None if it has never delivered
    silent: bool


class WeatherHealth(Struct, frozen=True, kw_only=True):
    sources: tuple[SourceHealth, ...]
    files: int
    places: int
    faults: int  # in the files as they now stand


class WeatherService:
    """One thread at a time may `poll`. Any thread may read `products` and `health` meanwhile.

    Grids are read in the background, unless a caller on a simulated clock will `wait_for_grids`.
    """

    def __init__(
        self,
        settings: WeatherSettings,
        sites: Sequence[StationEntry],
        warn: Callable[[str], None],
        *,
        wait_for_grids: bool = False,
    ) -> None:
        look_ahead = LookAhead(sites, settings)
        self._warn = warn
        self._scope = settings.outage_scope
        self._ranges_nm = {site.name: look_ahead.ranges_nm(n) for n, site in enumerate(sites)}
        self._sources: dict[ProductKind, SourceEvidence] = {}
        self._files = FileCache(settings, warn)
        self._station_products = StationProducts([site.name for site in sites])
        self._outages = Outages(settings, look_ahead.everyone)
        self._imagery = {kind: Imagery(look_ahead, settings) for kind in LAYERS}
        families = {kind.family for kind in ProductKind} - {*LAYERS, ProductKind.CONUS_NEXRAD}
        self._in_force = {family: ReportsInForce(look_ahead) for family in families}
        self._counts: dict[ProductKind, Counter[ProductKind]] = {
            kind: Counter() for kind in ProductKind
        }
        self._wait_for_grids = wait_for_grids
        self._to_crop: list[ProductKind] = []
        self._now_s = 0.0

    def poll(self, now_s: float) -> set[str]:
        """Reads what has changed, and returns the sites whose products are now different."""
        changed = self._files.refresh(now_s, wait_for_grids=self._wait_for_grids)
        if now_s < self._now_s:  # the clock was set back, so what had expired may be good again
            changed = set(ProductKind)
        self._now_s = now_s
        for family, selector in self._in_force.items():
            if family in changed or now_s >= selector.due_s:
                reports = (
                    x for file in self._files.ordered() for x in file.reports.get(family, ())
                )
                self._station_products.offer(family, selector.offers(reports, now_s))
                self._counts[family] = Counter(report.kind for report in selector.in_force)
        for kind, imagery in self._imagery.items():
            if kind not in self._to_crop and (kind in changed or now_s >= imagery.due_s):
                self._to_crop.append(kind)
        for kind in self._to_crop[: None if self._wait_for_grids else 1]:  # so text need not wait
            self._crop(kind, now_s)
        for family in changed:
            self._outages.note_files(family, self._files.contents.values())
        if now_s >= self._outages.due_s:
            was_silent = self._outages.silent
            self._station_products.offer("outages", self._outages.offers(now_s))
            for kind in sorted(self._outages.silent - was_silent):
                self._warn(f"the source of {kind} is silent; stations now say so")
        self._judge_sources(now_s)
        return self._station_products.publish()

    def _judge_sources(self, now_s: float) -> None:
        good, silent = (
            SourceEvidence(good_at_s=now_s),
            SourceEvidence(problem="its source is silent"),
        )
        self._sources = dict.fromkeys(self._outages.last_data_s, good)
        self._sources |= dict.fromkeys(self._outages.silent, silent)
        if ProductKind.NEXRAD in self._sources:
            self._sources[ProductKind.CONUS_NEXRAD] = self._sources[ProductKind.NEXRAD]

    def for_station(self, site_name: str) -> StationWeather:
        """Call it from the thread that polls."""
        return StationWeather(
            products=self.products(site_name),
            sources=self._sources,
            ranges_nm=self._ranges_nm[site_name],
            checked_s=self._now_s,
            scope=self._scope,
        )

    def _crop(self, kind: ProductKind, now_s: float) -> None:
        self._to_crop.remove(kind)
        imagery = self._imagery[kind]
        files = [file for file in self._files.ordered() if kind in file.kinds]
        files.sort(key=lambda file: file.arrived_s)
        images = (image for file in files for image in file.images)
        self._station_products.offer(kind, imagery.offers(images, now_s))
        self._counts[kind] = Counter(image.kind for image in imagery.in_force)

    def products(self, site_name: str) -> Mapping[str, ProductItem]:
        """By id, all that the station should hold. Later polls do not alter it."""
        return self._station_products.products(site_name)

    def health(self) -> WeatherHealth:
        last_data_s, silent = self._outages.last_data_s, self._outages.silent
        sources = tuple(
            SourceHealth(
                name=kind.value,
                reports=self._counts[kind.family][kind],
                age_s=max(self._now_s - last_data_s[kind], 0) if kind in last_data_s else None,
                silent=kind in silent,
            )
            for kind in ProductKind
            if kind in last_data_s or kind in silent
        )
        cache = self._files
        return WeatherHealth(
            sources=sources,
            files=len(cache.contents),
            places=cache.places.count,
            faults=cache.faults,
        )
