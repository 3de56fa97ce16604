"""The image's lowest layer: Debian for arm64, and the boot loaders' packages unpacked beside it."""

import shlex
import shutil
from pathlib import Path

from board.deb import archive, rtlsdr
from board.deb.host import run
from board.image.cache import layer

SUITE = "bookworm"
PYTHON = "3.11"

_PACKAGES = (
    *("linux-image-rt-arm64", "initramfs-tools", "zstd", "kmod", "udev"),
    *("systemd", "systemd-sysv", "systemd-resolved", "dbus", "mount", "login"),
    *("e2fsprogs", "dosfstools", "fdisk", "rauc", "rauc-service"),
    *("openssh-server", "nftables", "iproute2", "netbase", "iputils-ping"),
    *("gpsd", "chrony", "python3", "openfpgaloader", "libsoapysdr0.8", "libhackrf0"),
    *("soapysdr0.8-module-rtlsdr", "soapysdr0.8-module-hackrf", "soapysdr0.8-module-uhd"),
    *("gpiod", "procps", "less", "nano"),
)
# These are not installed: raspi-firmware's scripts would take over the boot partition.
_LOADERS = ("raspi-firmware", "u-boot-rpi", "u-boot-qemu")

_UNUSED_MODULES = (
    *("sound", "net/wireless", "net/mac80211", "net/bluetooth", "drivers/bluetooth"),
    *("drivers/gpu", "drivers/media", "drivers/staging", "drivers/infiniband", "drivers/iio"),
    *("drivers/net/wireless", "drivers/net/ethernet", "drivers/net/can", "drivers/scsi/*"),
    *("drivers/ata", "drivers/target", "drivers/mtd", "drivers/hid", "drivers/input", "fs/*"),
)
_USED_MODULES = (
    *("drivers/net/ethernet/broadcom/genet", "fs/ext4", "fs/jbd2", "fs/fat", "fs/nls"),
    *("fs/squashfs", "fs/autofs"),
)
_FILTERS = (
    *(f"path-exclude=/usr/share/{name}/*" for name in ("doc", "man", "info", "locale")),
    "path-include=/usr/share/doc/*/copyright",
    *(f"path-exclude=/lib/modules/*/kernel/{name}/*" for name in _UNUSED_MODULES),
    *(f"path-include=/lib/modules/*/kernel/{name}/*" for name in _USED_MODULES),
)
# Little more than what finds the root. Debian's usual hundreds are slow to pack and unpack.
_EARLY_MODULES = (
    "bcm2835_wdt",  # a Pi cannot reboot without it, so a slot that fails here would halt
    *("ext4", "crc32c_generic"),
    *("sdhci-iproc", "fixed", "gpio-regulator"),  # a Pi's card slot, and its two supplies
    *("reset-raspberrypi", "xhci-pci", "usb-storage", "uas", "sd_mod"),
    *("virtio_pci", "virtio_blk"),
)
_INITRAMFS = {
    "etc/initramfs-tools/conf.d/skymast": "MODULES=list\nRESUME=none\n",
    "usr/share/initramfs-tools/modules.d/skymast": "".join(f"{x}\n" for x in _EARLY_MODULES),
}


def base(cache: Path) -> Path:
    """A folder with the system in `root`, and in `loaders` the packages' files and themselves."""
    inputs = (SUITE, rtlsdr.SUITE, _PACKAGES, _LOADERS, _FILTERS, _INITRAMFS)
    return layer(cache, "debian", inputs, _bootstrap)


def _bootstrap(folder: Path) -> None:
    (loaders := folder / "loaders").mkdir()
    for name, text in _INITRAMFS.items():
        (path := folder / "early" / name).parent.mkdir(parents=True)
        path.write_text(text)
    download = f"APT_CONFIG=$MMDEBSTRAP_APT_CONFIG apt-get download {' '.join(_LOADERS)}"
    run(
        "mmdebstrap",
        "--mode=root",
        "--variant=essential",
        "--architectures=arm64",
        f"--include={','.join(_PACKAGES)}",
        *(f"--dpkgopt={each}" for each in _FILTERS),
        f'--essential-hook=cp --recursive {shlex.quote(str(folder / "early"))}/. "$1"',
        f"--essential-hook=cd {shlex.quote(str(loaders))} && {download}",
        SUITE,
        folder / "root",
        *(f"{line} non-free-firmware" for line in archive.sources(SUITE)),
    )
    archive.unpack(sorted(loaders.glob("*.deb")), loaders)
    _upgrade_librtlsdr(folder / "root", folder)


def _upgrade_librtlsdr(root: Path, cache: Path) -> None:
    shutil.copy(rtlsdr.download(cache), package := root / "tmp/librtlsdr0.deb")
    run("chroot", root, "dpkg", "--install", "/tmp/librtlsdr0.deb")
    package.unlink()
