"""A cache of the parsed content of each file in the weather folder.

A file that can no longer be read keeps its previous content.
"""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from station.common.errors import InputError
from station.common.text import printable
from tools.central.weather import files, tables
from tools.central.weather.features import read_features
from tools.central.weather.folder import FileArrival, Folder
from tools.central.weather.grids.layer_images import (
    FORECASTS,
    BackgroundReader,
    LayerImage,
    layer_named,
    life_s,
    read_images,
)
from tools.central.weather.kinds import HOUR_S, ProductKind
from tools.central.weather.places import Place, Places
from tools.central.weather.report import BadReportError, Report
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.text.context import Context
from tools.central.weather.text.reader import read_reports

MAX_WARNINGS = 20
MAX_HELD_CHARS = 256 << 20
_OLDEST_FORECAST_S = 3 * HOUR_S
_JSON_NAME = re.compile(r"json(\.gz)?$", re.IGNORECASE)


class FileWarnings:
    """The faults found in one file. At most MAX_WARNINGS are logged, and the rest are counted."""

    def __init__(self) -> None:
        self.count = 0
        self.first: list[str] = []

    def add(self, where: str, cause: str) -> None:
        self.count += 1
        if self.count <= MAX_WARNINGS:
            self.first.append(f"{where}: {cause}" if where else cause)

    def at_line(self, line: int, cause: str) -> None:
        self.add(f"line {line}", cause)

    def new_since(self, logged: "FileWarnings") -> Iterator[str]:
        """The warnings that were not logged when the file was last read."""
        yield from (fault for fault in self.first if fault not in logged.first)
        if self.count > MAX_WARNINGS and self.count != logged.count:
            yield f"and {self.count - MAX_WARNINGS:,} more faults"


class FileContent(Struct, frozen=True, kw_only=True):
    arrived_s: int
    text: str = ""  # kept, to be read again when the places change
    whole: bool = True
    places: tuple[Place, ...] = ()
    reports: dict[ProductKind, list[Report]] = {}  # by family
    images: tuple[LayerImage, ...] = ()
    kinds: frozenset[ProductKind] = frozenset()  # the sources that this file shows to be working


class FileCache:
    def __init__(self, settings: WeatherSettings, warn: Callable[[str], None]) -> None:
        self._settings = settings
        self._warn: Callable[[str], None] = lambda text: warn(printable(text, 500))
        self._folder = Folder(settings.folder, settings.settle_s, self._warn)
        self._faults: dict[str, FileWarnings] = {}
        self._observed, self._forecast = (
            BackgroundReader[FileContent](),
            BackgroundReader[FileContent](),
        )
        self._held_chars = 0
        self._changed: set[ProductKind] = set()
        self._places_changed = False
        self.contents: dict[str, FileContent] = {}
        self.places = Places()

    @property
    def faults(self) -> int:
        return sum(faults.count for faults in list(self._faults.values()))

    def ordered(self) -> Iterator[FileContent]:
        return (self.contents[name] for name in sorted(self.contents))

    def refresh(self, now_s: float, *, wait_for_grids: bool) -> set[ProductKind]:
        """Read the files that have changed, and return the product families that they affect."""
        arrivals, gone = self._folder.scan(now_s)
        for name in gone:
            self._store(name, None)
            self._faults.pop(name, None)
            self._observed.forget(name)
            self._forecast.forget(name)
        unparsed: dict[str, FileContent] = {}
        newest_s: dict[ProductKind, int] = {}
        for arrival in sorted(arrivals, key=lambda each: (-each.arrived_s, each.name)):
            self._try_read(arrival.name, partial(self._load, arrival, now_s, unparsed, newest_s))
        if self._places_changed:
            self.places = Places(place for each in self.ordered() for place in each.places)
            unparsed = {name: old for name, old in self.contents.items() if old.text} | unparsed
        for name, content in unparsed.items():
            self._try_read(name, partial(self._parse, name, content))
        for reader in (self._observed, self._forecast):
            for name, reading in reader.finished(wait=wait_for_grids):
                self._try_read(name, partial(_result, reading))
        changed, self._changed, self._places_changed = self._changed, set(), False
        return changed

    def _try_read(self, name: str, read: Callable[[FileWarnings], FileContent | None]) -> None:
        faults, path = FileWarnings(), self._settings.folder / name
        try:
            if (content := read(faults)) is None:
                return
            self._store(name, content)
        except (BadReportError, InputError, OSError) as error:
            faults.add("", str(error).removeprefix(f"{path}: "))
        except Exception as error:  # no one file may stop the weather of a whole network
            faults.add("", f"could not be read: {error!r}")
        logged, self._faults[name] = self._faults.get(name, FileWarnings()), faults
        for fault in faults.new_since(logged):
            self._warn(f"{path}: {fault}")

    def _store(self, name: str, content: FileContent | None) -> None:
        nothing = FileContent(arrived_s=0)
        old, new = self.contents.pop(name, nothing), content or nothing
        if content:
            self.contents[name] = content
        self._held_chars += len(new.text) - len(old.text)
        self._changed |= {kind.family for kind in old.kinds | new.kinds}
        self._places_changed |= old.places != new.places

    def _load(
        self,
        arrival: FileArrival,
        now_s: float,
        unparsed: dict[str, FileContent],
        newest_s: dict[ProductKind, int],
        faults: FileWarnings,
    ) -> FileContent | None:
        """Text waits in `unparsed` until all the tables of places have been read."""
        path, text = self._settings.folder / arrival.name, ""
        content = FileContent(arrived_s=arrival.arrived_s, whole=not arrival.growing)
        try:
            if files.is_grid(path):
                self._folder.mark_read(arrival, now_s)
                return None if arrival.growing else self._grid(arrival.name, content, newest_s)
            text = files.read_text(path)
        except Exception:
            self._folder.mark_read(arrival, now_s)
            raise
        if not (arrival.settled or arrival.growing or _looks_complete(text)):
            return None
        self._folder.mark_read(arrival, now_s)
        if text.lstrip().startswith("[") and isinstance(items := files.read_json(text), list):
            if not tables.holds_reports(items):
                return replace(content, places=tuple(tables.read_records(items, faults.add)))
        elif text.strip() and not _is_json(text):
            if _JSON_NAME.search(arrival.name):
                raise BadReportError("line 1: not JSON: it must start with { or [")
            if (places := tables.read_table(text, faults.add)) is not None:
                return replace(content, places=tuple(places)) if content.whole else None
        unparsed[arrival.name] = replace(content, text=text)
        return None

    def _grid(
        self, name: str, content: FileContent, newest_s: dict[ProductKind, int]
    ) -> FileContent | None:
        """Files come newest first, so that an archive of old ones need not be opened."""
        kind = layer_named(name)
        path, content = self._settings.folder / name, replace(content, kinds=frozenset([kind]))
        oldest_s = (
            life_s(kind, self._settings) if kind is ProductKind.NEXRAD else _OLDEST_FORECAST_S
        )
        if content.arrived_s < newest_s.setdefault(kind, content.arrived_s) - oldest_s:
            return content
        reader = self._forecast if kind in FORECASTS else self._observed
        reader.add(
            name, lambda: replace(content, images=read_images(path, kind, content.arrived_s))
        )
        return None

    def _parse(self, name: str, content: FileContent, faults: FileWarnings) -> FileContent:
        old = self.contents.get(name)
        if self._held_chars + len(content.text) - len(old.text if old else "") > MAX_HELD_CHARS:
            raise BadReportError(f"the folder has over {MAX_HELD_CHARS >> 20} MiB of text")
        context = Context(places=self.places, settings=self._settings, arrived_s=content.arrived_s)
        text = content.text
        if _is_json(text):
            reports = read_features(files.read_json(text), context, faults.add)
        elif (rows := tables.read_report_rows(text, faults.add)) is not None:
            reports = read_features(rows if content.whole else rows[:-1], context, faults.add)
        else:
            reports = read_reports(text, context, faults.at_line, whole=content.whole)
        non_empty = [report for report in reports if not report.is_empty]
        if non_empty and all(report.expires_s <= content.arrived_s for report in non_empty):
            faults.add("", "all of its reports had expired before it was written")
        if not self.places.count and any(not (each.near or each.shapes) for each in non_empty):
            faults.add("", "there is no table of places, so its reports go to every station")
        if old and not content.whole:  # the file is still being written, so keep its old reports
            held = (each for family in old.reports.values() for each in family)
            kept = [each for each in held if each.expires_s > content.arrived_s]
            reports = list(dict.fromkeys(reports + kept))
        families: dict[ProductKind, list[Report]] = {}
        for report in reports:
            families.setdefault(report.kind.family, []).append(report)
        kinds = {report.kind for report in reports} | (
            set() if faults.count else _kinds_named_in(name)
        )
        return replace(content, reports=families, kinds=frozenset(kinds))


def _result(reading: Future[FileContent], _: FileWarnings) -> FileContent:
    return reading.result()


def _is_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))


def _looks_complete(text: str) -> bool:
    return text.endswith(("\n", "=", "\x03", "}", "]"))


def _kinds_named_in(name: str) -> set[ProductKind]:
    """An empty `sigmets.txt` says that there are none, and that their source is alive."""
    words = re.findall("[a-z]+", re.sub("g[-_]airmet", "gairmet", name.lower()))
    singular = {word.removesuffix("s") for word in words}
    return {kind for kind in ProductKind if kind.replace("_", "").removesuffix("s") in singular}
