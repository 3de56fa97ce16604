"""One fetch of one feed. Nothing replaces a file until it has been read and found whole."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from station.common.errors import InputError
from station.common.files import write_whole
from tools.central.weather import files
from tools.central.weather.fetch.client import Client, FetchError, SlowReplyError
from tools.central.weather.fetch.settings import Feed
from tools.central.weather.file_content import says_none
from tools.central.weather.grids.layer_images import LAYERS, read_images
from tools.central.weather.places import Places
from tools.central.weather.read import read_file
from tools.central.weather.report import BadReportError
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.text.context import Context

NONE = b"[]\n"

_DRAFT = ".draft"
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


class Download:
    """`files` collects the names of all the files that the feed should now have."""

    def __init__(
        self,
        feed: Feed,
        folder: Path,
        settings: WeatherSettings,
        client: Client,
        notes: Mapping[str, str],
        now_s: float,
    ) -> None:
        self.feed, self.folder, self.settings = feed, folder, settings
        self.client, self.now_s = client, now_s
        self.address = settings.fetch.address(feed.service) if feed.service else ""
        self.notes = dict(notes)
        self.files: list[str] = []
        self.warnings: list[str] = []

    def keep(self, name: str, edition: str | None = None) -> bool:
        """Keep a file from an earlier fetch, if it is there, and is of the `edition` given."""
        kept = (self.folder / name).is_file() and edition in (None, self.notes.get(name))
        self.files += [name] * kept
        return kept

    def get(
        self,
        name: str,
        url: str,
        *,
        none_is_204: bool = False,
        headers: Mapping[str, str] | None = None,
        convert: Callable[[bytes], bytes] = bytes,
    ) -> None:
        """Fetch a file, unless the server says that it has not changed."""
        path, conditions = self.folder / name, {}
        if path.is_file() and self.notes.get(name) == _stamp(path):
            known = {key: self.notes.get(f"{name} {each}") for each, key in _VALIDATORS.items()}
            conditions = {key: value for key, value in known.items() if value}
        reply = self.client.request(
            url,
            accept=[200] + [204] * none_is_204 + [304] * bool(conditions),
            limit=files.MAX_GRID_BYTES if self._is_grid else files.MAX_TEXT_BYTES,
            headers={**(headers or {}), **conditions},
        )
        if reply.status == 304:
            self.files.append(name)
            if not self._is_grid:  # a report that gives no time of its own has that of its file
                os.utime(path, (self.now_s, self.now_s))
        else:
            self.save(name, NONE if reply.status == 204 else convert(reply.body))
            for key in _VALIDATORS:
                value = reply.headers.get(key, "")
                self.notes[f"{name} {key}"] = value if value.isascii() else ""
        self.notes[name] = _stamp(path)

    def get_each(
        self, urls: Iterable[tuple[str, str]], **options: Callable[[bytes], bytes]
    ) -> None:
        """Fetch from aviationweather.gov's API. One that fails does not hold up the others."""
        errors = []
        for name, url in urls:
            try:
                self.get(name, url, none_is_204=True, headers=None, **options)
            except SlowReplyError:  # the service's other feeds are waiting
                raise
            except FetchError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def save(
        self,
        name: str,
        data: bytes,
        edition: str = "",
        *,
        strict: bool = False,
        checked: bool = False,
    ) -> None:
        """If `strict`, it must have a report and none refused. If `checked`, it is known whole."""
        draft = self.folder / f"{_DRAFT}-{name}"
        try:
            write_whole(draft, data)
            if self._is_grid:
                self._check_grid(draft)
            elif not checked:
                self._check_text(name, draft, strict=strict)
            os.utime(draft, (self.now_s, self.now_s))
            draft.replace(self.folder / name)
        except (BadReportError, InputError) as error:
            # A server's words may repeat the credentials that it was sent.
            public = self.feed.service not in (None, "nms", "sua")
            cause = str(error).removeprefix(f"{draft}: ") if public else "cannot be read"
            raise FetchError(f"the reply for {name}: {cause}") from None
        finally:
            draft.unlink(missing_ok=True)
        self.files.append(name)
        if edition:
            self.notes[name] = edition

    @property
    def _is_grid(self) -> bool:
        return any(kind in LAYERS for kind in self.feed.kinds)

    def _check_grid(self, path: Path) -> None:
        data = files.read_bytes(path, files.MAX_GRID_BYTES)
        if not files.is_grid(path):
            raise BadReportError("is not a grid")
        if not data.startswith(files.GRIB_MAGIC):
            read_images(path, self.feed.kinds[0], int(self.now_s))
        elif not grib_messages(data):
            raise BadReportError("is cut off")

    def _check_text(self, name: str, path: Path, *, strict: bool) -> None:
        if not (text := files.read_text(path)).strip():
            raise BadReportError("is empty")
        if says_none(text) and self.feed.kinds and not strict:
            return
        context = Context(places=Places(), settings=self.settings, arrived_s=int(self.now_s))
        reading = read_file(name, text, context, lambda *_: None)
        if not reading.whole:
            raise BadReportError("is cut off")
        if not self.feed.kinds:
            if not reading.places:
                raise BadReportError("holds no place")
            return
        families = {kind.family for kind in self.feed.kinds}
        found = any(report.kind.family in families for report in reading.reports)
        suspect = reading.places or reading.tally.refused or not re.search(r"[]}>,]", text)
        if (strict and reading.tally.refused) or (not found and (strict or suspect)):
            raise BadReportError(f"holds no {self.feed.kinds[0]} report that can be read")


def grib_messages(data: bytes) -> int:
    """How many GRIB2 messages there are, or 0 unless they are whole and fill `data`."""
    start = count = 0
    while start < len(data):
        end = start + int.from_bytes(data[start + 8 : start + 16])
        if data[start : start + 4] != files.GRIB_MAGIC or end < start + 20:
            return 0
        if data[end - 4 : end] != b"7777":
            return 0
        start, count = end, count + 1
    return count


def _stamp(path: Path) -> str:
    """It differs if anything else has written the file, which must then be fetched afresh."""
    status = path.stat()
    return f"{status.st_mtime_ns} {status.st_size}"
