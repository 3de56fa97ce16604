"""The root file system. Every board has the same one, so one update serves them all."""

import hashlib
import shutil
import sys
import tomllib
from datetime import UTC, datetime
from pathlib import Path

from board import wheels
from board.deb.host import run
from board.image import debian
from board.image.cache import files_in, layer
from board.image.layout import MIB
from board.profiles import Profile, load_profile, profile_names

_PACKAGES = ("firmware", "drivers", "station", "board", "tools")
_SHARED = {
    "skymast.service": "usr/lib/systemd/system/skymast.service",
    "skymast.sysusers": "usr/lib/sysusers.d/skymast.conf",
    "99-skymast.rules": "usr/lib/udev/rules.d/99-skymast.rules",
}
_KERNEL_ARGUMENTS = (
    *("ro", "rootwait", "rootfstype=ext4", "quiet", "loglevel=3"),
    *("panic=10", "systemd.crash_action=reboot"),
)
_ENABLED = ("skymast", "skymast-data", "skymast-trial", "nftables", "systemd-networkd")
_MASKED = (
    # Nobody has a password, and the serial console is the station's.
    *("getty.target", "serial-getty@.service", "systemd-logind.service"),
    *("gpsd.socket", "systemd-networkd-wait-online.service", "e2scrub_reap.service"),
    *("e2scrub_all.timer", "dpkg-db-backup.timer", "getty-static.service"),
    # These only slow the boot.
    *(f"modprobe@{name}.service" for name in ("fuse", "configfs", "efi_pstore", "drm")),
    *("dev-hugepages.mount", "dev-mqueue.mount", "sys-kernel-debug.mount"),
    *("sys-kernel-tracing.mount", "systemd-binfmt.service", "proc-sys-fs-binfmt_misc.automount"),
    *("systemd-update-utmp.service", "systemd-update-utmp-runlevel.service"),
    *("systemd-journal-catalog-update.service", "systemd-random-seed.service"),
)
_REMOVED = (
    # Secrets that the packages made, and traces of the build machine.
    *("etc/ssh/ssh_host_*", "etc/chrony/chrony.keys", "etc/apt", "etc/dpkg", "etc/*-"),
    *("etc/.resolv.conf*", "var/*", "tmp/*", "run/*", "root/.*", "vmlinuz*", "initrd.img*"),
    # Of systemd's generators, only the one for fstab has work here.
    "usr/lib/systemd/system-generators/systemd-[!f]*",
)
_LINKS = {
    "etc/systemd/system/default.target": "/lib/systemd/system/multi-user.target",
    "etc/resolv.conf": "/run/systemd/resolve/stub-resolv.conf",
    "etc/skymast": "/data/config",
    # It would hand any USB serial port, even the console's or the FPGA's, to gpsd.
    "etc/udev/rules.d/60-gpsd.rules": "/dev/null",
}
# U-Boot must be able to read it, and nothing ever writes to it.
_EXT4 = ("-t", "ext4", "-b", "4096", "-m", "0", "-O", "^has_journal,^metadata_csum_seed")


def image_boards() -> list[str]:
    return [name for name in profile_names() if load_profile(name).system == "debian"]


def root_layer(source: Path, base: Path, bitstream: Path, cache: Path) -> Path:
    """A folder with `root.ext4`, and its `version` and `manifest`."""
    code = files_in(*(source / name for name in _PACKAGES))
    project = [source / "pyproject.toml", source / ".ci/pins.txt"]
    inputs = [(base / "done").stat().st_mtime, bitstream, *project, *code, *map(str, code)]
    return layer(cache, "root", inputs, lambda folder: _fill(folder, source, base, bitstream))


def _fill(folder: Path, source: Path, base: Path, bitstream: Path) -> None:
    tree = folder / "tree"
    run("cp", "--archive", "--reflink=auto", base / "root", tree)
    _add_station(source, tree)
    _add_system(source / "board/system", tree)
    _add_kernel(tree)
    _put(tree / "usr/share/skymast/skymast.bit", bitstream.read_bytes())
    release = tomllib.loads((source / "pyproject.toml").read_text())["project"]["version"]
    version = f"{release}+{datetime.now(UTC):%Y%m%d.%H%M}"
    for name, text in (("version", f"{version}\n"), ("manifest", _manifest(tree, base))):
        _put(tree / "usr/share/skymast" / name, text.encode())
        (folder / name).write_text(text)
    _remove_build_traces(tree)
    size_mib = int(run("du", "--summarize", "--block-size=1", tree).split()[0]) * 1.08 // MIB + 16
    run("mke2fs", "-q", *_EXT4, "-L", "root", "-d", tree, folder / "root.ext4", f"{size_mib:.0f}M")
    shutil.rmtree(tree)


def _add_station(source: Path, tree: Path) -> None:
    code = tree / "opt/skymast"
    wheels.lay_out(source, debian.PYTHON, code)
    run("chmod", "--recursive", "u=rwX,go=rX", code)
    # Nothing can be cached on a read-only root. Bytecode suits any CPU, but only one Python.
    compileall = ("-m", "compileall", "-q", "-j0", "--invalidation-mode=unchecked-hash")
    if sys.version.startswith(f"{debian.PYTHON}."):
        run(sys.executable, *compileall, "-s", tree, "-p", "/", code)
    else:
        run("chroot", tree, "python3", *compileall, "-j1", "/opt/skymast")


def _add_system(system: Path, tree: Path) -> None:
    files = {path: path.relative_to(system / "image") for path in files_in(system / "image")}
    files |= {system / name: Path(place) for name, place in _SHARED.items()}
    for path, place in files.items():
        _put(tree / place, path.read_bytes())
    run("chroot", tree, "systemd-sysusers")
    # For ssh. A home that the service could write would let it out of its sandbox.
    run("chroot", tree, "usermod", "--shell=/bin/bash", "--home=/", "skymast")
    run("chroot", tree, "systemctl", "enable", *_ENABLED)
    masks = {f"etc/systemd/system/{unit}": "/dev/null" for unit in _MASKED}
    for link, target in (_LINKS | masks).items():
        (tree / link).unlink(missing_ok=True)
        (tree / link).symlink_to(target)
    for mount_point in ("data", "boot/firmware"):
        (tree / mount_point).mkdir()


def _add_kernel(tree: Path) -> None:
    """Name the kernel as boot.cmd expects, and write each board's kernel arguments beside it.

    An update therefore brings its own kernel arguments.
    """
    boot = tree / "boot"
    next(boot.glob("vmlinuz-*")).rename(boot / "Image")
    next(boot.glob("initrd.img-*")).rename(boot / "initrd.img")
    for name in image_boards():
        _put(boot / f"{name}.env", f"arguments={kernel_arguments(load_profile(name))}\n".encode())


def kernel_arguments(profile: Profile) -> str:
    board = f"skymast.board={profile.name}"
    return " ".join((*_KERNEL_ARGUMENTS, board, *profile.kernel_arguments()))


def _manifest(tree: Path, base: Path) -> str:
    form = "--showformat=deb ${Package} ${Version}\n"
    text = run("dpkg-query", f"--admindir={tree}/var/lib/dpkg", "--show", form)
    text += "".join(run("dpkg-deb", "--show", form, deb) for deb in base.glob("loaders/*.deb"))
    for name, version in wheels.contents(tree / "opt/skymast").items():
        text += f"python {name} {version}\n"
    bitstream = hashlib.sha256((tree / "usr/share/skymast/skymast.bit").read_bytes())
    text += f"gateware skymast.bit sha256:{bitstream.hexdigest()}\n"
    return "".join(sorted(text.splitlines(keepends=True)))


def _remove_build_traces(tree: Path) -> None:
    for path in [path for pattern in _REMOVED for path in tree.glob(pattern)]:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
    _put(tree / "etc/machine-id", b"")
    _put(tree / "usr/lib/clock-epoch", b"")  # systemd never lets the clock be before its date


def _put(path: Path, data: bytes) -> None:
    """Modes come from the content, and not from the checkout."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_bytes(data)
    path.chmod(0o755 if data.startswith(b"#!") else 0o644)
