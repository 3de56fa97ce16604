"""The Debian package under its own units, on a plain Debian in place of a vendor's system."""

import re
import shutil
import time
from pathlib import Path

from board.deb.host import run
from board.vendor import install, stand_in
from board.vendor.disk import Fat
from tools.imagetest import delivery, first_boot
from tools.imagetest.cuts import product_digests
from tools.imagetest.findings import Findings
from tools.imagetest.machine import ImageTestError
from tools.imagetest.site import NAME, SKYMAST, EmulatedSite, eventually

_BOARD = "rpi5"
_ROOT_MIB = 1536
# What a vendor's system has set up by itself. None of it concerns Skymast.
_VENDOR_FILES = {
    "etc/fstab": "/dev/vda2 / ext4 defaults 0 0\n/dev/vda1 /boot/firmware vfat defaults 0 0\n",
    "etc/hostname": "vendor\n",
    "etc/systemd/network/wired.network": "[Match]\nType=ether\n[Network]\nDHCP=ipv4\n",
    "etc/systemd/system.conf.d/emulated.conf": (
        "[Manager]\nDefaultDeviceTimeoutSec=600\nDefaultTimeoutStartSec=600\n"
    ),
}


def check(site: EmulatedSite, debian: Path, deb: Path, findings: Findings) -> None:
    """`debian` is a root as Debian's packages leave it, with a kernel and none of our files."""
    secret = _make_card(site, debian, deb)
    began_s = time.monotonic()
    site.machine.power_on()
    _await_station(site)
    findings.note(
        "The package's first boot, with its installation", time.monotonic() - began_s, "s"
    )
    _check_settings(site, secret, findings)
    _check_sandbox(site, findings)
    first_boot.check_service(site, findings)
    answer = site.ssh("skymast status").stdout
    findings.holds("status answers", re.search(first_boot.VERDICT, answer) and NAME in answer)
    first_boot.check_units(site, findings)
    delivery.deliver(site, findings)
    _check_reboot(site, findings)
    delivery.check_copied(site, findings)
    _check_upgrade_and_purge(site, deb, findings)


def _make_card(site: EmulatedSite, debian: Path, deb: Path) -> bytes:
    """Follow docs/reference/boards.md. Returns a line of the station's private key."""
    card = site.card_files(_BOARD)
    run("cp", "--archive", "--reflink=auto", debian, root := site.folder / "root")
    login = {"root/.ssh/authorized_keys": (card / "authorized_keys").read_text()}
    for name, text in (_VENDOR_FILES | login).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    (root / "boot/firmware").mkdir()
    run("chroot", root, "systemctl", "enable", "systemd-networkd")
    stand_in.make(vendors := site.folder / "vendor.img", root, _ROOT_MIB)
    shutil.rmtree(root)
    options = ("--board", _BOARD, "--deb", deb, "--card", card, "--out", site.machine.card)
    run(*SKYMAST, "vendor-image", vendors, *options)
    vendors.unlink()

    # QEMU does what the Pi's firmware would: it starts the kernel with the card's arguments.
    arguments = Fat(site.machine.card, stand_in.BOOT_OFFSET).read("/cmdline.txt") or b""
    site.machine.loader = {
        "-kernel": str(next(debian.glob("boot/vmlinuz-*"))),
        "-initrd": str(next(debian.glob("boot/initrd.img-*"))),
        "-append": f"{arguments.decode().strip()} loglevel=4",
    }
    return (card / "tls/station.key").read_bytes().splitlines()[1]


def _await_station(site: EmulatedSite, since: int = 0) -> None:
    site.machine.expect(r"The settings in /etc/skymast are good|skymast: (.*)\n", since)
    if said := re.search(r"skymast: (.*)\n", site.machine.console_output(since)):
        raise ImageTestError(f"the station is silent: {said[1]}")
    site.output_of("systemctl is-active skymast")


def _check_settings(site: EmulatedSite, secret: bytes, findings: Findings) -> None:
    taken = site.output_of("cat /etc/skymast/station.toml; sync").splitlines()
    given = (site.folder / "card/station.toml").read_text().strip().splitlines()
    findings.holds("The package's first boot takes the card's settings", taken == given)
    with site.machine.card.open("rb") as card:
        fat = card.read(stand_in.ROOT_OFFSET)
    stored = site.output_of("cat /etc/skymast/tls/station.key").encode()
    findings.holds("The private key has moved off the card", secret in stored and secret not in fat)


def _check_sandbox(site: EmulatedSite, findings: Findings) -> None:
    """As the kernel reports it, since systemd passes over a protection that it cannot set up."""
    pid = _property(site, "MainPID")
    lines = site.output_of(f"cat /proc/{pid}/status").splitlines()
    status = {key: value.split() for key, _, value in (line.partition(":") for line in lines)}
    own_user = set(status["Uid"]) == {site.output_of("id -u skymast")} != {"0"}
    findings.holds("The station runs as its own user", own_user)
    confined = status["NoNewPrivs"] == ["1"] and status["Seccomp"] == ["2"]
    findings.holds(
        "It has no capability, and its system calls are filtered",
        confined and not int(status["CapBnd"][0], 16),
    )
    folders = "/etc/skymast /opt/skymast /boot/firmware /var/lib/skymast"
    script = f"for each in {folders}; do if [ -w $each ]; then echo $each; fi; done"
    writable = site.output_of(f"nsenter --mount --target {pid} sh -c '{script}'")
    findings.holds("Even root could write only its state there", writable == "/var/lib/skymast")


def _check_reboot(site: EmulatedSite, findings: Findings) -> None:
    held, since = product_digests(site), site.machine.mark()
    findings.check("Restarts of the station", int(_property(site, "NRestarts")), "==", 0)
    site.ssh("systemctl reboot")
    site.machine.expect("reboot: Restarting system", since)
    _await_station(site, site.machine.mark())
    findings.holds("After a reboot it has its products", held and product_digests(site) == held)
    eventually(lambda: site.status()["on_air"] or None, "the air")
    first_boot.check_units(site, findings)


def _check_upgrade_and_purge(site: EmulatedSite, deb: Path, findings: Findings) -> None:
    findings.holds(
        "The installer has removed its copy", site.ssh(f"test -e {install.PACKAGE}").returncode == 1
    )
    held, since = product_digests(site), site.machine.mark()
    site.send(deb, "/root/skymast.deb")
    if (done := site.ssh("dpkg -i /root/skymast.deb")).returncode:
        raise ImageTestError(f"dpkg failed: {done.stderr}")
    _await_station(site, since)
    findings.holds("dpkg -i starts it anew, with its products", product_digests(site) == held)
    left = site.output_of(
        "dpkg --purge skymast >/dev/null; ps -o comm= -u skymast; systemctl --failed --no-legend;"
        "ls -d /etc/skymast /opt/skymast /var/lib/skymast /run/skymast 2>/dev/null; true"
    )
    findings.holds(f"Purging leaves no process, folder or failed unit {left}", not left)


def _property(site: EmulatedSite, name: str) -> str:
    return site.output_of(f"systemctl show --property={name} --value skymast")
