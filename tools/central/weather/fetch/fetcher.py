"""Fetches each feed when it is due, backs off from one that fails, and records its status."""

import fcntl
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from station.common.text import printable
from tools.central.weather.fetch import faa, grids, reports
from tools.central.weather.fetch.client import Client, FetchError
from tools.central.weather.fetch.download import Download
from tools.central.weather.fetch.settings import Feed
from tools.central.weather.fetch.status import FETCHED, FeedStatus, load_status, save_status
from tools.central.weather.settings import WeatherSettings

FIRST_RETRY_S = 15
LONGEST_RETRY_S = 600

_JOBS = reports.JOBS | grids.JOBS | faa.JOBS
# aviationweather.gov allows 100 requests a minute, NOMADS 120, and the NOTAM service 60.
_GAPS_S: dict[str | None, float] = {"aviationweather": 0.7, "nomads": 0.6, "nms": 1.1}
_GAP_S = 0.2


class Outcome(Struct, frozen=True):
    feed: str
    good: bool
    text: str
    news: bool  # it differs from the last outcome, and so is worth a line in a log


class ServiceFetcher:
    """Fetches the feeds of one service, one after another."""

    def __init__(
        self,
        settings: WeatherSettings,
        feeds: list[Feed],
        now_s: Callable[[], float] = time.time,
        sleep: Callable[[float], object] = time.sleep,
    ) -> None:
        self._settings, self._feeds, self._now_s = settings, feeds, now_s
        self._client = Client(_GAPS_S.get(feeds[0].service, _GAP_S), now_s, sleep)
        self._told: dict[str, str] = {}
        self._unsaved: dict[str, FeedStatus] = {}  # so that a full disk does not defeat back-off

    def close(self) -> None:
        self._client.close()

    def fetch(self, *, only_due: bool) -> Iterator[Outcome]:
        """Workers may share a folder. Whichever finds a feed due first fetches it for all."""
        for feed in self._feeds:
            folder = self._settings.folder / FETCHED / feed.name
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with (folder / ".lock").open("a") as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX)
                    status = self._unsaved.get(feed.name) or load_status(folder)
                    if only_due and not self._is_due(feed, folder, status):
                        continue
                    good, text = self._fetch(feed, folder, status)
            except OSError as error:
                good, text = False, f"{folder}: {error.strerror}"
            news, self._told[feed.name] = text != self._told.get(feed.name), text
            yield Outcome(feed.name, good, printable(text, 300), news)

    def _is_due(self, feed: Feed, folder: Path, status: FeedStatus) -> bool:
        wait_s = status.wait_s if status.failures else feed.every_s
        if not status.failures and not all((folder / name).is_file() for name in status.files):
            return True
        return not 0 <= self._now_s() - status.tried_s < wait_s

    def _fetch(self, feed: Feed, folder: Path, old: FeedStatus) -> tuple[bool, str]:
        began_s = self._now_s()
        download = Download(feed, folder, self._settings, self._client, old.notes, began_s)
        try:
            (_JOBS[feed.name] if feed.service else reports.own_feed)(download)
        except Exception as error:  # no one feed may stop the others
            backoff_s = min(FIRST_RETRY_S * 2 ** min(old.failures, 10), LONGEST_RETRY_S)
            if began_s - (old.good_at_s or -math.inf) < feed.limit_s:  # an outage can be avoided
                backoff_s = min(backoff_s, feed.every_s)
            if feed.service == "nms":  # which limits how often it is asked, whatever the answer
                backoff_s = max(backoff_s, feed.every_s)
            status = replace(
                old,
                tried_s=self._now_s(),
                wait_s=max(backoff_s, getattr(error, "retry_after_s", 0)),
                failures=old.failures + 1,
                problem=_cause(error),
                notes=download.notes,
            )
        else:
            files = tuple(dict.fromkeys(download.files))
            status = FeedStatus(
                good_at_s=began_s, files=files, tried_s=began_s, notes=download.notes
            )
        self._unsaved[feed.name] = status
        save_status(folder, status)
        del self._unsaved[feed.name]
        if status.problem:
            return False, status.problem
        for path in folder.iterdir():
            if path.is_file() and not path.name.startswith(".") and path.name not in status.files:
                path.unlink()
        return True, "; ".join(["fetched", *download.warnings])


def fetchers(
    settings: WeatherSettings,
    now_s: Callable[[], float] = time.time,
    sleep: Callable[[float], object] = time.sleep,
) -> list[ServiceFetcher]:
    """One for each service, so that a slow service delays no other."""
    groups: dict[tuple[str | None, str], list[Feed]] = {}
    for feed in settings.fetch.chosen():
        groups.setdefault((feed.service, "" if feed.service else feed.name), []).append(feed)
    return [ServiceFetcher(settings, feeds, now_s, sleep) for feeds in groups.values()]


def _cause(error: Exception) -> str:
    if isinstance(error, FetchError):
        return str(error)
    if isinstance(error, OSError):
        return f"cannot be saved: {error.strerror}"
    return f"failed with {type(error).__name__}"  # whose message may hold credentials
