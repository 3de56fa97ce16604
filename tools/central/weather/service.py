"""The FIS-B weather service, which the central's loop polls for each station's products."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from firmware.fisb.kinds import LISTED
from station.protocol.items import ProductItem
from tools.central.stations.settings import StationEntry
from tools.central.weather.accounts import account_lines
from tools.central.weather.evidence import NEVER_READ, SourceEvidence, StationWeather
from tools.central.weather.file_cache import FileCache
from tools.central.weather.grids.layer_images import LAYERS, LayerImage
from tools.central.weather.imagery import Imagery
from tools.central.weather.in_force import ReportsInForce
from tools.central.weather.kinds import ProductKind
from tools.central.weather.look_ahead import LookAhead
from tools.central.weather.outages import Outages
from tools.central.weather.report import Report
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.sources import Sources
from tools.central.weather.station_products import StationProducts


class SourceHealth(Struct, frozen=True, kw_only=True):
    name: str
    reports: int  # the reports or images in force
    age_s: float | None  # None if it has never delivered
    silent: bool  # its evidence has lapsed, so pilots are told of an outage
    problem: str | None = None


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
        self._evidence: dict[ProductKind, SourceEvidence] = {}
        self._files = FileCache(settings, warn)
        self._sources = Sources(settings, self._files)
        self._changed: set[ProductKind] = set()  # kept until offered, even if a poll fails
        self._station_products = StationProducts([site.name for site in sites])
        self._outages = Outages(settings.outage_scope, look_ahead.everyone)
        self._imagery = {kind: Imagery(look_ahead, settings) for kind in LAYERS}
        families = {kind.family for kind in ProductKind} - {*LAYERS, ProductKind.CONUS_NEXRAD}
        self._in_force = {family: ReportsInForce(look_ahead) for family in families}
        self._counts: dict[ProductKind, Counter[ProductKind]] = {
            kind: Counter() for kind in ProductKind
        }
        self._gaps: dict[ProductKind, dict[ProductKind, str]] = {}  # by family
        self._wait_for_grids = wait_for_grids
        self._to_crop: list[ProductKind] = []
        self._now_s = 0.0

    def poll(self, now_s: float) -> set[str]:
        """Reads what has changed, and returns the sites whose products are now different."""
        self._files.refresh(now_s, wait_for_grids=self._wait_for_grids)
        for name in self._sources.judge(now_s):
            self._files.forget(name)
        changed = self._changed = self._changed | self._files.take_changed()
        if now_s < self._now_s:  # the clock was set back, so what had expired may be good again
            changed |= set(ProductKind)
        self._now_s = now_s
        for family, selector in self._in_force.items():
            if family in changed or now_s >= selector.due_s:
                reports = (
                    x for file in self._files.ordered() for x in file.reports.get(family, ())
                )
                self._station_products.offer(family, selector.offers(reports, now_s))
                self._counts[family] = Counter(report.kind for report in selector.in_force)
                self._gaps[family] = _gaps(selector)
        for kind, imagery in self._imagery.items():
            if kind not in self._to_crop and (kind in changed or now_s >= imagery.due_s):
                self._to_crop.append(kind)
        for kind in self._to_crop[: None if self._wait_for_grids else 1]:  # so text need not wait
            self._crop(kind, now_s)
        self._changed = set()
        self._publish_evidence(now_s)
        return self._station_products.publish()

    def _publish_evidence(self, now_s: float) -> None:
        evidence = dict(self._sources.evidence)
        for kind, problem in (each for gaps in self._gaps.values() for each in gaps.items()):
            if kind in evidence and not evidence[kind].problem:
                good_at_s = self._evidence.get(kind, SourceEvidence()).good_at_s
                evidence[kind] = replace(evidence[kind], good_at_s=good_at_s, problem=problem)
        for kind in evidence.keys() & self._to_crop:  # the products lack its newest image
            old = self._evidence.get(kind, SourceEvidence(problem=NEVER_READ))
            evidence[kind] = replace(old, reading=True)
        noticed = set(self._outages.offers)
        self._outages.update(evidence, now_s)
        self._station_products.offer("outages", self._outages.offers.values())
        for kind in sorted(self._outages.offers.keys() - noticed):
            cause = evidence[kind].problem or "a file that has changed is still unread"
            self._warn(f"{kind} is unavailable, and stations now say so: {cause}")
        if ProductKind.NEXRAD in evidence:
            evidence[ProductKind.CONUS_NEXRAD] = evidence[ProductKind.NEXRAD]
        self._evidence = evidence

    def for_station(self, site_name: str) -> StationWeather:
        """Call it from the thread that polls."""
        return StationWeather(
            products=self.products(site_name),
            sources=self._evidence,
            ranges_nm=self._ranges_nm[site_name],
            checked_s=self._now_s,
            scope=self._scope,
        )

    def _crop(self, kind: ProductKind, now_s: float) -> None:
        imagery = self._imagery[kind]
        files = [file for file in self._files.ordered() if kind in file.kinds]
        files.sort(key=lambda file: file.arrived_s)
        images = (image for file in files for image in file.images)
        self._station_products.offer(kind, imagery.offers(images, now_s))
        self._counts[kind] = Counter(image.kind for image in imagery.in_force)
        self._to_crop.remove(kind)

    def products(self, site_name: str) -> Mapping[str, ProductItem]:
        """By id, all that the station should hold. Later polls do not alter it."""
        return self._station_products.products(site_name)

    @property
    def has_unread_files(self) -> bool:
        return bool(self._files.folder.unread)

    def accounts(self) -> list[str]:
        """What became of each file's records at the last poll. Call it from the polling thread."""

        def fate_of(each: Report | LayerImage) -> str:
            if isinstance(each, Report):
                return self._in_force[each.kind.family].fate(each)
            return self._imagery.get(each.kind, self._imagery[ProductKind.NEXRAD]).fate(
                each, self._now_s
            )

        return list(account_lines(self._files, fate_of))

    def health(self) -> WeatherHealth:
        evidence = self._evidence
        sources = tuple(
            SourceHealth(
                name=kind.value,
                reports=self._counts[kind.family][kind],
                age_s=None if source.data_s is None else max(self._now_s - source.data_s, 0),
                silent=kind in self._outages.offers,
                problem=source.problem,
            )
            for kind in ProductKind
            if kind is not ProductKind.CONUS_NEXRAD and (source := evidence.get(kind))
        )
        cache = self._files
        return WeatherHealth(
            sources=sources,
            files=len(cache.contents),
            places=cache.places.count,
            faults=cache.faults,
        )


def _gaps(selector: ReportsInForce) -> dict[ProductKind, str]:
    """The kinds whose Current Report List would lack a report that is in force, and why."""
    stand_ins = (each for each in selector.in_force if each.is_stand_in)
    gaps = [
        *((each.kind, f"{each.name} is listed, but its text is missing") for each in stand_ins),
        *((each.kind, f"no report number is left for {each.name}") for each in selector.unnumbered),
    ]
    return {kind: cause for kind, cause in sorted(gaps) if kind in LISTED.values()}
