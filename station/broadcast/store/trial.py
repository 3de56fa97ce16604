"""Keeps the products of a trial on the simulated radio, which may be made up, off a real one."""

import logging
from contextlib import suppress
from pathlib import Path

from firmware.settings import SettingError
from station.broadcast.store.database import remove
from station.broadcast.store.store import FILE_NAME

MARK = "products.simulated"

_log = logging.getLogger(__name__)


def separate_trials(state_dir: Path, *, simulated: bool) -> None:
    """Call it before the store opens. A central then sends again whatever is real."""
    mark = state_dir / MARK
    if simulated:
        with suppress(OSError):  # the store reports a disk that cannot be written
            mark.open("ab").close()
    elif mark.exists():
        try:
            remove(state_dir / FILE_NAME)
            mark.unlink()
        except OSError as error:
            cause = f"the simulated radio's products cannot be removed: {error.strerror}"
            raise SettingError("station.state_dir", cause) from None
        _log.warning("the products that were stored on the simulated radio are dropped")
