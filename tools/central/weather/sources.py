"""Judges the source of each kind of product from the files that speak for it.

See docs/reference/weather.md.
"""

import functools
import math
import re
from collections.abc import Iterator

from firmware.fisb.kinds import LISTED
from tools.central.weather.evidence import NEVER_READ, SourceEvidence
from tools.central.weather.fetch.settings import Feed
from tools.central.weather.file_cache import FileCache
from tools.central.weather.file_content import FileContent
from tools.central.weather.folder import MAX_FILES
from tools.central.weather.grids.layer_images import LAYERS, life_s
from tools.central.weather.kinds import DAY_S, HOUR_S, MINUTE_S, RULES, ProductKind, kinds_named_in
from tools.central.weather.settings import WeatherSettings

_FEED_WRITES = 3  # a file written only twice may have been corrected by hand
_TIME_IN_NAME = re.compile(r"(?:\d{6}|\d{4}-\d\d-\d\d)(?:[_:TZ-]*\d)*")
_LISTED = frozenset(LISTED.values())

_Files = dict[str, FileContent]


class Sources:
    def __init__(self, settings: WeatherSettings, cache: FileCache) -> None:
        self._cache = cache
        self._limits_s = {kind: rule.silent_after_s for kind, rule in RULES.items()}
        self._limits_s[ProductKind.NEXRAD] = life_s(ProductKind.NEXRAD, settings)
        self._limits_s |= settings.silent_after_s
        self._offered = {
            kind for kind in (*settings.expected, *settings.silent_after_s) if self._limits_s[kind]
        }
        self._feeds: dict[ProductKind, list[Feed]] = {}
        for feed in settings.fetch.chosen():
            for kind in feed.kinds:
                self._feeds.setdefault(kind, []).append(feed)
        self._offered |= self._feeds.keys()
        self.evidence: dict[ProductKind, SourceEvidence] = {}

    def judge(self, now_s: float) -> list[str]:
        """Renew `evidence`, and return the deleted files whose reports are now to be withdrawn."""
        cache, by_kind = self._cache, dict[ProductKind, _Files]()
        replaced = set(self._replaced()) if cache.vanished or cache.failures else set()
        for name, content in cache.contents.items():
            feed = cache.fetched.feed_of(name)
            for kind in () if name in replaced else content.kinds:
                # The NOTAM feed has TFRs too, but where they have a feed, that is their source.
                if not feed or feed in self._feeds.get(kind, [feed]):
                    by_kind.setdefault(kind, {})[name] = content
        self._offered |= by_kind.keys()
        unread_s = cache.unread_since_s()
        self.evidence = {
            kind: self._evidence(kind, by_kind.get(kind, {}), unread_s.get(kind), now_s)
            for kind in sorted(self._offered)
        }
        return [
            name
            for name in cache.vanished
            if name in replaced
            or not any(self.evidence[kind].problem for kind in cache.contents[name].kinds)
        ]

    def _evidence(
        self, kind: ProductKind, files: _Files, unread_s: float | None, now_s: float
    ) -> SourceEvidence:
        known_s = now_s if unread_s is None else unread_s  # nothing is known of any later time
        good_at_s = self.evidence[kind].good_at_s if kind in self.evidence else None
        if good_at_s and good_at_s > now_s:  # the clock was set back
            good_at_s = None
        times_s = {name: time_s for name in files if (time_s := self._data_s(name, kind))}
        faults = {name: fault for name in files if (fault := self._fault(name, kind, now_s))}
        working_s = {name: time_s for name, time_s in times_s.items() if name not in faults}
        limit_s = self._limits_s[kind] or math.inf
        quiet_s = {
            name: time_s + limit_s
            for name, time_s in working_s.items()
            if known_s >= time_s + limit_s
        }
        alive = len(quiet_s) < len(working_s)
        problems = [*self._folder_problems(kind, files), *self._fetch_problems(kind, now_s)]
        problems += (
            f"{name}: {fault}"
            for name, fault in sorted(faults.items())
            if not alive or self._is_needed(name, kind, now_s)
        )
        # One live feed must not hide a dead one, where the list has to be complete.
        if alive:
            quiet_s = {
                name: since_s
                for name, since_s in quiet_s.items()
                if kind in _LISTED and files[name].writes >= _FEED_WRITES
            }
        if quiet_s:
            newest = max(quiet_s, key=quiet_s.__getitem__)
            problems.append(f"{newest}: nothing new has come for over {_duration(limit_s)}")
        elif not alive:
            problems.append(f"{min(files)}: holds no report" if files else NEVER_READ)
        elif known_s == -math.inf:
            problems.append(NEVER_READ)
        elif unread_s and kind in self._feeds and (old := self.evidence[kind].problem):
            problems.append(old)  # the fetch that ends an outage has yet to be read
        return SourceEvidence(
            good_at_s=good_at_s if problems else max(known_s, good_at_s or known_s),
            problem=problems[0] if problems else None,
            data_s=max(times_s.values(), default=None),
            quiet_since_s=max(quiet_s.values(), default=None),
            reading=unread_s is not None or kind in self._cache.layers_being_read(),
            may_cancel=not any(each.blank for each in files.values()),
        )

    def _data_s(self, name: str, kind: ProductKind) -> float | None:
        """A fetch that succeeds renews all the files of its feed, changed or not."""
        time_s, fetched = self._cache.contents[name].data_s.get(kind), self._cache.fetched
        # Alaska's AIRMETs, the only ones still issued, keep no schedule that is relied on here.
        by_reports = kind in LAYERS or (RULES[kind].scheduled and kind is not ProductKind.AIRMET)
        if not by_reports and (feed := fetched.feed_of(name)):
            return fetched.statuses[feed].good_at_s
        return time_s

    def _fetch_problems(self, kind: ProductKind, now_s: float) -> Iterator[str]:
        cache, feeds = self._cache, self._feeds.get(kind, ())
        yield from filter(None, (cache.fetched.problem(feed, now_s) for feed in feeds))
        for name, feed in cache.fetched.files.items() if feeds else ():
            if feed in feeds and not cache.folder.has(name):
                yield f"{name}: has vanished"

    def _folder_problems(self, kind: ProductKind, files: _Files) -> Iterator[str]:
        for path, cause in self._cache.folder.problems.items():
            within = path.endswith("/") and any(name.startswith(path) for name in files)
            if not path or within or kind in kinds_named_in(path):
                yield f"{path or 'the weather folder'}: {cause}"

    def _fault(self, name: str, kind: ProductKind, now_s: float) -> str | None:
        cache, content = self._cache, self._cache.contents[name]
        if name in cache.vanished:
            return "has vanished"
        if name in cache.failures:
            return cache.failures[name]
        if content.blank and kind in _LISTED and content.in_force(kind, now_s):
            return "is empty, though reports that it held are still in force"
        return content.doubts.get(kind)

    def _is_needed(self, name: str, kind: ProductKind, now_s: float) -> bool:
        """Whether a fault of this file is an outage even while other files of the kind are good."""
        content, listed = self._cache.contents[name], kind in _LISTED
        count = content.report_count
        if self._cache.fetched.feed_of(name):
            return True
        if name not in self._cache.vanished and (listed or count > 1):
            # Whatever an old file of an archive has lost has expired, unless it was a NOTAM.
            old = content.writes <= 1 and now_s - content.arrived_s > DAY_S
            return kind.family is ProductKind.NOTAM or not old
        if content.writes > 1:  # but one airport's METAR is not the source of all METARs
            return listed or count != 1
        return content.says_none or (count > 1 and content.in_force(kind, now_s))

    def _replaced(self) -> Iterator[str]:
        """The vanished and unreadable files that a later file has taken the place of."""
        cache = self._cache
        faulty = {*cache.vanished, *cache.failures}
        sound = sorted(cache.contents.keys() - faulty, key=lambda x: cache.contents[x].arrived_s)
        by_series = {_series(name): cache.contents[name] for name in sound}
        by_text = {cache.contents[name].text: cache.contents[name] for name in sound}
        for name in faulty:
            old, vanished = cache.contents[name], name in cache.vanished
            if feed := cache.fetched.feed_of(name):
                dropped = cache.fetched.statuses[feed].good_at_s and name not in cache.fetched.files
                if vanished and dropped:
                    yield name
                continue
            later = [by_series.get(_series(name))]
            # Files of one report each are not versions of one list, however alike their names.
            if later[0] and later[0].report_count == 1 and not vanished and old.kinds & _LISTED:
                continue
            if vanished:  # it may have been renamed, or have been a draft such as tfr.json.new
                later.append(by_text.get(old.text) if old.reports else None)
                later.append(by_series.get(_series(name.rpartition(".")[0])))
            if any(x and x.arrived_s >= old.arrived_s and x.kinds >= old.kinds for x in later):
                yield name


@functools.lru_cache(maxsize=MAX_FILES)
def _series(name: str) -> str:
    """A file's name without the date and time in it."""
    return _TIME_IN_NAME.sub("#", name)


def _duration(seconds: float) -> str:
    for unit_s, unit in ((HOUR_S, "h"), (MINUTE_S, "min")):
        if seconds % unit_s == 0:
            return f"{seconds // unit_s:.0f} {unit}"
    return f"{seconds:.0f} s"
