"""From a freshly flashed card to a station that serves a central."""

import re
import socket
import time
from random import Random

from board.deb.host import run
from board.image.disk import boot_drive
from board.image.layout import BOOT, DATA, MIB
from tools.imagetest import delivery
from tools.imagetest.findings import Findings
from tools.imagetest.site import NAME, UNLISTED_PORT, EmulatedSite, eventually

VERDICT = r"\b(WELL|PARTIAL|ALERT|SILENT|ALARM)\b"


def check(site: EmulatedSite, rng: Random, findings: Findings) -> None:
    machine = site.machine
    machine.power_on()
    why = machine.expect(r"Skymast is silent: (.*)\n")[1]
    machine.cut_power()
    note = run("mtype", "-i", boot_drive(machine.card), "::skymast-problem.txt")
    findings.holds(
        "With no settings, the console and the card say so",
        "no settings" in why and "no settings" in note,
    )

    secret = (site.provision() / "tls/station.key").read_bytes().splitlines()[1]
    was_there = secret in boot_partition(site)
    machine.power_on()
    machine.expect(r"Took \S+ from the card")
    time.sleep(rng.uniform(0, 0.3))
    machine.cut_power()
    findings.note("Boot, after a cut while taking in the settings", site.boot(), "s")
    findings.holds(
        "The private key has left the boot partition",
        was_there and secret not in boot_partition(site),
    )
    check_service(site, findings)
    _check_console_and_login(site, findings)
    check_system(site, findings)
    delivery.deliver(site, findings)
    site.output_of("systemctl restart skymast")
    delivery.check_copied(site, findings)


def boot_partition(site: EmulatedSite) -> bytes:
    with site.machine.card.open("rb") as card:
        card.seek(BOOT.start_mib * MIB)
        return card.read(BOOT.size_mib * MIB)


def check_service(site: EmulatedSite, findings: Findings) -> None:
    ready = site.output_of("systemctl is-active skymast && uname -m").split()
    findings.holds("The service is ready, on arm64", ready == ["active", "aarch64"])
    status = eventually(lambda: now if (now := site.status())["on_air"] else None, "the air")
    findings.holds("It is on the air, on the simulated radio", status["simulated"])
    with site.central() as central:
        ack = central.send_products([{"id": "first", "frames": [bytes(40)], "repeat_s": 10}])
        findings.holds("A central's product is taken over TLS", ack.accepted == 1 and ack.durable)
        uplinks = (up for sent in central.reports("sent", seconds=120) for up in sent["uplinks"])
        findings.holds("It is sent", any("first" in each["products"] for each in uplinks))


def _check_console_and_login(site: EmulatedSite, findings: Findings) -> None:
    since = site.machine.mark()
    site.machine.type("status")
    answer = site.machine.expect(rf"(?s)status\n(.*){NAME}> ", since)[1]
    findings.holds("status answers on the serial console", re.search(VERDICT, answer))
    answer = site.ssh("skymast status", "skymast").stdout
    findings.holds("status answers over ssh", re.search(VERDICT, answer) and NAME in answer)


def check_units(site: EmulatedSite, findings: Findings) -> None:
    rating = site.output_of("systemd-analyze security skymast.service").rpartition(
        "skymast.service:"
    )
    findings.check("The unit's exposure", float(rating[2].split()[0]), "<=", 2.5)
    failed = site.output_of("systemctl --failed --plain --no-legend").splitlines()
    findings.check(f"Units that failed {' '.join(failed)}", len(failed), "==", 0)


def check_system(site: EmulatedSite, findings: Findings) -> None:
    check_units(site, findings)
    findings.holds("chrony runs", site.ssh("chronyc tracking").returncode == 0)
    _check_chrony_socket(site, findings)
    modes = site.output_of(
        "findmnt -no VFS-OPTIONS /; findmnt -no VFS-OPTIONS /boot/firmware"
    ).split()
    findings.holds("Root and boot are read-only", [each[:2] for each in modes] == ["ro", "ro"])
    room_mib = site.machine.card.stat().st_size / MIB - DATA.start_mib
    size_mib = int(site.output_of("df --block-size=1M --output=size /var/lib/skymast").split()[1])
    findings.check("The data's share of the card's free space", size_mib / room_mib, ">=", 0.9)
    watchdog = site.output_of("cat /sys/class/watchdog/watchdog0/state")
    findings.holds("The hardware watchdog is running", watchdog == "active")

    refusal = site.ssh("true", "root", "-oPubkeyAuthentication=no").stderr
    findings.holds("ssh offers only keys", "Permission denied (publickey)" in refusal)
    shown = site.machine.expect(r"ssh host key: (\S+)")[1]
    seen = run("ssh-keygen", "-l", "-f", site.folder / "known_hosts")
    findings.holds("The console shows the host key", shown in seen)
    _check_firewall(site, findings)


def _check_chrony_socket(site: EmulatedSite, findings: Findings) -> None:
    """The emulated station is simulated, and so gives chrony nothing. This sends as it would."""
    settings = site.output_of("systemctl show --property=Environment --value skymast").split()
    path = dict(each.split("=", 1) for each in settings)["SKYMAST_CHRONY_SOCKET"]
    script = (
        "import time; from drivers.chrony import ChronyFeed; "
        f"feed = ChronyFeed('{path}'); utc_ns = time.time_ns() - time.monotonic_ns(); "
        "[(feed.offer(utc_ns), time.sleep(0.25)) for _ in range(240)]"
    )
    site.ssh(f'python3 -Ic "{script}"', "skymast")
    tracking = site.output_of("chronyc tracking")
    findings.holds("chrony takes time from the station's user", "(SKYM)" in tracking)


def _check_firewall(site: EmulatedSite, findings: Findings) -> None:
    greeter = f"systemd-socket-activate --listen={UNLISTED_PORT} --accept --inetd echo hello"
    site.output_of(f"systemd-run --unit=greeter {greeter}")
    site.output_of(f"ss -Hltn sport {UNLISTED_PORT} | grep LISTEN")
    closed = not _greets(site)
    site.output_of(f"nft add element inet filter station {{ {UNLISTED_PORT} }}")
    opened = _greets(site)
    site.output_of("systemctl stop greeter && systemctl reload skymast")
    shut_again = str(UNLISTED_PORT) not in site.output_of("nft list set inet filter station")
    findings.holds("The firewall opens only the settings' ports", closed and opened and shut_again)


def _greets(site: EmulatedSite) -> bool:
    try:
        with socket.create_connection(("127.0.0.1", site.machine.ports[UNLISTED_PORT]), 10) as link:
            return link.recv(5) == b"hello"
    except OSError:
        return False
