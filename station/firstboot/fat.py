"""Writing to a card's FAT partition, which has no owners, no modes and no journal."""

import os
from pathlib import Path

from station.common.files import sync_folder


def put(path: Path, text: str) -> None:
    """Replace a file, unless it is as it should be. Its lines end as Notepad's do."""
    data = text.replace("\n", "\r\n").encode()
    if path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data:
        return
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f"{path.name}.new")  # a fixed name, so that cuts leave only one
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)


def remove(path: Path) -> None:
    if path.exists():
        path.unlink()
        sync_folder(path.parent)


def erase(path: Path) -> None:
    """Overwrite, then remove: deleting a FAT file leaves its data."""
    with path.open("r+b") as file:
        file.write(bytes(path.stat().st_size))
        file.flush()
        os.fsync(file.fileno())
    remove(path)
