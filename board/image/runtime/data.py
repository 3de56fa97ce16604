"""Grows, checks and mounts the data partition, or recreates it if it is beyond repair.

After a power cut, the next boot resumes the work.
"""

import os
import subprocess
import tarfile
from pathlib import Path

from board.image.layout import DATA, MAKE_DATA, MIB, SECTOR
from board.image.runtime import CARD, DATA_DEVICE, DATA_FOLDER, run, spare

_RESTORED_MARKER = DATA_FOLDER / ".sound"  # absent until the spare settings are restored
_ERRORS_LEFT = 4  # and above, from e2fsck
_LARGEST_MIB = 32 * 1024  # checking more would only slow the boot


def main() -> None:
    _grow_partition()
    _size_mib(DATA_DEVICE)  # a device that cannot be opened must not be taken for a corrupt one
    if not _check_and_mount(repair="-p"):
        print("The data partition is damaged; repairing it.")
        if not _check_and_mount(repair="-y"):
            print("The data partition is ruined; making it anew.")
            subprocess.run([*MAKE_DATA, DATA_DEVICE], check=True)
            if not _check_and_mount(repair="-p"):
                raise SystemExit("The data partition cannot be made: replace the card.")
    if run("resize2fs", DATA_DEVICE):
        print("The data partition could not be grown.")

    # A read-only root has a new machine id at each boot, and the journal's bound is for one id.
    journal = f"/var/log/journal/{Path('/etc/machine-id').read_text().strip()}"
    places = {"state": "/var/lib/skymast", "chrony": "/var/lib/chrony", "journal": journal}
    for name, place in places.items():
        subprocess.run(["mount", "--mkdir", "--bind", DATA_FOLDER / name, place], check=True)


def _grow_partition() -> None:
    """The table is one sector, which is written once."""
    size_mib = min(_size_mib(CARD) - DATA.start_mib, _LARGEST_MIB)
    if size_mib > _size_mib(DATA_DEVICE):
        print(f"Growing the data partition to {size_mib:,} MiB.")
        quietly = ("--quiet", "--no-reread", "--no-tell-kernel", "--wipe=never")
        run("sfdisk", *quietly, f"-N{DATA.number}", CARD, given=f",{size_mib * MIB // SECTOR}")
        run("partx", "--update", f"--nr={DATA.number}", CARD.resolve())
        run("udevadm", "settle")  # udev removes and recreates the partition's link


def _size_mib(device: Path) -> int:
    with device.open("rb") as file:
        return file.seek(0, os.SEEK_END) // MIB


def _check_and_mount(repair: str) -> bool:
    """Return whether the partition is now mounted and has its folders and settings."""
    forced = repair == "-y"
    if run("e2fsck", repair, *["-f"] * forced, DATA_DEVICE) >= _ERRORS_LEFT:
        return False
    options = "noatime,nodev,nosuid,errors=remount-ro"
    if run("mount", "-t", "ext4", "-o", options, DATA_DEVICE, DATA_FOLDER):
        return False
    try:
        _populate(repaired=forced)
    except (OSError, tarfile.TarError) as error:
        print(f"The data partition cannot be used: {error}")
        run("umount", DATA_FOLDER)
        return False
    return True


def _populate(repaired: bool) -> None:
    if repaired or spare.is_needed(DATA_FOLDER):
        _RESTORED_MARKER.unlink(missing_ok=True)
    if not _RESTORED_MARKER.exists():
        if spare.restore(CARD, DATA_FOLDER):
            print("The settings and keys are back, from their spare copy.")
        os.sync()
        _RESTORED_MARKER.touch()
    for name in ("config", "ssh", "state", "chrony", "journal", "update"):
        (DATA_FOLDER / name).mkdir(exist_ok=True)
    os.sync()


if __name__ == "__main__":
    main()
