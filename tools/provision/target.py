"""Tells a card's boot partition from a folder that was named by mistake."""

import os
import string
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from station.common.errors import InputError

# Where a desktop mounts cards by itself. A folder that is missing there is a typing mistake.
AUTOMOUNT_FOLDERS = (Path("/media"), Path("/run/media"), Path("/Volumes"))

_BOOT_FILES = ("boot.scr", "config.txt")  # of Skymast's image, and of Raspberry Pi OS
_ON_THE_BOARD = Path("/boot/firmware")  # on a Jetson, a plain folder


def is_card(folder: Path) -> bool:
    with suppress(OSError):
        return any((folder / name).is_file() for name in _BOOT_FILES)
    return False


def refuse_missing_card(out: Path) -> None:
    folder = out.resolve()
    nearest = next((each for each in (folder, *folder.parents) if each.exists()), None)
    in_automounts = any(
        nearest in (top, *top.parents) or (nearest and nearest.parent == top and _is_bare(nearest))
        for top in AUTOMOUNT_FOLDERS
        if top in folder.parents
    )
    if nearest is None or (nearest != folder and in_automounts):
        raise InputError(f"{out}: no card is mounted there, so nothing is written{_cards_seen()}")


def warning_for(out: Path, has_key: bool, folder_per_site: bool) -> str | None:
    """Call it before writing, since that makes the folder."""
    if folder_per_site:
        remedy = "a station reads no site's folder; remove them, and choose one site with --site"
        return f"{out} is a card, and {remedy}" if is_card(out) else None
    if is_card(out) or out.resolve() == _ON_THE_BOARD:
        return None
    if not out.exists():
        what = "it is a new folder on this computer"
    elif os.path.ismount(out.resolve()):
        what = "it is a drive without a station's boot files; was the image written to it?"
    else:
        what = "it is an ordinary folder"
    key = " It now holds the station's private key; delete that if this is a mistake." * has_key
    return f"{out} is not a card: {what}{_cards_seen()}{'.' * (what[-1] != '?')}{key}"


def _is_bare(folder: Path) -> bool:
    """Whether it only holds mount points, as /media/USER does."""
    return not os.path.ismount(folder)


def _cards_seen() -> str:
    cards = [str(each) for each in _drives() if is_card(each)]
    return f" (there is a card at {' and at '.join(cards)})" if cards else ""


def _drives() -> Iterator[Path]:
    if os.name == "nt":
        yield from (Path(f"{letter}:\\") for letter in string.ascii_uppercase[3:])
    for top in AUTOMOUNT_FOLDERS:
        with suppress(OSError):
            for each in sorted(top.glob("*")):
                yield from sorted(each.glob("*")) if _is_bare(each) else [each]
