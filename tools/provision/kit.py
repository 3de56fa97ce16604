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
from tools.provision.site import SiteConfig

VERSION = 1
MAX_FILE_BYTES = 4 << 20

_LABEL = b"skymast site kit "
_COMMENT = b"%b%d" % (_LABEL, VERSION)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_FILES = (card.SETTINGS, *card.TLS_FILES.values(), card.REVOCATIONS, card.SSH_KEYS, card.KEYRING)


def refuse_to_overwrite(path: Path) -> None:
    if path.exists() and not (zipfile.is_zipfile(path) and _label_of(path).startswith(_LABEL)):
        raise InputError(f"{path}: exists and is no kit; choose another name")


def write_kit(path: Path, files: Mapping[str, str]) -> None:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.comment = _COMMENT
        for name, text in files.items():
            archive.writestr(name, text)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, packed.getvalue(), PRIVATE)


@contextmanager
def opened_kit(path: Path) -> Iterator[Path]:
    """A folder with the kit's files. A kit that a browser has unpacked is one already."""
    if path.is_dir():
        yield _self_contained(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        for name, data in _files_of(path).items():
            (unpacked := Path(folder, name)).parent.mkdir(exist_ok=True)
            unpacked.write_bytes(data)
        try:
            yield _self_contained(Path(folder))
        except InputError as error:
            raise InputError(str(error).replace(folder, str(path))) from None


def _label_of(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        return archive.comment


def _self_contained(folder: Path) -> Path:
    """Settings that named other files would put the tech's own keys on the card."""
    site = SiteConfig.read(folder / card.SETTINGS)
    for key, name in card.TLS_FILES.items():
        if site.get("central", "tls", key) not in (None, name):
            raise InputError(
                f"{site.where}: central.tls.{key}: may be outside the kit, whose own is {name}"
            )
    return folder


def _files_of(path: Path) -> dict[str, bytes]:
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return {name: _read(archive, each, path) for name, each in _members(archive, path)}
        except _DAMAGE as error:
            raise InputError(f"{path}: is not a kit, or is damaged ({error})") from None


def _members(archive: zipfile.ZipFile, path: Path) -> Iterator[tuple[str, zipfile.ZipInfo]]:
    """Only a card's own files are taken, even from a kit that was packed again with its folder."""
    if archive.comment.startswith(_LABEL) and archive.comment != _COMMENT:
        raise InputError(f"{path}: was made by a later Skymast; update this one")
    members = {each.filename.replace("\\", "/"): each for each in archive.infolist()}
    settings = [name for name in members if name.rpartition("/")[2] == card.SETTINGS]
    if len(settings) != 1:
        raise InputError(f"{path}: a kit has one {card.SETTINGS}, not {len(settings)}")
    for name in _FILES:
        if member := members.get(settings[0].removesuffix(card.SETTINGS) + name):
            yield name, member


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> bytes:
    """The stated size may be false, and zipfile limits its output only for these two methods."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{path}: has an unusual compression; unpack it, and give the folder")
    if member.file_size > MAX_FILE_BYTES:
        raise InputError(f"{path}: {member.filename} is over {MAX_FILE_BYTES >> 20} MiB")
    with archive.open(member) as stream:
        return stream.read(MAX_FILE_BYTES + 1)
