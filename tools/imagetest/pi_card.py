"""The Pi 4's image, which no emulator here can boot, read with other tools than made it."""

import json
import re
import subprocess
from pathlib import Path

from board.deb import archive, rtlsdr
from board.deb.host import run
from drivers.receiver.modules import knows_blog_v4
from tools.imagetest.findings import Findings

_PRIVATE_KEY = r"^-----BEGIN [A-Z ]*PRIVATE KEY-----$"
# The initramfs needs the SD card's, and the watchdog's to reboot; then Ethernet, USB, SPI, updates.
_EARLY_DRIVERS = ("sdhci-iproc", "fixed", "gpio-regulator", "ext4", "bcm2835_wdt")
_DRIVERS = ("genet", "xhci-pci", "spi-bcm2835", "spidev", "dm-verity")


def check(packed: Path, folder: Path, findings: Findings) -> None:
    findings.check("Pi 4 image, compressed", packed.stat().st_size / 1e6, "<", 400, "MB")
    summed = _passes("sha256sum", "--check", f"{packed.name}.sha256", cwd=packed.parent)
    findings.holds("Its checksum is right", summed)
    with (card := folder / "pi.img").open("wb") as file:
        subprocess.run(["xz", "--decompress", "--stdout", packed], stdout=file, check=True)

    table = json.loads(run("sfdisk", "--json", card))["partitiontable"]["partitions"]
    kinds = [each["type"] for each in table]
    findings.holds(
        "It has FAT, two equal slots and data",
        kinds == ["c", "83", "83", "83"] and table[1]["size"] == table[2]["size"],
    )
    boot, root, data = (_cut_out(card, table[n], folder / f"pi-{n}") for n in (0, 1, 3))
    clean = _passes("fsck.vfat", "-n", boot) and all(
        _passes("e2fsck", "-fn", x) for x in (root, data)
    )
    findings.holds("Its file systems are clean", clean)

    (files := folder / "pi-boot").mkdir()
    run("mcopy", "-i", boot, "::*", files)
    _check_boot_files(files, findings)
    (tree := folder / "pi-root").mkdir()
    run("debugfs", "-R", f'rdump / "{tree}"', root)
    _check_root(tree, findings)
    run("rm", "--recursive", card, boot, root, data, tree)


def _check_boot_files(files: Path, findings: Findings) -> None:
    config = dict(re.findall(r"(?m)^(\w+)=(.*)$", (files / "config.txt").read_text()))
    wanted = ("start4.elf", "fixup4.dat", "boot.scr", config["kernel"], config["device_tree"])
    findings.holds("It has what config.txt names", all((files / x).is_file() for x in wanted))
    is_u_boot = b"U-Boot 20" in (files / config["kernel"]).read_bytes()
    findings.holds("It starts a 64-bit U-Boot", is_u_boot and config["arm_64bit"] == "1")
    findings.holds("Its core clock is fixed", config["core_freq"] == config["core_freq_min"])
    source = run("dtc", "--quiet", "--out-format=dts", files / config["device_tree"])
    parts = ("raspberrypi,4-model-b", "skymast-gnss", "radio@0", "bootdelay = <0xfffffffe>")
    findings.holds(
        "Its device tree has the GNSS port and the radio", all(x in source for x in parts)
    )


def _check_root(tree: Path, findings: Findings) -> None:
    header = (tree / "boot/Image").read_bytes()[:64]
    # U-Boot's rpi_arm64 runs the kernel at 2 MiB, and has the initramfs at 39 MiB.
    fits = header[56:60] == b"ARM\x64" and int.from_bytes(header[16:24], "little") <= 37 << 20
    findings.holds("The kernel is arm64, and fits where U-Boot puts it", fits)
    modules = next(tree.glob("usr/lib/modules/*-rt-arm64"))
    built_in = (modules / "modules.builtin").read_text()
    early = built_in + run("chroot", tree, "lsinitramfs", "/boot/initrd.img")
    later = built_in + "".join(f"{path}\n" for path in modules.rglob("*.ko"))
    lacking = [name for name in _EARLY_DRIVERS if f"/{name}.ko" not in early]
    lacking += [name for name in _DRIVERS if f"/{name}.ko" not in later]
    findings.check(f"Drivers of the Pi's that it lacks {' '.join(lacking)}", len(lacking), "==", 0)

    check_librtlsdr(tree, findings)

    hashes = [line.split(":")[1] for line in (tree / "etc/shadow").read_text().splitlines()]
    findings.check(
        "Accounts with a password, or none needed",
        sum(not x.startswith(("*", "!")) for x in hashes),
        "==",
        0,
    )
    findings.holds("It has no private key", not _passes("grep", "-rqIE", _PRIVATE_KEY, tree))
    traces = ("-e", str(Path.cwd()), "-e", archive.mirror().rstrip("/"))
    findings.holds("It names no name server", not any(tree.glob("etc/.resolv.conf*")))
    ours = (tree / "etc", tree / "opt", tree / "var")
    findings.holds(
        "It has no trace of the build machine", not _passes("grep", "-rqF", *traces, *ours)
    )


def check_librtlsdr(tree: Path, findings: Findings) -> None:
    module = next(tree.glob("usr/lib/*/SoapySDR/modules*/librtlsdrSupport.so")).relative_to(tree)
    links = run("chroot", tree, "ldd", "--function-relocs", f"/{module}")
    linked = "/librtlsdr.so.0 " in links and "not found" not in links and "undefined" not in links
    knows = linked and knows_blog_v4(tree / rtlsdr.LIBRARY)
    findings.holds("SoapySDR has a librtlsdr that knows the RTL-SDR Blog V4", knows)


def _cut_out(card: Path, partition: dict[str, int], to: Path) -> Path:
    span = (f"skip={partition['start'] * 512}", f"count={partition['size'] * 512}")
    run(
        "dd",
        f"if={card}",
        f"of={to}",
        "bs=1M",
        "iflag=skip_bytes,count_bytes",
        "conv=sparse",
        *span,
    )
    return to


def _passes(*command: str | Path, cwd: Path | None = None) -> bool:
    return not subprocess.run(command, cwd=cwd, capture_output=True).returncode
