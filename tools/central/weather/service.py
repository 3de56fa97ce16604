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
from tools.central.weather.look_ahead import LookAhead, Recipients
from tools.central.weather.outages import Outages
from tools.central.weather.report import Report
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.sources import Sources
from tools.central.weather.station_products import Offer, StationProducts

_Gaps = dict[ProductKind, tuple[str, Recipients]]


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
        self._look_ahead = look_ahead
        self._indices = {site.name: index for index, site in enumerate(sites)}
        self._evidence: dict[ProductKind, SourceEvidence] = {}
        # In place of that, for the stations in range of a report that cannot be sent in full
        self._local: dict[ProductKind, tuple[SourceEvidence, Recipients]] = {}
        self._files = FileCache(settings, warn)
        self._sources = Sources(settings, self._files)
        self._changed: set[ProductKind] = set()  # kept until offered, even if a poll fails
        self._station_products = StationProducts([site.name for site in sites])
        self._outages = Outages(settings.outage_scope), Outages(settings.outage_scope)
        self._notices: dict[ProductKind, Offer] = {}
        self._imagery = {kind: Imagery(look_ahead, settings) for kind in LAYERS}
        families = {kind.family for kind in ProductKind} - {*LAYERS, ProductKind.CONUS_NEXRAD}
        self._in_force = {family: ReportsInForce(look_ahead) for family in families}
        self._counts: dict[ProductKind, Counter[ProductKind]] = {
            kind: Counter() for kind in ProductKind
        }
        self._gaps: dict[ProductKind, _Gaps] = {}  # by family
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
                self._gaps[family] = _gaps(selector, self._look_ahead)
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
        local = {}
        for kind, (problem, sites) in (x for gaps in self._gaps.values() for x in gaps.items()):
            if kind in evidence and not evidence[kind].problem:
                good_at_s = self._worst().get(kind, SourceEvidence()).good_at_s
                local[kind] = replace(evidence[kind], good_at_s=good_at_s, problem=problem), sites
        for kind in evidence.keys() & self._to_crop:  # the products lack its newest image
            old = self._evidence.get(kind, SourceEvidence(problem=NEVER_READ))
            evidence[kind] = replace(old, reading=True)
        (everywhere, nearby), everyone = self._outages, self._look_ahead.everyone
        everywhere.update({kind: (each, everyone) for kind, each in evidence.items()}, now_s)
        nearby.update(local, now_s)
        if ProductKind.NEXRAD in evidence:
            evidence[ProductKind.CONUS_NEXRAD] = evidence[ProductKind.NEXRAD]
        self._evidence, self._local = evidence, local
        noticed, self._notices = self._notices, nearby.offers | everywhere.offers
        self._station_products.offer("outages", self._notices.values())
        for kind in sorted(self._notices.keys() - noticed):
            cause = self._worst()[kind].problem or "a file that has changed is still unread"
            self._warn(f"{kind} is unavailable, and stations now say so: {cause}")

    def _worst(self) -> dict[ProductKind, SourceEvidence]:
        return self._evidence | {kind: each for kind, (each, _) in self._local.items()}

    def for_station(self, site_name: str) -> StationWeather:
        """Call it from the thread that polls."""
        index = self._indices[site_name]
        local = {kind: each for kind, (each, sites) in self._local.items() if index in sites}
        return StationWeather(
            products=self.products(site_name),
            sources=self._evidence | local if local else self._evidence,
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
        evidence = self._worst()
        sources = tuple(
            SourceHealth(
                name=kind.value,
                reports=self._counts[kind.family][kind],
                age_s=None if source.data_s is None else max(self._now_s - source.data_s, 0),
                silent=kind in self._notices,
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


def _gaps(selector: ReportsInForce, look_ahead: LookAhead) -> _Gaps:
    """The kinds whose Current Report List would lack a report in force, why, and at which sites."""
    causes = {
        x: "{} is listed, but its text is missing" for x in selector.in_force if x.is_stand_in
    }
    causes |= dict.fromkeys(selector.unnumbered, "no report number is left for {}")
    gaps: _Gaps = {}
    for report in sorted(causes, key=lambda each: each.name):
        if report.kind in LISTED.values() and (sites := look_ahead.recipients(report)):
            cause, others = gaps.get(report.kind, (causes[report].format(report.name), ()))
            gaps[report.kind] = cause, tuple(sorted({*others, *sites}))
    return gaps
