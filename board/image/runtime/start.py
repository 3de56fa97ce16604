"""Runs before each start of the station: takes in the card's settings, and acts on them."""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from board.image.runtime import BOOT_FOLDER, CARD, CONFIG_FOLDER, DATA_FOLDER, run, site, spare

_HOST_KEY = DATA_FOLDER / "ssh/ssh_host_ed25519_key"
_SYNCED_FINGERPRINT = DATA_FOLDER / ".agreed"
_WHY_SILENT = Path("/run/skymast-why-silent")
_NETWORKS = Path("/run/systemd/network")
_LARGEST_SETTING = 512 * 1024


def main() -> int:
    _WHY_SILENT.unlink(missing_ok=True)
    for step in (_make_host_key, _copy_network_files):
        with site.logging_errors():
            step()
    command = ["skymast", "first-boot", "--card", str(BOOT_FOLDER), "--into", str(CONFIG_FOLDER)]
    with _card_writable_if_needed():
        done = subprocess.run(command, stderr=subprocess.PIPE, text=True, errors="replace")
    with site.logging_errors():  # even with bad settings, since the key has left the card by now
        if not spare.is_needed(DATA_FOLDER):
            spare.save(CARD, DATA_FOLDER)
    if done.returncode:
        _WHY_SILENT.write_text(done.stderr.removeprefix("skymast: "))
        return done.returncode
    with site.logging_errors():
        if not _unchanged():
            _SYNCED_FINGERPRINT.write_bytes(_present_fingerprint())
    site.apply()
    return 0


def fingerprint(*folders: Path) -> bytes:
    """A digest of the files in `folders` that are small enough to be settings."""
    digest = hashlib.sha256()
    for path in sorted(path for folder in folders for path in folder.rglob("*")):
        if path.is_file() and path.stat().st_size <= _LARGEST_SETTING:
            digest.update(bytes(path) + hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()


def _present_fingerprint() -> bytes:
    """Covers all that `skymast first-boot` may copy to the card, or take from it."""
    return fingerprint(BOOT_FOLDER, CONFIG_FOLDER, DATA_FOLDER / "state/delivered")


def _unchanged() -> bool:
    try:
        return _SYNCED_FINGERPRINT.read_bytes() == _present_fingerprint()
    except OSError:
        return False


@contextmanager
def _card_writable_if_needed() -> Iterator[None]:
    """FAT has no journal, and merely mounting it for writing rewrites its first sector."""
    needed = not _unchanged()
    if needed:
        run("mount", "-o", "remount,rw", BOOT_FOLDER)
    try:
        yield
    finally:
        if needed:
            run("mount", "-o", "remount,ro", BOOT_FOLDER)
            os.sync()


def _make_host_key() -> None:
    show = ["ssh-keygen", "-l", "-f", str(_HOST_KEY)]
    if subprocess.run(show, capture_output=True).returncode:
        draft = _HOST_KEY.with_suffix(".new")
        draft.unlink(missing_ok=True)
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "", "-f", draft)
        Path(f"{draft}.pub").unlink()
        os.sync()
        draft.replace(_HOST_KEY)
        os.sync()
    print("ssh host key:", subprocess.check_output(show, text=True).split()[1])


def _copy_network_files() -> None:
    """systemd-networkd's own files, for a site that has no DHCP. They sort before the image's."""
    _NETWORKS.mkdir(parents=True, exist_ok=True)
    for path in BOOT_FOLDER.glob("[!.]*.network"):
        shutil.copyfile(path, _NETWORKS / f"10-{path.name}")


if __name__ == "__main__":
    sys.exit(main())
