"""Puts a card together in a file, without mounting anything."""

import hashlib
import subprocess
from pathlib import Path

from board.deb.host import BuildError, run
from board.image.layout import BOOT, CARD_MIB, DATA, DISK_ID, MAKE_DATA, MIB, SECTOR, SLOTS
from board.image.runtime.boot_state import NEW_CARD, write_state

_FAT32, _LINUX = "c", "83"


def assemble(boot_files: Path, root: Path, card: Path) -> None:
    check_fits(root)
    with card.open("wb") as file:
        file.truncate(CARD_MIB * MIB)
    _partition(card)
    write_state(card, NEW_CARD)
    at_sector, size_kib = BOOT.start_mib * MIB // SECTOR, BOOT.size_mib * 1024
    place = (f"--offset={at_sector}", "-h", str(at_sector), card, str(size_kib))
    run("mkfs.vfat", "-F", "32", "-s", "2", "-n", "SKYMAST", *place)
    run("mcopy", "-s", "-i", boot_drive(card), *sorted(boot_files.iterdir()), "::")
    seek = f"seek={SLOTS['A'].start_mib}"
    run("dd", f"if={root}", f"of={card}", "bs=1M", seek, "conv=notrunc,sparse")
    run(*MAKE_DATA, "-E", f"offset={DATA.start_mib * MIB},nodiscard", card, f"{DATA.size_mib}M")


def boot_drive(card: Path) -> str:
    """The boot partition, as mtools names it."""
    return f"{card}@@{BOOT.start_mib}M"


def check_fits(root: Path) -> None:
    if (size_mib := root.stat().st_size / MIB) > (room_mib := SLOTS["A"].size_mib):
        raise BuildError(f"the root file system has {size_mib:.0f} MiB, and a slot {room_mib}")


def compress(card: Path) -> Path:
    """As Raspberry Pi Imager and Etcher read it, with a checksum that sha256sum checks."""
    run("xz", "--keep", "--force", "-2", "--threads=0", card)
    packed = card.with_name(f"{card.name}.xz")
    with packed.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    packed.with_name(f"{packed.name}.sha256").write_text(f"{digest}  {packed.name}\n")
    return packed


def _partition(card: Path) -> None:
    """An MBR is one sector, so growing the last partition cannot be left half done."""
    lines = ["label: dos", f"label-id: 0x{DISK_ID}"]
    for each in (BOOT, *SLOTS.values(), DATA):
        kind = f"{_FAT32}, bootable" if each is BOOT else _LINUX
        lines.append(f"start={each.start_mib}MiB, size={each.size_mib}MiB, type={kind}")
    command = ["sfdisk", "--quiet", "--no-reread", "--no-tell-kernel", str(card)]
    subprocess.run(command, input="\n".join(lines), text=True, check=True)
