"""Readies the build machine: its programs, and a way to run arm64 ones."""

import os
import platform
import shutil
from pathlib import Path

import click

from board.deb.host import BuildError, need, run

BUNDLE_TOOLS = {"rauc": "rauc", "mksquashfs": "squashfs-tools"}
IMAGE_TOOLS = {
    "mmdebstrap": "mmdebstrap",
    "arch-test": "arch-test",
    "mke2fs": "e2fsprogs",
    "sfdisk": "fdisk",
    "mkfs.vfat": "dosfstools",
    "mcopy": "mtools",
    "mkimage": "u-boot-tools",
    "dtc": "device-tree-compiler",
    "xz": "xz-utils",
    "aarch64-linux-gnu-gcc": "gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
}

_BINFMT = Path("/proc/sys/fs/binfmt_misc")
_QEMU_FORMAT = Path("/usr/lib/binfmt.d/qemu-aarch64.conf")


def install(programs: dict[str, str]) -> None:
    """As root, install the Debian packages of the programs that are missing. Else name them."""
    missing = " ".join(packages for name, packages in programs.items() if not shutil.which(name))
    if missing and os.geteuid() == 0 and shutil.which("apt-get"):
        click.echo(f"Installing {missing}")
        apt = ("apt-get", "-o", "DPkg::Lock::Timeout=600", "--yes", "--no-install-recommends")
        run(*apt, "update")
        run(*apt, "install", *missing.split())
    need(programs)


def prepare() -> None:
    if os.geteuid() != 0:
        raise BuildError("an image is built as root, since its files have owners: use sudo")
    install(IMAGE_TOOLS)
    if platform.machine() != "aarch64":
        _emulate_arm64()


def _emulate_arm64() -> None:
    """Do what systemd-binfmt would have, on a machine such as a container that does not run it."""
    install({"qemu-aarch64-static": "qemu-user-static"})
    if not (_BINFMT / "register").exists():
        run("mount", "-t", "binfmt_misc", "binfmt_misc", _BINFMT)
    if not (_BINFMT / "qemu-aarch64").exists():
        (_BINFMT / "register").write_text(_QEMU_FORMAT.read_text().strip())
