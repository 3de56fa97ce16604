"""The files of the boot partition. A Pi's firmware starts U-Boot, and U-Boot runs boot.scr."""

import shutil
import tempfile
from importlib.resources import files
from pathlib import Path

from board.deb.host import run
from board.image.layout import BOOT_STATE_MIB, DISK_ID, MIB, SECTOR, SLOTS
from board.profiles import Profile
from board.profiles.device_tree import patched

_PI_FIRMWARE = ("start4.elf", "fixup4.dat")
_README = """\
This card is a Skymast ground station. Give it a site's settings with

    skymast provision --board {board} --config FILE --out THIS_DRIVE

If the station stays silent, it says why in skymast-problem.txt here.
If this computer offers to format another part of the card, refuse.
"""


def boot_script(board: str) -> str:
    first, second = (hex(at_mib * MIB // SECTOR) for at_mib in BOOT_STATE_MIB)
    values = {"BOARD": board, "DISK_ID": DISK_ID, "FIRST_COPY": first, "SECOND_COPY": second}
    values |= {f"PART_{slot}": str(partition.number) for slot, partition in SLOTS.items()}
    lines = (files(__package__) / "boot.cmd").read_text().splitlines(keepends=True)
    script = "".join(line for line in lines if not line.lstrip().startswith("#"))
    for name, value in values.items():
        script = script.replace(f"@{name}@", value)
    return script


def config_txt(profile: Profile, device_tree: str) -> str:
    lines = (*profile.config_txt(), "kernel=u-boot.bin", f"device_tree={device_tree}")
    return "".join(f"{line}\n" for line in lines)


def add_boot_files(profile: Profile, base: Path, into: Path) -> None:
    (into / "README.txt").write_text(_README.format(board=profile.name), newline="\r\n")
    with tempfile.NamedTemporaryFile("w") as script:
        script.write(boot_script(profile.name))
        script.flush()
        run(
            "mkimage",
            "-A",
            "arm64",
            "-T",
            "script",
            "-C",
            "none",
            "-d",
            script.name,
            into / "boot.scr",
        )
    if profile.boot.device_tree:
        _add_pi_files(profile, base, profile.boot.device_tree, into)


def _add_pi_files(profile: Profile, base: Path, device_tree: str, into: Path) -> None:
    loaders = base / "loaders/usr"
    for name in _PI_FIRMWARE:
        shutil.copyfile(loaders / "lib/raspi-firmware" / name, into / name)
    shutil.copyfile(loaders / "share/doc/raspi-firmware/copyright", into / "firmware-licence.txt")
    shutil.copyfile(loaders / "lib/u-boot/rpi_arm64/u-boot.bin", into / "u-boot.bin")
    shutil.copyfile(loaders / "share/doc/u-boot-rpi/copyright", into / "u-boot-licence.txt")

    # The firmware writes the memory's size and the MAC address into the tree, so it is loaded here.
    original = next(base.glob(f"root/usr/lib/linux-image-*/{device_tree}"))
    (tree := into / original.name).write_bytes(patched(original.read_bytes(), profile))
    # Without this, one stray byte on the console would leave U-Boot at its prompt for ever.
    run("fdtput", "--auto-path", "--type=i", tree, "/config", "bootdelay", "--", "-2")
    (into / "config.txt").write_text(config_txt(profile, tree.name))
