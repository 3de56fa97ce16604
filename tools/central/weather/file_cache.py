"""A cache of the parsed content of each file in the weather folder.

A file that is torn, can no longer be read or has vanished keeps its previous content.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial

from msgspec.structs import replace

from firmware.fisb.kinds import LISTED
from station.common.errors import InputError
from station.common.text import printable
from tools.central.weather import files
from tools.central.weather.fetch.status import FetchedFeeds
from tools.central.weather.file_content import (
    FileContent,
    Kinds,
    as_blank,
    is_blank,
    is_document,
    looks_complete,
    says_none,
    with_reports,
)
from tools.central.weather.folder import FileArrival, Folder
from tools.central.weather.grids.layer_images import (
    FORECASTS,
    LAYERS,
    BackgroundReader,
    layer_named,
    life_s,
    read_images,
)
from tools.central.weather.kinds import HOUR_S, ProductKind, kinds_named_in
from tools.central.weather.places import Places
from tools.central.weather.read import Reading, read_file
from tools.central.weather.report import BadReportError
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.tables import holds_places
from tools.central.weather.tally import Tally
from tools.central.weather.text.context import Context

MAX_WARNINGS = 20
MAX_HELD_CHARS = 256 << 20
_OLDEST_FORECAST_S = 3 * HOUR_S
_NOTHING = FileContent(arrived_s=0)


class FileWarnings:
    """The faults found in one file. At most MAX_WARNINGS are logged, and the rest are counted."""

    def __init__(self) -> None:
        self.count = 0
        self.first: list[str] = []

    def add(self, where: str, cause: str) -> None:
        self.count += 1
        if self.count <= MAX_WARNINGS:
            self.first.append(f"{where}: {cause}" if where else cause)

    def new_since(self, logged: "FileWarnings") -> Iterator[str]:
        """The warnings that were not logged when the file was last read."""
        yield from (fault for fault in self.first if fault not in logged.first)
        if self.count > MAX_WARNINGS and self.count != logged.count:
            yield f"and {self.count - MAX_WARNINGS:,} more faults"


class FileCache:
    def __init__(self, settings: WeatherSettings, warn: Callable[[str], None]) -> None:
        self._settings = settings
        self._warn: Callable[[str], None] = lambda text: warn(printable(text, 500))
        self.folder = Folder(settings.folder, settings.settle_s, self._warn)
        self.fetched = FetchedFeeds(settings.folder, settings.fetch)
        self._faults: dict[str, FileWarnings] = {}
        self._observed, self._forecast = (
            BackgroundReader[FileContent](),
            BackgroundReader[FileContent](),
        )
        self._held_chars = 0
        self._changed: set[ProductKind] = set()
        self._places_changed = False
        self.contents: dict[str, FileContent] = {}
        self._grids_unread: dict[str, ProductKind] = {}
        self.failures: dict[str, str] = {}  # why the latest version of a file could not be read
        self.vanished: set[str] = set()
        self.places = Places()

    @property
    def faults(self) -> int:
        return sum(faults.count for faults in list(self._faults.values()))

    def ordered(self) -> Iterator[FileContent]:
        return (self.contents[name] for name in sorted(self.contents))

    def unread_since_s(self) -> dict[ProductKind, float]:
        """For each kind with a changed file that is still unread, the last time before it changed.

        A new file whose name gives no kind may hold any kind of report.
        """
        times_s: dict[ProductKind, float] = {}
        for name, known_s in self.folder.unread.items():
            kinds = self._kinds_of(name) or (() if name in self.contents else LISTED.values())
            for kind in kinds:
                times_s[kind] = min(known_s, times_s.get(kind, math.inf))
        return times_s

    def layers_being_read(self) -> set[ProductKind]:
        """The last image of these stays good meanwhile, since it bears its own time."""
        return set(self._grids_unread.values())

    def forget(self, name: str) -> None:
        self._store(name, None)
        self.vanished.discard(name)
        self.failures.pop(name, None)

    def take_changed(self) -> set[ProductKind]:
        """The product families whose files have changed since the last call."""
        changed, self._changed = self._changed, set()
        return changed

    def refresh(self, now_s: float, *, wait_for_grids: bool) -> None:
        """Read the files that have changed. One that has vanished stays until it is forgotten."""
        self.fetched.refresh()
        arrivals, gone = self.folder.scan(now_s)
        for name in gone:
            if self.contents.get(name, _NOTHING).kinds:
                self.vanished.add(name)
            else:
                self.forget(name)
            self._faults.pop(name, None)
            self._grids_unread.pop(name, None)
            self._observed.forget(name)
            self._forecast.forget(name)
        unparsed: dict[str, FileContent] = {}
        newest_s: dict[ProductKind, int] = {}
        for arrival in sorted(arrivals, key=lambda each: (-each.arrived_s, each.name)):
            self._try_read(arrival.name, partial(self._load, arrival, now_s, unparsed, newest_s))
        for name in unparsed:
            self._note_version(name, None)
        if self._places_changed:
            self.places = Places(place for each in self.ordered() for place in each.places)
            unparsed = {name: old for name, old in self.contents.items() if old.text} | unparsed
            self._places_changed = False
        for name, content in unparsed.items():
            self._try_read(name, partial(self._parse, name, content), new=False)
        for reader in (self._observed, self._forecast):
            for name, reading in reader.finished(wait=wait_for_grids):
                self._try_read(name, partial(_result, reading))
                if not reader.is_waiting(name):
                    del self._grids_unread[name]

    def _kinds_of(self, name: str) -> Kinds:
        return self.contents.get(name, _NOTHING).kinds or self._named(name) or _layers(name)

    def _named(self, name: str) -> Kinds:
        feed = self.fetched.feed_of(name)
        return frozenset(feed.kinds) if feed else kinds_named_in(name)

    def _note_version(self, name: str, failure: str | None) -> None:
        self.vanished.discard(name)
        self.failures.pop(name, None)
        if failure:
            self.failures[name] = printable(failure, 200)
            old = self.contents.get(name, FileContent(arrived_s=self.folder.arrived_s(name)))
            self.contents[name] = old if old.places else replace(old, kinds=self._kinds_of(name))

    def _try_read(
        self, name: str, read: Callable[[FileWarnings], FileContent | None], *, new: bool = True
    ) -> None:
        faults, path, failure = FileWarnings(), self._settings.folder / name, None
        try:
            if (content := read(faults)) is None:
                return
            self._store(name, content)
        except (BadReportError, InputError, OSError) as error:
            faults.add("", failure := str(error).removeprefix(f"{path}: "))
        except Exception as error:  # no one file may stop the weather of a whole network
            faults.add("", failure := f"could not be read: {error!r}")
        if new or failure:
            self._note_version(name, failure)
        logged, self._faults[name] = self._faults.get(name, FileWarnings()), faults
        for fault in faults.new_since(logged):
            self._warn(f"{path}: {fault}")

    def _store(self, name: str, content: FileContent | None) -> None:
        old, new = self.contents.pop(name, _NOTHING), content or _NOTHING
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
        old = self.contents.get(arrival.name, _NOTHING)
        content = FileContent(
            arrived_s=arrival.arrived_s,
            written_s=arrival.written_s,
            writes=old.writes + (old.whole and old.written_s != arrival.written_s),
            whole=not arrival.growing,
        )
        try:
            if files.is_grid(path):
                self.folder.mark_read(arrival, now_s)
                return None if arrival.growing else self._grid(arrival, content, newest_s)
            text = files.read_text(path)
        except Exception:
            self.folder.mark_read(arrival, now_s)
            raise
        if not (arrival.settled or arrival.growing or looks_complete(text)):
            return None
        self.folder.mark_read(arrival, now_s)
        content = replace(content, whole=content.whole or is_document(text) or text == old.text)
        if not (is_blank(text) or says_none(text)) and holds_places(text):
            if old.reports:
                raise BadReportError("held reports, and is now a table of places")
            table = read_file(arrival.name, text, self._context(content), faults.add)
            read = replace(content, places=table.places, tally=table.tally)
            return read if content.whole else None
        unparsed[arrival.name] = replace(content, text=text)
        return None

    def _grid(
        self, arrival: FileArrival, content: FileContent, newest_s: dict[ProductKind, int]
    ) -> FileContent | None:
        """Files come newest first, so that an archive of old ones need not be opened."""
        name, kind = arrival.name, self._layer_of(arrival.name)
        path, content = self._settings.folder / name, replace(content, kinds=frozenset([kind]))
        oldest_s = (
            life_s(kind, self._settings) if kind is ProductKind.NEXRAD else _OLDEST_FORECAST_S
        )
        if content.arrived_s < newest_s.setdefault(kind, content.arrived_s) - oldest_s:
            return content
        reader = self._forecast if kind in FORECASTS else self._observed

        def read() -> FileContent:
            images = read_images(path, kind, content.arrived_s)
            data_s = {kind: float(max(each.time_s for each in images))} if images else {}
            return replace(content, images=images, data_s=data_s)

        reader.add(name, read)
        self._grids_unread[name] = kind
        return None

    def _layer_of(self, name: str) -> ProductKind:
        feed = self.fetched.feed_of(name)
        return (
            feed.kinds[0] if feed and feed.kinds and feed.kinds[0] in LAYERS else layer_named(name)
        )

    def _context(self, content: FileContent) -> Context:
        return Context(places=self.places, settings=self._settings, arrived_s=content.arrived_s)

    def _parse(self, name: str, content: FileContent, faults: FileWarnings) -> FileContent:
        old, text = self.contents.get(name, _NOTHING), content.text
        if self._held_chars + len(text) - len(old.text) > MAX_HELD_CHARS:
            raise BadReportError(f"the folder has over {MAX_HELD_CHARS >> 20} MiB of text")
        if is_blank(text):
            return as_blank(name, content, old, self._named(name))
        reading = Reading(tally=Tally())
        if not says_none(text):
            reading = read_file(name, text, self._context(content), faults.add, whole=content.whole)
        non_empty = [report for report in reading.reports if not report.is_empty]
        if non_empty and all(report.expires_s <= content.arrived_s for report in non_empty):
            faults.add("", "all of its reports had expired before it was written")
        if not self.places.count and any(not each.is_placed for each in non_empty):
            faults.add("", "there is no table of places, so its reports go to every station")
        return with_reports(content, old, self._named(name), reading, faults.first)


def _layers(name: str) -> frozenset[ProductKind]:
    try:
        return frozenset([layer_named(name)])
    except BadReportError:
        return frozenset()


def _result(reading: Future[FileContent], _: FileWarnings) -> FileContent:
    return reading.result()
