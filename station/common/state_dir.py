"""The folder that holds a station's store and control socket."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware.settings import SettingError

_KEY = "station.state_dir"


def check_state_dir(path: Path) -> None:
    """Raise `SettingError` unless a station could use the folder, making it if need be."""
    try:
        nearest = next(each for each in (path, *path.parents) if each.exists() or each.is_symlink())
    except OSError as error:
        raise SettingError(_KEY, f"{path}: {error.strerror}") from None
    if not nearest.is_dir():
        raise SettingError(_KEY, f"{nearest} is not a folder")
    if os.statvfs(nearest).f_flag & os.ST_RDONLY:
        raise SettingError(_KEY, f"{nearest} is on a read-only file system; is the card failing?")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise SettingError(_KEY, f"this user cannot write in {nearest}")


@contextmanager
def claim_state_dir(path: Path) -> Iterator[None]:
    """Lock the folder against a second station. The kernel unlocks it if this one is killed."""
    import fcntl  # not on Windows, where settings are checked too

    check_state_dir(path)
    try:
        path.mkdir(mode=0o750, parents=True, exist_ok=True)
        folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise SettingError(_KEY, f"{path}: {error.strerror}") from None
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SettingError(_KEY, f"another station is running in {path}") from None
        yield
    finally:
        os.close(folder)
