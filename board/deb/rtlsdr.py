"""A librtlsdr that knows the RTL-SDR Blog V4, which that of Debian 12 and Ubuntu 22.04 does not.

Debian 13's has the same interface as theirs, and needs only glibc 2.17 and libusb.
"""

import shutil
import tempfile
from pathlib import Path

from board.deb import archive
from board.deb.host import BuildError, run
from drivers.receiver.modules import knows_blog_v4

SUITE = "trixie"
LIBRARY = "usr/lib/aarch64-linux-gnu/librtlsdr.so.0"


def download(cache: Path) -> Path:
    return archive.download(SUITE, ["librtlsdr0"], cache)[0]


def lay_out(into: Path, cache: Path) -> str:
    """Put the library and its licence in `into`. Return its version."""
    package = download(cache)
    into.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        archive.unpack([package], Path(folder))
        if not knows_blog_v4(library := Path(folder, LIBRARY)):
            raise BuildError(f"{package.name} does not know the RTL-SDR Blog V4")
        shutil.copy(library, into)
        shutil.copy(Path(folder, "usr/share/doc/librtlsdr0/copyright"), into)
    return run("dpkg-deb", "--field", package, "Version").strip()
