"""Each feed's status file, through which the fetcher gives its evidence to the weather service."""

from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from station.common.files import write_whole
from station.common.text import printable
from tools.central.weather.fetch.settings import Feed, FetchSettings

FETCHED = "fetched"  # the feeds' folders are in this subfolder of the weather folder

_NAME = ".status.json"
_CLOCK_SKEW_S = 60


class FeedStatus(Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    good_at_s: float | None = None  # when the last fetch that succeeded began
    files: tuple[str, ...] = ()  # all that it gave
    tried_s: float = 0
    wait_s: float = 0  # from then until the next try
    failures: int = 0  # in a row
    problem: str | None = None
    notes: dict[str, str] = {}  # what the next fetch needs to know, such as each file's ETag


def load_status(folder: Path) -> FeedStatus:
    """A feed whose status is missing or damaged has never been fetched."""
    try:
        return msgspec.json.decode((folder / _NAME).read_bytes(), type=FeedStatus)
    except (OSError, ValueError, msgspec.MsgspecError):
        return FeedStatus()


def save_status(folder: Path, status: FeedStatus) -> None:
    write_whole(folder / _NAME, msgspec.json.encode(status))


class FetchedFeeds:
    """What the weather service knows of the feeds. Files are named within the weather folder."""

    def __init__(self, folder: Path, settings: FetchSettings) -> None:
        self._folder = folder / FETCHED
        self._by_folder = {f"{FETCHED}/{feed.name}": feed for feed in settings.chosen()}
        self.statuses: dict[Feed, FeedStatus] = {}
        self.files: dict[str, Feed] = {}  # that should be there

    def refresh(self) -> None:
        """Call it before the folder is scanned, so that the scan finds all that a status names."""
        feeds = self._by_folder
        self.statuses = {feed: load_status(self._folder / feed.name) for feed in feeds.values()}
        self.files = {
            f"{folder}/{name}": feed
            for folder, feed in feeds.items()
            for name in self.statuses[feed].files
        }

    def feed_of(self, name: str) -> Feed | None:
        return self._by_folder.get(name.rpartition("/")[0])

    def problem(self, feed: Feed, now_s: float) -> str | None:
        status = self.statuses[feed]
        cause = printable(status.problem or "the fetcher has not run", 200)
        if status.good_at_s is None:
            return f"{FETCHED}/{feed.name}: has never been fetched: {cause}"
        if not -_CLOCK_SKEW_S < now_s - status.good_at_s < feed.limit_s:
            return f"{FETCHED}/{feed.name}: has not been fetched for over {feed.limit_s} s: {cause}"
        return None
