"""Watches the folder, and says when a file has come to rest."""

import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path

from msgspec import Struct

MAX_FILES = 20_000
MAX_DEPTH = 4

_PASSING = (".tmp", ".temp", ".part", ".partial", ".crdownload", ".swp", ".bak", "~")
_NOT_WEATHER = (".md", ".aux.xml", ".ovr", ".tfw", ".prj", ".idx", "thumbs.db", "desktop.ini")
_IGNORED = _PASSING + _NOT_WEATHER
_TRUSTED_AGE_S = 3600
_CLOCK_SKEW_S = 60

_Signature = tuple[int, int, int, int]


class FileArrival(Struct, frozen=True, kw_only=True):
    name: str  # within the folder
    arrived_s: int
    growing: bool  # it has changed at every look
    settled: bool  # it has been still for `settle_s`


class _Watched(Struct):
    signature: _Signature
    arrived_s: int
    changed_s: float
    unread_since_s: float | None


class Folder:
    def __init__(self, path: Path, settle_s: float, complain: Callable[[str], None]) -> None:
        self._path = path
        self._settle_s = settle_s
        self._complain = complain
        self._watched: dict[str, _Watched] = {}
        self._troubles: set[str] = set()
        self._started = False

    def look(self, now_s: float) -> tuple[list[FileArrival], set[str]]:
        """The files to read, each offered until it is marked `read`, and those that have gone."""
        troubles: set[str] = set()
        blind: list[str] = []
        found = dict(self._walk(troubles, blind))
        for trouble in sorted(troubles - self._troubles)[:20]:
            self._complain(trouble)
        self._troubles = troubles
        # A share that drops out for a moment must not take the weather off the air.
        gone = {name for name in self._watched.keys() - found if not name.startswith(tuple(blind))}
        for name in gone:
            del self._watched[name]
        arrivals = [each for item in found.items() if (each := self._arrival(*item, now_s))]
        self._started = True
        return arrivals, gone

    def read(self, arrival: FileArrival, now_s: float) -> None:
        self._watched[arrival.name].unread_since_s = now_s if arrival.growing else None

    def _arrival(self, name: str, signature: _Signature, now_s: float) -> FileArrival | None:
        watched = self._watched.get(name)
        moved = watched is None or watched.signature != signature
        if watched is None or moved:
            since_s = watched.unread_since_s if watched else None
            arrived_s, changed_s = self._times(signature[0] / 1e9, now_s)
            watched = _Watched(signature, arrived_s, changed_s, since_s or now_s)
            self._watched[name] = watched
        if watched.unread_since_s is None:
            return None
        settled = not 0 <= now_s - watched.changed_s < self._settle_s
        growing = moved and self._started and not settled
        if growing and now_s - watched.unread_since_s < self._settle_s:
            return None
        return FileArrival(name=name, arrived_s=watched.arrived_s, growing=growing, settled=settled)

    def _times(self, modified_s: float, now_s: float) -> tuple[int, float]:
        """When a file arrived, and last changed. Its own date is the same for every worker, but
        is not believed if it is in the future, or old on a file that has only just come.
        """
        age_s = now_s - modified_s
        believed = age_s > -_CLOCK_SKEW_S and (age_s < _TRUSTED_AGE_S or not self._started)
        arrived_s = max(int(modified_s if believed else now_s), 0)
        if self._started:
            return arrived_s, now_s
        return arrived_s, min(modified_s, now_s) if believed else now_s - self._settle_s

    def _walk(self, troubles: set[str], blind: list[str]) -> Iterator[tuple[str, _Signature]]:
        folders, count = [""], 0
        for prefix in folders:
            try:
                with os.scandir(self._path / prefix) as entries:
                    for entry in entries:
                        if entry.name[0] == "." or entry.name.lower().endswith(_IGNORED):
                            continue
                        if (count := count + 1) > MAX_FILES:
                            troubles.add(f"{self._path}: only {MAX_FILES:,} files are watched")
                            return
                        try:
                            status = entry.stat(follow_symlinks=False)
                        except FileNotFoundError:
                            continue
                        if stat.S_ISREG(status.st_mode):
                            yield prefix + entry.name, _signature(status)
                        elif stat.S_ISDIR(status.st_mode) and prefix.count("/") < MAX_DEPTH:
                            folders.append(f"{prefix}{entry.name}/")
                        else:
                            troubles.add(f"{entry.path}: is a link, a device, or too deep")
            except OSError as error:
                troubles.add(f"{self._path / prefix}: {error.strerror}")
                blind.append(prefix)


def _signature(status: os.stat_result) -> _Signature:
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
