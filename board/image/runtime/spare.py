"""A spare copy of the settings and keys, outside any file system.

First boot removes the private key from the boot partition, so without this copy a rebuilt data
partition would need a site visit. The copy is a .tar.gz, whose checksum shows whether it is intact.
"""

import gzip
import io
import os
import tarfile
import zlib
from pathlib import Path

from board.image.layout import MIB, SPARE_SETTINGS_MIB, SPARE_SETTINGS_SIZE_MIB

_FOLDERS = ("config", "ssh")
_MARK = b"Skymast spare 1\n"
_ROOM = SPARE_SETTINGS_SIZE_MIB * MIB
_LARGEST_FILE = 128 * 1024


def save(card: Path, data: Path) -> None:
    """Write only if something has changed. Large files, such as a bitstream, are left out."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name in _FOLDERS:
            archive.add(data / name, name, filter=_kept)
    if packed.getvalue() == _read(card):
        return
    copy = _MARK + gzip.compress(packed.getvalue(), mtime=0)
    if len(copy) > _ROOM:
        raise ValueError(f"{data / 'config'} is too large for a spare copy of 1 MiB")
    with card.open("r+b", buffering=0) as file:
        os.pwrite(file.fileno(), copy.ljust(_ROOM, b"\0"), SPARE_SETTINGS_MIB * MIB)
        os.fsync(file.fileno())


def restore(card: Path, data: Path) -> bool:
    """Restore the settings and keys. Return False if there is no valid copy."""
    if packed := _read(card):
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            # Only root writes the archive, and its owners and modes must be restored.
            archive.extraction_filter = lambda member, _: member
            archive.extractall(data)
    return bool(packed)


def is_needed(data: Path) -> bool:
    """Whether a private key has turned to zeros. e2fsck does not look inside files."""
    keys = [*data.glob("config/tls/*.key"), *data.glob("ssh/*_key")]
    return any(b"\0" in key.read_bytes() for key in keys if key.is_file())


def _kept(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
    member.mtime = 0
    return member if member.isdir() or (member.isfile() and member.size <= _LARGEST_FILE) else None


def _read(card: Path) -> bytes | None:
    try:
        with card.open("rb", buffering=0) as file:
            copy = os.pread(file.fileno(), _ROOM, SPARE_SETTINGS_MIB * MIB)
        return gzip.decompress(copy.removeprefix(_MARK)) if copy.startswith(_MARK) else None
    except (OSError, EOFError, zlib.error):
        return None
