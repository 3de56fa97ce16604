"""The package's own Python. JetPack 6 has only 3.10, and Raspberry Pi OS has 3.11 or 3.13."""

import re
import shutil
import tempfile
from pathlib import Path

from board import wheels
from board.deb import archive
from board.deb.host import BuildError, run

PYTHON = "3.11"

_PACKAGES = [f"python{PYTHON}-minimal", f"libpython{PYTHON}-minimal", f"libpython{PYTHON}-stdlib"]
# Each would add a library to what the package depends on, or is of no use on a station.
_LEFT_OUT = (
    *("_crypt.*", "_curses*.so", "_dbm.*", "nis.*", "readline.*", "_test*", "_xx*", "test"),
    *("sitecustomize.py", "EXTERNALLY-MANAGED"),
)
_GLIBC = f"libc6 (>= 2.{wheels.GLIBC_MINOR})"
_LIBRARIES = {
    **dict.fromkeys(("ld-linux-aarch64.so.1", "libc.so.6", "libm.so.6"), _GLIBC),
    **dict.fromkeys(("libdl.so.2", "libpthread.so.0", "librt.so.1", "libutil.so.1"), _GLIBC),
    **dict.fromkeys(("libcrypto.so.3", "libssl.so.3"), "libssl3 (>= 3.0.0)"),
    "libbz2.so.1.0": "libbz2-1.0",
    "libexpat.so.1": "libexpat1",
    "libffi.so.8": "libffi8 (>= 3.4)",
    "libgcc_s.so.1": "libgcc-s1",
    "liblzma.so.5": "liblzma5",
    "libsqlite3.so.0": "libsqlite3-0 (>= 3.36.0)",
    "libstdc++.so.6": "libstdc++6",
    "libuuid.so.1": "libuuid1",
    "libz.so.1": "zlib1g",
}
# Only librtlsdr needs it, and SoapySDR's module for the RTL-SDR brings it.
_OPTIONAL = {"libusb-1.0.so.0"}
# The newest interfaces of Ubuntu 22.04's glibc 2.35, GCC 12 and OpenSSL 3.0.2.
_NEWEST = {"GLIBC": (2, wheels.GLIBC_MINOR), "GLIBCXX": (3, 4, 30), "OPENSSL": (3, 0, 0)}


def lay_out(into: Path, cache: Path) -> str:
    """Put Debian's build in `into`, to import from the folder above. Return its version."""
    packages = archive.download(wheels.SUITES[PYTHON], _PACKAGES, cache)
    library = f"lib/python{PYTHON}"
    with tempfile.TemporaryDirectory() as folder:
        archive.unpack(packages, Path(folder))
        usr = Path(folder, "usr")
        shutil.copytree(usr / library, into / library, ignore=shutil.ignore_patterns(*_LEFT_OUT))
        (into / "bin").mkdir()
        shutil.copy(usr / f"bin/python{PYTHON}", into / "bin/python")
        shutil.copy(usr / f"share/doc/python{PYTHON}-minimal/copyright", into)
    # This fixes the whole path, so neither the system's packages nor PYTHONPATH can get in.
    (into / "bin/python._pth").write_text(f"../{library}\n../{library}/lib-dynload\n../..\n")
    return run("dpkg-deb", "--field", packages[0], "Version").strip()


def dependencies(tree: Path) -> list[str]:
    """The packages that its programs need. Fail if the oldest system could not run one."""
    programs = [path for path in sorted(tree.rglob("*")) if path.is_file() and _is_elf(path)]
    own = {path.name for path in programs}
    needed = set()
    for path in programs:
        text = run("readelf", "--wide", "--file-header", "--dynamic", "--version-info", path)
        if "AArch64" not in text:
            raise BuildError(f"{path} is not for arm64")
        for library in set(re.findall(r"\(NEEDED\).*\[(.+)\]", text)) - own - _OPTIONAL:
            if library not in _LIBRARIES:
                raise BuildError(f"{path} needs {library}, whose package is not known")
            needed.add(_LIBRARIES[library])
        for family, version in re.findall(rf"Name: ({'|'.join(_NEWEST)})_([\d.]+) ", text):
            if tuple(map(int, version.split("."))) > _NEWEST[family]:
                raise BuildError(f"{path} needs {family} {version}, which JetPack 6 lacks")
    return sorted(needed)


def _is_elf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"
