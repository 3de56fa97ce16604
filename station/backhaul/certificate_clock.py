"""The clock against which certificate dates are checked. It never uses the system clock."""

import logging
import time
from collections.abc import Callable
from pathlib import Path

from firmware.units import SECOND
from station.common.files import write_whole

_log = logging.getLogger(__name__)

SAVE_EVERY_S = 3600
_FORMAT = "skymast-time-1"


class CertificateClock:
    """GNSS time, or a lower bound on the time while there is no fix.

    The bound is the last GNSS time seen, in this run or (through `path`) in an earlier one, plus
    the time that has passed since.
    """

    def __init__(self, now_ns: Callable[[], int | None], path: Path | None) -> None:
        self._now_ns = now_ns
        self._path = path
        self._offset_ns = _load_s(path) * SECOND - time.monotonic_ns()
        self._saved_s: int | None = None

    def read(self) -> tuple[int, bool]:
        """POSIX seconds, and whether that is the time itself rather than a lower bound."""
        now_ns = self._now_ns()
        if now_ns is None:
            return (time.monotonic_ns() + self._offset_ns) // SECOND, False
        self._offset_ns = now_ns - time.monotonic_ns()
        return now_ns // SECOND, True

    def due_to_save_s(self) -> int | None:
        now_s, known = self.read()
        if not known or (self._saved_s is not None and abs(now_s - self._saved_s) < SAVE_EVERY_S):
            return None
        self._saved_s = now_s
        return now_s

    def save(self, now_s: int) -> None:
        """Blocks on the disk."""
        if self._path is None:
            return
        try:
            write_whole(self._path, f"{_FORMAT} {now_s}\n".encode())
        except OSError as error:
            _log.warning("cannot save the time in %s: %s", self._path, error.strerror)


def _load_s(path: Path | None) -> int:
    if path is None:
        return 0
    try:
        name, seconds = path.read_text().split()
        if name == _FORMAT and 0 <= int(seconds) < 1 << 36:
            return int(seconds)
    except FileNotFoundError:
        return 0
    except (OSError, ValueError):
        pass
    _log.warning("%s does not hold a saved time, and is ignored", path)
    return 0
