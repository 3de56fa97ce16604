"""The recorder's folder: numbered files, of which the oldest make way for the newest."""

import errno
import io
import os
import re
import shutil
from collections import deque
from contextlib import suppress
from pathlib import Path

import msgspec

from station.common.files import sync_folder
from station.recorder import framing
from station.recorder.records import SUFFIX, Record, RecordType

_NAME = re.compile(f"[0-9]{{8,18}}{re.escape(SUFFIX)}")
_BLOCK_BYTES = 4096
_RESERVE_BYTES = 8_000_000  # the last of the disk is for the product store and the journals
_TAIL_BYTES = 256  # holds the frame of an end record


def numbered_files(folder: Path) -> list[Path]:
    """Oldest first. They go by number since the clock may be wrong when one is made."""
    paths = (path for path in folder.iterdir() if _NAME.fullmatch(path.name))
    return sorted(paths, key=lambda path: int(path.stem))


class Files:
    """Each method raises `OSError` when the disk fails it."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.size = 0  # of the open file
        self._folder = folder
        self._max_bytes = max_bytes
        self._older: deque[tuple[Path, int]] = deque()
        self._older_bytes = 0
        self._open: tuple[Path, io.FileIO] | None = None

    @property
    def is_open(self) -> bool:
        return self._open is not None

    def ended_cleanly(self) -> bool:
        """Whether the newest file, if there is one, finishes with an end record."""
        paths = numbered_files(self._folder) if self._folder.exists() else []
        if not paths:
            return True
        with suppress(OSError, msgspec.DecodeError), paths[-1].open("rb") as file:
            file.seek(max(0, paths[-1].stat().st_size - _TAIL_BYTES))
            match list(framing.scan(file)):
                case [*_, framing.Frame(items=[item])]:
                    return msgspec.msgpack.decode(item, type=Record).kind is RecordType.END
        return False

    def begin(self) -> None:
        self.close()
        self._folder.mkdir(mode=0o750, exist_ok=True)
        paths = numbered_files(self._folder)
        self._older = deque((path, _on_disk(path.stat().st_size)) for path in paths)
        self._older_bytes = sum(size for _, size in self._older)
        path = self._folder / f"{int(paths[-1].stem) + 1 if paths else 1:08}{SUFFIX}"
        self._open = path, io.FileIO(path, "x")
        sync_folder(self._folder)

    def append(self, frame: bytes) -> None:
        """The frame is on the disk when this returns."""
        if self._open is None or not os.fstat(self._open[1].fileno()).st_nlink:
            raise OSError(errno.ENOENT, "the file was removed")
        file = self._open[1]
        self._make_room(len(frame))
        rest = memoryview(frame)
        while rest:
            rest = rest[file.write(rest) :]
        os.fsync(file.fileno())
        self.size += len(frame)

    def close(self) -> None:
        """Leave no part of a frame that failed, and no empty file. This does not raise."""
        if self._open:
            path, file = self._open
            with suppress(OSError), file:
                if self.size:
                    file.truncate(self.size)
                else:
                    path.unlink()
        self._open, self.size = None, 0

    def _make_room(self, size: int) -> None:
        while self._older_bytes + _on_disk(self.size + size) > self._max_bytes:
            if not self._older:
                raise OSError(errno.EFBIG, "one file has filled recorder.max_mb")
            self._older[0][0].unlink(missing_ok=True)
            self._older_bytes -= self._older.popleft()[1]
        if shutil.disk_usage(self._folder).free - size < _RESERVE_BYTES:
            raise OSError(errno.ENOSPC, "the disk is nearly full")


def _on_disk(size: int) -> int:
    return max(1, -(-size // _BLOCK_BYTES)) * _BLOCK_BYTES
