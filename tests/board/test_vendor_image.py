import lzma
import subprocess
import zipfile

import pytest

from board.profiles import load_profile
from board.vendor import install, stand_in
from board.vendor.install import missing_dependencies
from tests.station.firstboot.cards import SITE, run
from tests.support import program

DEPENDS = "libc6 (>= 2.35), libssl3 (>= 3.0.0), systemd"
EXTLINUX = """\
DEFAULT primary
LABEL primary
      LINUX /boot/Image
      APPEND ${cbootargs} rw console=ttyTCU0,115200 console=tty0
# LABEL backup
#    APPEND ${cbootargs}
"""


def status(glibc="2.41-12", architecture="arm64"):
    packages = [
        ("libc6", glibc, ""),
        ("libssl3t64", "3.5.1-1", "Provides: libssl3 (= 3.5.1-1)\n"),
        ("systemd", "257.8-1", "Description: manager\n .\n Version: 0\n"),
    ]
    common = f"Status: install ok installed\nArchitecture: {architecture}\n"
    return "\n".join(f"Package: {p}\n{common}Version: {v}\n{more}" for p, v, more in packages)


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


class VendorImages:
    def __init__(self, folder):
        for name in ("sfdisk", "debugfs", "mcopy", "dtc", "mke2fs", "e2fsck"):
            program(name)
        self.folder, self.out, self.deb = folder, folder / "new ?.img", folder / "skymast.deb"
        control = f"Package: skymast\nVersion: 1\nArchitecture: arm64\nDepends: {DEPENDS}\n"
        self.pack(put(folder / "package", {"DEBIAN/control": control}))
        self.card = put(folder / "card", {"station.toml": SITE, "tls/station.key": "key"})

    def pack(self, folder):
        command = [program("dpkg-deb"), "-Znone", "--nocheck", "--build", folder, self.deb]
        subprocess.run(command, check=True, capture_output=True)

    def image(self, jetson=False, **system):
        files = {"var/lib/dpkg/status": status(**system), "etc/systemd/system/x.service": ""}
        files |= {"boot/extlinux/extlinux.conf": EXTLINUX} if jetson else {}
        stand_in.make(
            image := self.folder / "vendor.img", put(self.folder / "root", files), 4, jetson
        )
        return image

    def run(self, image, board="rpi5"):
        options = ("--board", board, "--deb", self.deb, "--card", self.card, "--out", self.out)
        return run("vendor-image", image, *options)

    def unpacked(self):
        """Both partitions, cut out and copied to folders."""
        data, folder = self.out.read_bytes(), self.folder / "unpacked"
        (folder / "root").mkdir(parents=True)
        (folder / "boot").mkdir()
        (folder / "fat").write_bytes(data[stand_in.BOOT_OFFSET : stand_in.ROOT_OFFSET])
        (folder / "ext4").write_bytes(data[stand_in.ROOT_OFFSET :])
        subprocess.run(["e2fsck", "-fn", "ext4"], cwd=folder, check=True)
        subprocess.run(["debugfs", "-R", "rdump / root", "ext4"], cwd=folder, check=True)
        subprocess.run(["mcopy", "-si", "fat", "::*", "boot"], cwd=folder, check=False)
        return folder / "boot", folder / "root"


@pytest.fixture
def images(tmp_path):
    return VendorImages(tmp_path)


@pytest.mark.slow
def test_a_pis_image_gets_the_package_its_installer_and_the_boot_settings(images):
    packed = images.folder / "vendor.img.xz"
    packed.write_bytes(lzma.compress(images.image().read_bytes(), preset=0))
    assert images.run(packed).exit_code == 0
    boot, root = images.unpacked()
    assert (root / "var/cache/skymast/skymast.deb").read_bytes() == images.deb.read_bytes()
    enabled = root / "etc/systemd/system/multi-user.target.wants/skymast-install.service"
    assert "dpkg --install /var/cache/skymast/skymast.deb" in enabled.read_text()
    assert (
        "otg_mode=1\n\n# Skymast begins\n[all]\ndtparam=spi=on\n"
        in (boot / "config.txt").read_text()
    )
    assert (boot / "cmdline.txt").read_text() == (
        "console=serial0,115200 console=tty1 root=/dev/vda2 rootwait "
        "console=ttyAMA0,115200 isolcpus=3 irqaffinity=0,1,2\n"
    )
    assert (boot / "station.toml").read_text() == SITE
    assert (boot / "tls/station.key").read_text() == "key"


@pytest.mark.slow
def test_a_jetsons_image_gets_them_on_its_root(images):
    with zipfile.ZipFile(packed := images.folder / "vendor.zip", "w") as archive:
        archive.writestr("README", "not this")
        archive.write(images.image(jetson=True), "sd-blob.img")
    assert "jetson-io" in images.run(packed, "jetson").output
    _, root = images.unpacked()
    assert (root / "boot/extlinux/extlinux.conf").read_text() == EXTLINUX.replace(
        "tty0", "tty0 isolcpus=3 irqaffinity=0,1,2,4,5"
    )
    assert (root / "boot/skymast.dtbo").read_bytes().startswith(b"\xd0\x0d\xfe\xed")
    assert (root / "boot/firmware/tls/station.key").stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
def test_the_vendors_image_is_left_alone_and_a_made_one_can_be_made_again(images):
    before = (image := images.image()).read_bytes()
    images.run(image)
    assert image.read_bytes() == before
    assert "nothing is overwritten" in images.run(image).stderr
    assert images.run(images.out.replace(image)).exit_code == 0
    boot, _ = images.unpacked()
    assert (boot / "config.txt").read_text().count("uart2-pi5") == 1
    assert (boot / "cmdline.txt").read_text().count("isolcpus") == 1


def refusal(images, *arguments):
    before = set(images.folder.iterdir())
    done = images.run(*arguments)
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert set(images.folder.iterdir()) == before
    return done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "board", "cause"),
    [
        ({"glibc": "2.31-0ubuntu9"}, "rpi5", "it lacks libc6 (>= 2.35); use"),
        ({"architecture": "armhf"}, "rpi5", "use 64-bit"),
        ({}, "jetson", "not Jetson Linux"),
        ({"jetson": True}, "rpi5", "not Raspberry Pi OS"),
    ],
)
def test_an_unsuitable_system_is_refused_and_leaves_nothing(images, system, board, cause):
    assert cause in refusal(images, images.image(**system), board)


@pytest.mark.slow
def test_a_cut_off_download_is_refused(images):
    data = (image := images.image()).read_bytes()
    image.write_bytes(data[: -2 << 20])
    assert "not a whole disk image" in refusal(images, image)
    image.write_bytes(lzma.compress(data[:9999])[:-9])
    assert "download it again" in refusal(images, image)


@pytest.mark.slow
def test_a_full_root_is_noticed(images):
    images.pack(put(images.folder / "package", {"large": "x" * (5 << 20)}))
    assert "no room" in refusal(images, images.image())


def test_a_package_that_another_provides_counts_and_a_removed_one_does_not():
    program("dpkg")
    assert missing_dependencies(DEPENDS, status()) == []
    assert (
        len(missing_dependencies(DEPENDS, status().replace("ok installed", "ok config-files"))) == 3
    )


def test_the_profiles_isolated_core_replaces_the_vendors():
    line = install.cmdline_txt("isolcpus=1 quiet\n", load_profile("rpi5"))
    assert line == "quiet console=ttyAMA0,115200 isolcpus=3 irqaffinity=0,1,2\n"
