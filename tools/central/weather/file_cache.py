"""A cache of the parsed content of each file in the weather folder.

A file that is torn, can no longer be read or has vanished keeps its previous content.
"""

import math
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from firmware.fisb.kinds import LISTED
from station.common.errors import InputError
from station.common.text import printable
from tools.central.weather import files, tables
from tools.central.weather.features import read_features
from tools.central.weather.folder import FileArrival, Folder
from tools.central.weather.grids.layer_images import (
    FORECASTS,
    LAYERS,
    BackgroundReader,
    LayerImage,
    layer_named,
    life_s,
    read_images,
)
from tools.central.weather.kinds import HOUR_S, RULES, ProductKind, kinds_named_in
from tools.central.weather.places import Place, Places
from tools.central.weather.report import BadReportError, Report
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.text.context import Context
from tools.central.weather.text.reader import read_reports

MAX_WARNINGS = 20
MAX_HELD_CHARS = 256 << 20
_OLDEST_FORECAST_S = 3 * HOUR_S
_JSON_NAME = re.compile(r"json(\.gz)?$", re.IGNORECASE)
_COMMENT = re.compile(r"^\s*#.*", re.MULTILINE)
_CUT_OFF = "ends in the middle of a line"
_NONE = ("NONE", "NIL")
_END_OF_REPORT = re.compile(r"(?:[.$]|-\d{10}(?:EST)?|PERM|NONE|NIL|NNNN)\s*\Z", re.IGNORECASE)
_UNLISTED = re.compile(r"METAR|SPECI|TAF|!(?!FDC|SUA)|\w{4} \d{6}Z|\w+ U?UA\b|DATA BASED|\d+\|")


class FileWarnings:
    """The faults found in one file. At most MAX_WARNINGS are logged, and the rest are counted."""

    def __init__(self) -> None:
        self.count = 0
        self.first: list[str] = []
        self.refusal: str | None = None  # the first that may be of a kind with a CRL

    def add(self, where: str, cause: str) -> None:
        self.count += 1
        if "skipped: " in cause and not self.refusal and not _UNLISTED.match(cause):
            self.refusal = f"{where}: {cause}"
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
    written_s: float = 0
    writes: int = 0  # how many versions of it have been read
    text: str = ""  # kept, to be read again when the places change
    whole: bool = True
    places: tuple[Place, ...] = ()
    reports: dict[ProductKind, list[Report]] = {}  # by family
    images: tuple[LayerImage, ...] = ()
    kinds: frozenset[ProductKind] = frozenset()  # that it speaks for, or has spoken for
    data_s: dict[ProductKind, float] = {}  # the time of its newest evidence for each kind
    doubts: dict[ProductKind, str] = {}  # why it may not have given all its reports of a kind
    says_none: bool = False
    blank: bool = False

    def in_force(self, kind: ProductKind, now_s: float) -> bool:
        reports = self.reports.get(kind.family, ())
        return any(each.kind is kind and each.expires_s > now_s for each in reports)


_NOTHING = FileContent(arrived_s=0)


class FileCache:
    def __init__(self, settings: WeatherSettings, warn: Callable[[str], None]) -> None:
        self._settings = settings
        self._warn: Callable[[str], None] = lambda text: warn(printable(text, 500))
        self.folder = Folder(settings.folder, settings.settle_s, self._warn)
        self._faults: dict[str, FileWarnings] = {}
        self._observed, self._forecast = (
            BackgroundReader[FileContent](),
            BackgroundReader[FileContent](),
        )
        self._held_chars = 0
        self._changed: set[ProductKind] = set()
        self._places_changed = False
        self.contents: dict[str, FileContent] = {}
        self._grids_unread: dict[str, float] = {}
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
        for name, known_s in (*self.folder.unread.items(), *self._grids_unread.items()):
            kinds = self._kinds_of(name) or (() if name in self.contents else LISTED.values())
            for kind in kinds:
                times_s[kind] = min(known_s, times_s.get(kind, math.inf))
        return times_s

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

    def _kinds_of(self, name: str) -> frozenset[ProductKind]:
        return self.contents.get(name, _NOTHING).kinds or kinds_named_in(name) or _layers(name)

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
        if not (arrival.settled or arrival.growing or _looks_complete(text)):
            return None
        self.folder.mark_read(arrival, now_s)
        if _is_json(text) or text == old.text:  # a torn document does not parse
            content = replace(content, whole=True)
        if text.lstrip().startswith("[") and isinstance(items := files.read_json(text), list):
            if items and not tables.holds_reports(items):
                return replace(content, places=tuple(tables.read_records(items, faults.add)))
        elif text.strip() and not _is_json(text):
            if _JSON_NAME.search(arrival.name):
                raise BadReportError("line 1: not JSON: it must start with { or [")
            if (places := tables.read_table(text, faults.add)) is not None:
                return replace(content, places=tuple(places)) if content.whole else None
        unparsed[arrival.name] = replace(content, text=text)
        return None

    def _grid(
        self, arrival: FileArrival, content: FileContent, newest_s: dict[ProductKind, int]
    ) -> FileContent | None:
        """Files come newest first, so that an archive of old ones need not be opened."""
        name, kind = arrival.name, layer_named(arrival.name)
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
        self._grids_unread.setdefault(name, arrival.known_s)
        return None

    def _parse(self, name: str, content: FileContent, faults: FileWarnings) -> FileContent:
        old = self.contents.get(name, _NOTHING)
        if self._held_chars + len(content.text) - len(old.text) > MAX_HELD_CHARS:
            raise BadReportError(f"the folder has over {MAX_HELD_CHARS >> 20} MiB of text")
        context = Context(places=self.places, settings=self._settings, arrived_s=content.arrived_s)
        text = content.text
        words = _COMMENT.sub("", text).strip().upper() if len(text) < 10_000 else text
        if not words:
            return _blank(name, content, old)
        if words in _NONE:
            reports = []
        elif _is_json(text):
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
        return _judged(name, content, old, reports, faults)


def _judged(
    name: str, content: FileContent, old: FileContent, reports: list[Report], faults: FileWarnings
) -> FileContent:
    """Where the new version may be incomplete, the old one's reports stay until they expire."""
    named = kinds_named_in(name) - LAYERS.keys()
    kinds = frozenset({report.kind for report in reports} | old.kinds | named)
    doubts = {}
    if not reports and faults.count:
        doubts = dict.fromkeys(kinds, faults.first[0])
    elif doubt := _why_torn(content, old) or faults.refusal:
        doubts = {kind: doubt for kind in kinds if kind in LISTED.values()}
    data_s = {kind: time_s for kind in kinds if (time_s := _data_s(kind, reports, content))}
    says_none = not reports and not doubts
    held = (each for family in old.reports.values() for each in family)
    if kept := [each for each in held if each.kind in doubts or not content.whole]:
        unexpired = [each for each in kept if each.expires_s > content.arrived_s]
        reports = list(dict.fromkeys(reports + unexpired))
    families: dict[ProductKind, list[Report]] = {}
    for report in reports:
        families.setdefault(report.kind.family, []).append(report)
    return replace(
        content,
        reports=families,
        kinds=kinds,
        data_s=old.data_s | data_s,
        doubts=doubts,
        says_none=says_none,
    )


def _blank(name: str, content: FileContent, old: FileContent) -> FileContent:
    """An empty file named for a kind says that there are none, as a saved 204 reply does.

    A failed download looks the same, so it withdraws nothing, and says nothing about TFRs.
    """
    named = kinds_named_in(name)
    believed = {kind for kind in named - {ProductKind.TFR} if _data_s(kind, [], content)}
    return replace(
        content,
        reports=old.reports,
        images=old.images,
        places=old.places,
        kinds=old.kinds | named,
        data_s=old.data_s | dict.fromkeys(believed, content.written_s),
        doubts=dict.fromkeys((old.kinds | named) - believed, "is empty"),
        says_none=bool(believed),
        blank=True,
    )


def _data_s(kind: ProductKind, reports: list[Report], content: FileContent) -> float | None:
    """A stuck source may keep delivering one file, so a scheduled kind is dated by its reports."""
    if kind in LAYERS:
        return None
    if not RULES[kind].scheduled:
        return content.written_s
    none_s = content.written_s if kind in LISTED.values() else None
    return max((each.time_s for each in reports if each.kind is kind), default=none_s)


def _why_torn(content: FileContent, old: FileContent) -> str | None:
    text = content.text
    if not content.whole:
        return "is still being written"
    if old.text == text and _CUT_OFF in old.doubts.values():
        return _CUT_OFF
    if _looks_complete(text) or _is_json(text):
        return None
    ended_lines = old.text.endswith("\n") and old.writes > 1
    return _CUT_OFF if ended_lines or not _END_OF_REPORT.search(text[-40:]) else None


def _layers(name: str) -> frozenset[ProductKind]:
    try:
        return frozenset([layer_named(name)])
    except BadReportError:
        return frozenset()


def _result(reading: Future[FileContent], _: FileWarnings) -> FileContent:
    return reading.result()


def _is_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))


def _looks_complete(text: str) -> bool:
    return text.endswith(("\n", "=", "\x03", "}", "]"))
