"""Tests RAUC updates that are good, unsigned, damaged or unable to run."""

import json
import re
import shutil
from pathlib import Path

from board.deb.host import run
from board.image.bundle import make_bundle
from tools.imagetest.cuts import product_digests, settings_and_keys
from tools.imagetest.findings import Findings
from tools.imagetest.site import EmulatedSite, make_signer

_VERSION_FILE = "/usr/share/skymast/version"
_CRASHING_LAUNCHER = """\
#!/bin/sh
[ "$1" = run ] && exit 1
exec python3 -Im station "$@"
"""


def check(site: EmulatedSite, root: Path, findings: Findings) -> None:
    with site.central() as central:
        ids = (f"product {number}" for number in range(20))
        central.send_products({"id": x, "frames": [x.encode()], "repeat_s": 600} for x in ids)
    settings, products = settings_and_keys(site), product_digests(site)
    kernel_only = _bundle(site, _kernel_alone(root, site.folder), site.signer, "hollow")
    _check_refusals(site, kernel_only, findings)

    good = _bundle(site, _changed(root, site.folder, _VERSION_FILE, "next\n"), site.signer, "good")
    console = _try(site, good, r"Slot . is (kept|rolled back)")
    taken = "Slot B is kept" in console and site.output_of(f"cat {_VERSION_FILE}") == "next"
    findings.holds("A good update is taken", taken and _slots(site) == ("B", "B", {"A", "B"}))

    crashing = _changed(root, site.folder, "/usr/bin/skymast", _CRASHING_LAUNCHER)
    console = _try(site, _bundle(site, crashing, site.signer, "crashing"), "Skymast: slot B")
    undone = "Slot A is rolled back" in console and _slots(site) == ("B", "B", {"B"})
    findings.holds("One whose station crashes is rolled back", undone)

    console = _try(site, kernel_only, "Skymast: slot B")
    undone = console.count("Skymast: slot A, ") == 3 and _slots(site) == ("B", "B", {"B"})
    findings.holds("One that cannot boot is rolled back, after three tries", undone)
    kept = (settings_and_keys(site), product_digests(site)) == (settings, products)
    findings.holds(f"The settings and all {len(products)} products are kept", kept and products)


def _check_refusals(site: EmulatedSite, signed: Path, findings: Findings) -> None:
    """Each has the content of `signed`, which is installed later."""
    findings.holds("A new card runs slot A", _slots(site) == ("A", "A", {"A"}))
    data = signed.read_bytes()
    signature_size = int.from_bytes(data[-8:])
    (unsigned := site.folder / "unsigned.raucb").write_bytes(data[: -8 - signature_size])
    middle = len(data) // 2
    flipped = data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]
    (damaged := site.folder / "damaged.raucb").write_bytes(flipped)
    stranger = make_signer(site.folder, "stranger")
    foreign = _bundle(site, site.folder / "hollow.ext4", stranger, "foreign")
    for name, bundle, cause in (
        ("An unsigned update", unsigned, "[Ss]ignature size"),
        ("One signed by a stranger", foreign, "signature verification failed"),
        ("One with a wrong bit", damaged, "Input/output error"),
    ):
        refusal = _install(site, bundle)
        refused = refusal and re.search(cause, refusal) and _slots(site) == ("A", "A", {"A"})
        findings.holds(f"{name} is refused", refused)


def _install(site: EmulatedSite, bundle: Path) -> str | None:
    """Install a bundle. Return RAUC's output if it refuses, or else None."""
    site.send(bundle, "/data/update/new.raucb")
    done = site.ssh("rauc install /data/update/new.raucb")
    bundle.with_suffix(".log").write_text(done.stdout + done.stderr)
    return done.stdout + done.stderr if done.returncode else None


def _try(site: EmulatedSite, bundle: Path, end: str) -> str:
    """What the console says from the reboot until `end`, after which the station is up."""
    if refusal := _install(site, bundle):
        return refusal
    since = site.machine.mark()
    site.ssh("reboot")
    site.machine.expect(end, since, within_s=1800)
    site.await_station(site.machine.console_output().rindex("Skymast: slot"))
    return site.machine.console_output(since)


def _slots(site: EmulatedSite) -> tuple[str, str, set[str]]:
    """The slot that runs, the one that the next boot would, and those that are good."""
    status = json.loads(site.output_of("rauc status --output-format=json"))
    slots = {name: slot for each in status["slots"] for name, slot in each.items()}
    good = {slot["bootname"] for slot in slots.values() if slot["boot_status"] == "good"}
    return status["booted"], slots[status["boot_primary"]]["bootname"], good


def _bundle(site: EmulatedSite, root: Path, signer: tuple[str, str], name: str) -> Path:
    make_bundle(root, name, *signer, out := site.folder / f"{name}.raucb")
    return out


def _changed(root: Path, folder: Path, name: str, text: str) -> Path:
    shutil.copyfile(root, copy := folder / "changed.ext4")
    (new := folder / "new-file").write_text(text)
    new.chmod(0o755)
    (script := folder / "debugfs-script").write_text(f'rm {name}\nwrite "{new}" {name}\n')
    run("debugfs", "-w", "-f", script, copy)
    return copy


def _kernel_alone(root: Path, folder: Path) -> Path:
    (tree := folder / "hollow").mkdir()
    run("debugfs", "-R", f'rdump /boot "{tree}"', root)
    run("mke2fs", "-q", "-t", "ext4", "-d", tree, image := folder / "hollow.ext4", "128M")
    return image
