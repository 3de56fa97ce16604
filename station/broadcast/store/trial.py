"""Keeps the products of a trial on the simulated radio, which may be made up, off a real one.

While a trial lasts, a file lists the products that were stored before it (docs/reference/store.md).
"""

import hashlib
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from firmware.settings import SettingError
from station.broadcast.store.database import DamagedError, Database, UnusableError, create
from station.broadcast.store.store import FILE_NAME
from station.common.files import sync_folder, write_whole
from station.protocol.items import ProductItem

MARK = "products.simulated"

_HEADING = b"format 1"


def separate_trials(state_dir: Path, *, simulated: bool) -> int:
    """Call it before the store opens. Returns how many products it has dropped."""
    store, mark = state_dir / FILE_NAME, state_dir / MARK
    try:
        if simulated and not mark.exists():
            _begin(store, mark)
        elif not simulated and mark.exists():
            return _end(store, mark)
    except (OSError, DamagedError, UnusableError) as error:
        cause = getattr(error, "strerror", None) or error
        purpose = "the simulated radio's products cannot be kept from a real one"
        raise SettingError("station.state_dir", f"{MARK}: {purpose}: {cause}") from None
    return 0


def _begin(store: Path, mark: Path) -> None:
    """A full disk still takes the empty file, with which every product counts as the trial's."""
    mark.touch()
    with suppress(OSError, UnusableError):
        earlier, _ = _read(store)
        write_whole(mark, b"\n".join([_HEADING, *map(_digest, earlier), b""]))


def _end(store: Path, mark: Path) -> int:
    earlier = set(mark.read_bytes().splitlines())
    items, is_damaged = _read(store)
    dropped = dict.fromkeys(item.id for item in items if _digest(item) not in earlier)
    if is_damaged:
        create(store, (item for item in items if item.id not in dropped))
    elif dropped:
        with closing(Database(store)) as database:
            database.write(dropped)
    mark.unlink()
    sync_folder(mark.parent)
    return len(dropped)


def _read(store: Path) -> tuple[list[ProductItem], bool]:
    """The products that can be read, and whether the file is damaged."""
    if not store.exists():
        return [], False
    try:
        with closing(Database(store)) as database:
            return list(database.read().values()), False
    except DamagedError as error:
        return list(error.salvaged.values()), True


def _digest(item: ProductItem) -> bytes:
    return hashlib.sha256(msgspec.json.encode(item)).hexdigest().encode()
