"""A private copy of the weather folder, whose files are dated on the simulated clock."""

import math
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from station.common.errors import InputError
from tools.air.message import OnError
from tools.central.weather.fetch.status import FETCHED, FeedStatus, save_status
from tools.central.weather.folder import MAX_DEPTH, MAX_FILES
from tools.central.weather.settings import WeatherSettings


class WeatherCopy:
    """Reports give only part of their date, and the central takes the rest from their file's.

    Copying a file usually redates it, so by default each is taken to have been written just before
    the start. With `file_dates`, each appears at its own date instead.
    """

    def __init__(
        self,
        settings: WeatherSettings,
        copy: Path,
        start_s: int,
        on_error: OnError,
        *,
        file_dates: bool = False,
    ) -> None:
        self._source, self._copy, self._on_error = settings.folder, copy, on_error
        settled_s = start_s - math.ceil(settings.settle_s)
        try:
            dates_s = dict(_files(settings.folder, on_error))
        except OSError as error:
            raise InputError(f"{settings.folder}: {error.strerror}") from None
        due = ((date_s if file_dates else settled_s, name) for name, date_s in dates_s.items())
        self._waiting = sorted(due, reverse=True)
        self._fetches_due_s = dict.fromkeys(settings.fetch.chosen(), -math.inf)

    @property
    def files_to_come(self) -> int:
        return len(self._waiting)

    def advance(self, now_s: float) -> None:
        while self._waiting and self._waiting[-1][0] <= now_s:
            date_s, name = self._waiting.pop()
            target = self._copy / name
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                shutil.copyfile(self._source / name, target)
                os.utime(target, (date_s, date_s))
            except OSError as error:
                target.unlink(missing_ok=True)
                self._on_error(InputError(f"{self._source / name}: {error.strerror or error}"))
        self._note_fetches(now_s)

    def with_source_paths(self, text: str) -> str:
        return text.replace(str(self._copy), str(self._source))

    def _note_fetches(self, now_s: float) -> None:
        """A feed that has files is taken to be fetched on schedule, and to give just those."""
        for feed, due_s in self._fetches_due_s.items():
            if due_s <= now_s and (folder := self._copy / FETCHED / feed.name).is_dir():
                names = sorted(each.name for each in folder.glob("[!.]*") if each.is_file())
                save_status(folder, FeedStatus(good_at_s=now_s, files=tuple(names)))
                self._fetches_due_s[feed] = now_s + feed.every_s


def _files(root: Path, on_error: OnError) -> Iterator[tuple[str, float]]:
    """The files that the central would look at, each with its date."""
    folders, count = [""], 0
    for prefix in folders:
        for entry in sorted(os.scandir(root / prefix), key=lambda each: each.name):
            if entry.name.startswith("."):
                continue
            if (count := count + 1) > MAX_FILES:
                raise InputError(f"{root}: holds over {MAX_FILES:,} files")
            if entry.is_file(follow_symlinks=False):
                yield prefix + entry.name, entry.stat().st_mtime
            elif entry.is_dir(follow_symlinks=False) and prefix.count("/") < MAX_DEPTH:
                folders.append(f"{prefix}{entry.name}/")
            else:
                on_error(InputError(f"{entry.path}: is a link, a device, or too deep"))
