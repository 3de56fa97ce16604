"""Installs the package in a clean arm64 root with no network, uses it, and takes it out.

sudo python -m board.deb.check build/deb/skymast_0.1.0_arm64.deb [--suite trixie]
"""

import json
import os
import shutil
import tempfile
from pathlib import Path

import click

from board.deb import archive
from board.deb.host import BuildError, need, run

_TOOLS = {"mmdebstrap": "mmdebstrap qemu-user-static", "ip": "iproute2", "unshare": "util-linux"}
_ISOLATED = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child")
_ENTER = """
ip link set lo up && mount -t proc proc "$0/proc" &&
mount -t tmpfs tmpfs "$0/tmp" && mount -t tmpfs tmpfs "$0/run" &&
exec env -i LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin chroot "$0" sh -ec "$1"
"""
_SITE = """
[station]
name = "MEM01"
latitude = 35.0424
longitude = -89.9767
site_id = 12
[uat]
channels = [4, 12, 20]
"""
_AS_STATION = "setpriv --reuid skymast --regid skymast --init-groups"
_NATIVE = "import gpiod, numpy, spidev, sqlite3, ssl; spidev.SpiDev().open_path"
# The user stays, as Debian's policy asks, and dpkg and its helpers keep their own records.
_MAY_STAY = ("etc/passwd-", "etc/group-", "etc/shadow-", "etc/gshadow-", "var/lib/dpkg", "var/log")


def clean_root(suite: str, depends: str, cache: Path) -> Path:
    """An archive of Debian's essential packages and what ours depends on. It has no Python."""
    names = sorted(each.split()[0] for each in depends.split(","))
    packed, listed = cache / f"{suite}.tar", cache / f"{suite}.json"
    if not (listed.exists() and json.loads(listed.read_text()) == names):
        cache.mkdir(parents=True, exist_ok=True)
        options = ("--variant=essential", "--architectures=arm64", f"--include={','.join(names)}")
        run("mmdebstrap", *options, suite, packed, *archive.sources(suite))
        listed.write_text(json.dumps(names))
    return packed


def check(package: Path, root: Path) -> None:
    def inside(script: str) -> str:
        return run(*_ISOLATED, "sh", "-c", _ENTER, root, script)

    shutil.copy(package, root / "skymast.deb")
    (root / "boot/firmware").mkdir(parents=True)
    (root / "boot/firmware/station.toml").write_text(_SITE)
    before = _listing(root)

    inside("dpkg --install /skymast.deb")
    inside("test -e /etc/systemd/system/multi-user.target.wants/skymast.service")
    click.echo("It installs with no network, and its service is enabled.")

    inside(f"/opt/skymast/runtime/bin/python -c '{_NATIVE}'; skymast --help")
    inside("systemd-analyze verify --man=no skymast.service")
    inside("skymast first-boot --card /boot/firmware --into /etc/skymast")
    click.echo(inside(f"install -do skymast /var/lib/skymast; {_AS_STATION} skymast config check"))

    sent = inside(f"{_AS_STATION} skymast demo --out /tmp/d >/tmp/said; cat /tmp/d/bursts.jsonl")
    links = [json.loads(line)["link"] for line in sent.splitlines()]
    if set(links) != {"uat", "1090"}:
        raise BuildError(f"the demo sent on {set(links) or 'neither link'}")
    click.echo(f"The demo sent {links.count('uat')} UAT and {links.count('1090')} 1090 MHz bursts.")

    inside("dpkg --remove skymast; test ! -e /opt/skymast; test -e /etc/skymast/station.toml")
    inside("dpkg --purge skymast")
    if differences := sorted(before ^ _listing(root)):
        raise BuildError(f"purging leaves these changed: {', '.join(differences[:20])}")
    click.echo("Removing it keeps the settings, and purging it leaves no file.")


def _listing(root: Path) -> set[str]:
    names = (str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir())
    return {name for name in names if not name.startswith(_MAY_STAY)}


@click.command()
@click.argument("package", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--suite", default="bookworm", show_default=True, help="Debian's release.")
def main(package: Path, suite: str) -> None:
    """Install, run and uninstall PACKAGE in a clean arm64 root."""
    if os.geteuid() != 0:
        raise BuildError("only root can enter another root: use sudo")
    need(_TOOLS)
    cache = Path("build/clean-roots")
    packed = clean_root(suite, run("dpkg-deb", "--field", package, "Depends"), cache)
    with tempfile.TemporaryDirectory(dir=cache) as folder:
        run("tar", "--extract", "--numeric-owner", "--file", packed, "--directory", folder)
        check(package, Path(folder).absolute())


if __name__ == "__main__":
    main()
