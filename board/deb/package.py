"""Assembles the package."""

import hashlib
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from board import wheels
from board.deb import rtlsdr, runtime
from board.deb.host import need, run
from board.profiles import load_profile
from board.profiles.device_tree import compiled_overlay

_TOOLS = {"dpkg-deb": "dpkg", "readelf": "binutils", "dtc": "device-tree-compiler", **wheels.TOOLS}
_UNITS = "usr/lib/systemd/system"
_SCRIPTS = ("postinst", "prerm", "postrm")
# Where each file of board/ goes. Those in system/ are the image's too.
FILES = {
    "system/skymast.service": f"{_UNITS}/skymast.service",
    "system/skymast.sysusers": "usr/lib/sysusers.d/skymast.conf",
    "system/99-skymast.rules": "usr/lib/udev/rules.d/99-skymast.rules",
    "deb/files/skymast-first-boot.service": f"{_UNITS}/skymast-first-boot.service",
    "deb/files/first-boot.conf": f"{_UNITS}/skymast.service.d/first-boot.conf",
    "deb/files/skymast": "usr/bin/skymast",
    **{f"deb/files/{name}": f"DEBIAN/{name}" for name in _SCRIPTS},
}
_CONTROL = """\
Package: skymast
Version: {version}
Architecture: arm64
Maintainer: The Skymast project
Installed-Size: {kib}
Depends: {depends}
Suggests: gpsd, libhackrf0, libsoapysdr0.8
Section: comm
Priority: optional
Description: TIS-B/FIS-B ground radio station
 For Raspberry Pi OS and Jetson Linux. It brings its own Python, so that it
 installs with no network.
"""


def build(source: Path, out: Path, cache: Path = wheels.CACHE) -> Path:
    """Write the package, and beside it a checksum and a manifest. Return the package."""
    need(_TOOLS)
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out) as folder:
        root, draft = Path(folder, "root"), Path(folder, "draft.deb")
        versions = _fill(root, source, cache)
        run("dpkg-deb", "--root-owner-group", "-Zxz", "-z3", "--build", root, draft)
        package = draft.replace(out / f"skymast_{versions['skymast']}_arm64.deb")
    digest = hashlib.sha256(package.read_bytes()).hexdigest()
    package.with_suffix(".sha256").write_text(f"{digest}  {package.name}\n")
    manifest = "".join(f"{name} {version}\n" for name, version in sorted(versions.items()))
    package.with_suffix(".manifest").write_text(manifest)
    return package


def _fill(root: Path, source: Path, cache: Path) -> dict[str, str]:
    tree = root / "opt/skymast"
    wheels.lay_out(source, runtime.PYTHON, tree, cache)
    for tests in list(tree.glob("numpy/**/tests")):
        shutil.rmtree(tests)
    versions = {**wheels.contents(tree), "python": runtime.lay_out(tree / "runtime", cache)}
    versions["librtlsdr"] = rtlsdr.lay_out(tree / "librtlsdr", cache)
    if sysconfig.get_python_version() == runtime.PYTHON:  # else postinst does it, more slowly
        run(sys.executable, "-m", "compileall", "-q", "-s", root, "-p", "/", tree)
    for origin, place in FILES.items():
        (root / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / "board" / origin, root / place)
    (tree / "jetson.dtbo").write_bytes(compiled_overlay(load_profile("jetson")))
    (root / "DEBIAN/control").write_text(
        _CONTROL.format(
            version=versions["skymast"],
            kib=sum(path.stat().st_size for path in root.rglob("*")) // 1024,
            depends=", ".join([*runtime.dependencies(tree), "systemd"]),
        )
    )
    programs = {root / "usr/bin/skymast", tree / "runtime/bin/python"}
    programs |= {root / "DEBIAN" / name for name in _SCRIPTS}
    for path in (root, *root.rglob("*")):  # whatever the builder's umask
        path.chmod(0o755 if path.is_dir() or path in programs else 0o644)
    return versions
