"""A site kit: one card's files in a zip archive, so that a field tech needs nothing of the CA's."""

import io
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from station.common.errors import InputError
from station.common.files import PRIVATE, write_whole
from station.firstboot import card

VERSION = 1
MAX_FILE_BYTES = 4 << 20

_LABEL = b"skymast site kit "  # the archive's comment, followed by the version
_FILES = (card.SETTINGS, *card.TLS_FILES.values(), card.REVOCATIONS, card.SSH_KEYS, card.KEYRING)


def refuse_to_overwrite(path: Path) -> None:
    if path.exists() and not (zipfile.is_zipfile(path) and _label_of(path).startswith(_LABEL)):
        raise InputError(f"{path}: exists and is no kit; choose another name")


def write_kit(path: Path, files: Mapping[str, str]) -> None:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.comment = b"%b%d" % (_LABEL, VERSION)
        for name, text in files.items():
            archive.writestr(name, text)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, packed.getvalue(), PRIVATE)


@contextmanager
def opened_kit(path: Path) -> Iterator[Path]:
    """A folder with the kit's files. A kit that a browser has unpacked is one already."""
    if path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            _unpack(path, Path(folder))
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"{path}: is not a kit, or is damaged ({error})") from None
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder, str(path))) from None


def _label_of(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        return archive.comment


def _unpack(path: Path, folder: Path) -> None:
    """Only a card's own files are taken, even from a kit that was packed again with its folder."""
    with zipfile.ZipFile(path) as archive:
        if archive.comment.startswith(_LABEL) and archive.comment != b"%b%d" % (_LABEL, VERSION):
            raise InputError(f"{path}: was made by a later Skymast; update this one")
        members = {each.filename.replace("\\", "/"): each for each in archive.infolist()}
        settings = [name for name in members if name.rpartition("/")[2] == card.SETTINGS]
        if len(settings) != 1:
            raise InputError(f"{path}: a kit has one {card.SETTINGS}, not {len(settings)}")
        for name in _FILES:
            if member := members.get(settings[0].removesuffix(card.SETTINGS) + name):
                if member.file_size > MAX_FILE_BYTES:
                    raise InputError(f"{path}: {name} is over {MAX_FILE_BYTES >> 20} MiB")
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_bytes(archive.read(member))
