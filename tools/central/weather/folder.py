"""Polls the weather folder, and reports each file once it has stopped changing."""

import math
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path

from msgspec import Struct

MAX_FILES = 20_000
MAX_DEPTH = 4
SAMPLE_NOTE = "SKYMAST-SAMPLE.md"

_TEMPORARY = (".tmp", ".temp", ".part", ".partial", ".crdownload", ".swp", ".bak", "~")
_NOT_WEATHER = (".md", ".aux.xml", ".ovr", ".tfw", ".prj", ".idx", "thumbs.db", "desktop.ini")
_IGNORED = _TEMPORARY + _NOT_WEATHER
_TRUSTED_AGE_S = 3600
_CLOCK_SKEW_S = 60


def is_sample_folder(folder: Path) -> bool:
    """Whether it is marked as made-up weather, which the central keeps from real radios."""
    return os.path.lexists(folder / SAMPLE_NOTE)


_Signature = tuple[int, int, int, int]


class FileArrival(Struct, frozen=True, kw_only=True):
    name: str  # within the folder
    arrived_s: int
    written_s: float  # as this clock saw it, which the writer's clock may not agree with
    growing: bool  # it has changed at every scan
    settled: bool  # it has been unchanged for `settle_s`


class _Watched(Struct):
    signature: _Signature
    arrived_s: int
    written_s: float
    changed_s: float
    unread_since_s: float | None


class Folder:
    def __init__(self, path: Path, settle_s: float, warn: Callable[[str], None]) -> None:
        self._path = path
        self._settle_s = settle_s
        self._warn = warn
        self._watched: dict[str, _Watched] = {}
        self._scanned_s = -math.inf
        self.problems: dict[str, str] = {}  # by file; by subfolder, with a final "/"; or "" for all
        self.unread: dict[str, float] = {}  # for each changed file, the last scan before it changed

    @property
    def _started(self) -> bool:
        return self._scanned_s > -math.inf

    def scan(self, now_s: float) -> tuple[list[FileArrival], set[str]]:
        """Return the files to read and the files that were removed.

        A file is returned by every scan until it is passed to `mark_read`.
        """
        problems: dict[str, str] = {}
        found = dict(self._walk(problems))
        for name, cause in sorted(problems.items() - self.problems.items())[:20]:
            self._warn(f"{self._path / name}: {cause}")
        self.problems = problems
        # A network share that drops out for a moment must not take the weather off the air.
        unreadable = tuple(name for name in problems if name[-1:] in ("", "/"))
        gone = {name for name in self._watched.keys() - found if not name.startswith(unreadable)}
        for name in gone:
            del self._watched[name]
            self.unread.pop(name, None)
        arrivals = [each for item in found.items() if (each := self._arrival(*item, now_s))]
        self._scanned_s = now_s
        return arrivals, gone

    def has(self, name: str) -> bool:
        return name in self._watched

    def arrived_s(self, name: str) -> int:
        return self._watched[name].arrived_s if name in self._watched else 0

    def mark_read(self, arrival: FileArrival, now_s: float) -> None:
        self._watched[arrival.name].unread_since_s = now_s if arrival.growing else None
        self.unread[arrival.name] = now_s
        if not arrival.growing:
            del self.unread[arrival.name]

    def _arrival(self, name: str, signature: _Signature, now_s: float) -> FileArrival | None:
        old = watched = self._watched.get(name)
        modified = watched is None or watched.signature != signature
        if watched is None or modified:
            arrived_s, changed_s = self._times(signature[0] / 1e9, now_s)
            # The earliest that it can have been written, or a hang would make a dead source young.
            earliest_s = min(max(self._scanned_s, arrived_s - _CLOCK_SKEW_S), now_s)
            written_s = earliest_s if now_s - arrived_s < _CLOCK_SKEW_S else arrived_s
            if old and old.signature[0] == signature[0]:  # a change of owner or mode is no news
                arrived_s, written_s = old.arrived_s, old.written_s
            since_s = (old and old.unread_since_s) or now_s
            watched = _Watched(signature, arrived_s, written_s, changed_s, since_s)
            self._watched[name] = watched
            self.unread.setdefault(name, self._scanned_s)
        if watched.unread_since_s is None:
            return None
        settled = not 0 <= now_s - watched.changed_s < self._settle_s
        growing = modified and self._started and not settled
        if growing and now_s - watched.unread_since_s < self._settle_s:
            return None
        return FileArrival(
            name=name,
            arrived_s=watched.arrived_s,
            written_s=watched.written_s,
            growing=growing,
            settled=settled,
        )

    def _times(self, modified_s: float, now_s: float) -> tuple[int, float]:
        """Return when a file arrived and when it last changed.

        Its modification time is preferred, because it is the same for every worker. It is not
        trusted if it is in the future, or if it is old and the file has only just appeared.
        """
        age_s = now_s - modified_s
        trusted = age_s > -_CLOCK_SKEW_S and (age_s < _TRUSTED_AGE_S or not self._started)
        arrived_s = max(int(modified_s if trusted else now_s), 0)
        if self._started:
            return arrived_s, now_s
        return arrived_s, min(modified_s, now_s) if trusted else now_s - self._settle_s

    def _walk(self, problems: dict[str, str]) -> Iterator[tuple[str, _Signature]]:
        folders, count = [""], 0
        for prefix in folders:
            try:
                with os.scandir(self._path / prefix) as entries:
                    for entry in entries:
                        if entry.name[0] == "." or entry.name.lower().endswith(_IGNORED):
                            continue
                        if (count := count + 1) > MAX_FILES:
                            problems[""] = f"only {MAX_FILES:,} files are watched"
                            return
                        try:
                            status = entry.stat(follow_symlinks=False)
                        except FileNotFoundError:
                            continue
                        if stat.S_ISREG(status.st_mode):
                            yield prefix + entry.name, _signature(status)
                        elif not stat.S_ISDIR(status.st_mode) or prefix.count("/") >= MAX_DEPTH:
                            problems[prefix + entry.name] = "is a link, a device, or too deep"
                        elif is_sample_folder(Path(entry)):
                            problems[prefix + entry.name] = "holds made-up weather; it is not read"
                        else:
                            folders.append(f"{prefix}{entry.name}/")
            except OSError as error:
                problems[prefix] = str(error.strerror)


def _signature(status: os.stat_result) -> _Signature:
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
