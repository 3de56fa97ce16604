"""The latest records of one kind, in memory and in a file that outlives a restart."""

import itertools
import logging
import os
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from station.common.files import sync_folder
from station.recorder import framing

FORMAT_VERSION = 1
BATCH_S = 60.0
RETRY_S = 5.0
MAX_RECORD_BYTES = 16_384

_REST_S = 0.25  # between writes, however many records are urgent
_CLOSE_S = 10
_DAMAGED_KEPT = 3
_HEADER = {"journal": FORMAT_VERSION}

T = TypeVar("T")

_log = logging.getLogger(__name__)


class Journal(Generic[T]):
    """Only construction and `close` wait for the disk, and no failure of it raises.

    `problem` says what is wrong while the file lags behind, and `damage` tells of a file that had
    to be set aside.
    """

    def __init__(self, path: Path, kind: type[T], keep: int) -> None:
        self.problem: str | None = None
        self.damage: str | None = None
        self._path = path
        self._keep = keep
        self._records: deque[T] = deque(maxlen=keep)
        self._lock = threading.Lock()  # never held while the disk is touched
        self._unwritten = 0
        self._in_file: int | None = None  # None while the file is not fit to be added to
        self._must_set_aside = False
        self._wake = threading.Event()
        self._closing = threading.Event()
        self._load(kind)
        self._thread = threading.Thread(target=self._write, name=path.name, daemon=True)
        self._thread.start()

    def add(self, record: T, *, urgent: bool = False) -> None:
        """An urgent record is on the disk within a second, and another within a minute."""
        with self._lock:
            self._records.append(record)
            self._unwritten += 1
        if urgent:
            self._wake.set()

    def latest(self, most: int) -> list[T]:
        """Oldest first."""
        with self._lock:
            return self._newest(most)

    def close(self) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join(_CLOSE_S)

    def _newest(self, most: int) -> list[T]:
        return list(itertools.islice(reversed(self._records), max(0, min(most, self._keep))))[::-1]

    def _load(self, kind: type[T]) -> None:
        try:
            with self._path.open("rb") as file:
                fault = self._read(framing.scan(file), kind)
        except FileNotFoundError:
            return
        except OSError as error:
            fault = f"cannot be read ({error.strerror})"
        if fault:
            self.damage = f"{self._path.name} {fault}, and is kept as {self._aside(1).name}"
            _log.error("%s; %d records were saved", self.damage, len(self._records))
            self._in_file, self._must_set_aside = None, True
            self._wake.set()

    def _read(self, pieces: Iterable[framing.Frame | framing.Damage], kind: type[T]) -> str | None:
        """Take all that can be read, and say what is wrong with the rest."""
        decoder = msgspec.msgpack.Decoder(kind)
        fault, count = None, 0
        for piece in pieces:
            self._in_file = None
            if isinstance(piece, framing.Damage):
                if not (piece.torn and piece.offset):
                    fault = f"is damaged at byte {piece.offset:,}"
            elif piece.offset == 0:
                if list(map(bytes, piece.items)) != [framing.encode(_HEADER)]:
                    return f"is not a journal of format {FORMAT_VERSION}"
            else:
                for item in piece.items:
                    try:
                        self._records.append(decoder.decode(item))
                    except (msgspec.DecodeError, ValueError, RecursionError):
                        fault = "holds records of another kind"
                self._in_file = count = count + len(piece.items)
        return fault

    def _write(self) -> None:
        closing = False
        while not closing:
            self._wake.wait(RETRY_S if self.problem else BATCH_S)
            self._wake.clear()
            closing = self._closing.is_set()
            if self._unwritten or self.problem or self._must_set_aside:
                self._catch_up()
                self._closing.wait(_REST_S)

    def _catch_up(self) -> None:
        gone = not os.path.lexists(self._path)
        with self._lock:
            count, self._unwritten = self._unwritten, 0
            in_file = None if self._in_file is None else self._in_file + count
            afresh = gone or in_file is None or in_file > 2 * self._keep
            records = self._newest(self._keep if afresh else count)
        try:
            if afresh:
                self._replace(records)
            else:
                _write_through(self._path, os.O_APPEND, _frames(records))
        except OSError as error:
            problem = f"{self._path.name} cannot be written: {error.strerror}"
            if not self.problem:
                _log.error(problem)
            self.problem, self._in_file = problem, None
        else:
            self.problem, self._in_file = None, len(records) if afresh else in_file

    def _replace(self, records: Sequence[T]) -> None:
        """A power cut leaves the old file or the new one."""
        draft = self._path.with_name(f"{self._path.name}.new")
        frames = itertools.chain(_frames([_HEADER]), _frames(records))
        try:
            _write_through(draft, os.O_CREAT | os.O_TRUNC, frames)
            if self._must_set_aside:
                self._set_aside()
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(self._path.parent)

    def _set_aside(self) -> None:
        for number in reversed(range(_DAMAGED_KEPT)):
            with suppress(FileNotFoundError):
                (self._aside(number) if number else self._path).replace(self._aside(number + 1))
        self._must_set_aside = False

    def _aside(self, number: int) -> Path:
        return self._path.with_name(f"{self._path.name}.damaged-{number}")


def _frames(records: Iterable[object]) -> Iterable[bytes]:
    items = (framing.encode(record, MAX_RECORD_BYTES) for record in records)
    return framing.frames(filter(None, items))


def _write_through(path: Path, flags: int, frames: Iterable[bytes]) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | flags, 0o640), "wb") as file:
        file.writelines(frames)
        file.flush()
        os.fsync(file.fileno())
