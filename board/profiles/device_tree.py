"""Amends a kernel's device tree as a profile asks, with the Debian package device-tree-compiler."""

import subprocess

from board.profiles.profile import Profile


def patched(blob: bytes, profile: Profile) -> bytes:
    """Patches source, since an overlay needs symbols that a mainline tree may lack.

    The compiler fails on a path that the tree does not have.
    """
    source = _dtc("dtb", "dts", blob)
    return _dtc("dts", "dtb", source + profile.boot.device_tree_patch.encode())


def compiled_overlay(profile: Profile) -> bytes:
    return _dtc("dts", "dtb", profile.boot.own_overlay.encode())


def _dtc(given: str, wanted: str, data: bytes) -> bytes:
    command = ["dtc", "--quiet", "--in-format", given, "--out-format", wanted, "-"]
    return subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout
