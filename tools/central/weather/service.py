"""The FIS-B service, as the central's loop sees it."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from msgspec import Struct

from station.protocol.items import ProductItem
from tools.central.sites import Site
from tools.central.weather.current import Current
from tools.central.weather.grids.pictures import LAYERS
from tools.central.weather.imagery import Imagery
from tools.central.weather.kinds import Kind
from tools.central.weather.library import Library
from tools.central.weather.outages import Outages
from tools.central.weather.reach import Reach
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.shelves import Shelves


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
        sites: Sequence[Site],
        complain: Callable[[str], None],
        *,
        wait_for_grids: bool = False,
    ) -> None:
        reach = Reach(sites, settings)
        self._complain = complain
        self._library = Library(settings, complain)
        self._shelves = Shelves([site.name for site in sites])
        self._outages = Outages(settings, reach.everyone)
        self._imagery = {kind: Imagery(reach, settings) for kind in LAYERS}
        families = {kind.family for kind in Kind} - {*LAYERS, Kind.CONUS_NEXRAD}
        self._current = {family: Current(reach) for family in families}
        self._counts: dict[Kind, Counter[Kind]] = {kind: Counter() for kind in Kind}
        self._wait_for_grids = wait_for_grids
        self._uncut: list[Kind] = []
        self._now_s = 0.0

    def poll(self, now_s: float) -> set[str]:
        """Reads what has changed, and returns the sites whose products are now different."""
        changed = self._library.refresh(now_s, wait_for_grids=self._wait_for_grids)
        if now_s < self._now_s:  # the clock was set back, so what had expired may be good again
            changed = set(Kind)
        self._now_s = now_s
        for family, current in self._current.items():
            if family in changed or now_s >= current.due_s:
                reports = (
                    x for file in self._library.ordered() for x in file.reports.get(family, ())
                )
                self._shelves.offer(family, current.offers(reports, now_s))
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
            self._shelves.offer("outages", self._outages.offers(now_s))
            for kind in sorted(self._outages.silent - was_silent):
                self._complain(f"the source of {kind} is silent; stations now say so")
        return self._shelves.publish()

    def _cut(self, kind: Kind, now_s: float) -> None:
        self._uncut.remove(kind)
        imagery = self._imagery[kind]
        files = [file for file in self._library.ordered() if kind in file.kinds]
        files.sort(key=lambda file: file.arrived_s)
        pictures = (picture for file in files for picture in file.pictures)
        self._shelves.offer(kind, imagery.offers(pictures, now_s))
        self._counts[kind] = Counter(picture.kind for picture in imagery.in_force)

    def products(self, site_name: str) -> Mapping[str, ProductItem]:
        """By id, all that the station should hold. Later polls do not alter it."""
        return self._shelves.products(site_name)

    def health(self) -> WeatherHealth:
        heard_s, silent = self._outages.heard_s, self._outages.silent
        sources = tuple(
            SourceHealth(
                name=kind.value,
                reports=self._counts[kind.family][kind],
                age_s=max(self._now_s - heard_s[kind], 0) if kind in heard_s else None,
                silent=kind in silent,
            )
            for kind in Kind
            if kind in heard_s or kind in silent
        )
        library = self._library
        return WeatherHealth(
            sources=sources,
            files=len(library.contents),
            places=library.places.count,
            faults=library.faults,
        )
