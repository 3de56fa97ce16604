"""A signed update: a root file system, as RAUC installs it."""

import tempfile
from pathlib import Path

from board.deb.host import run
from board.image.disk import check_fits

COMPATIBLE = "skymast-arm64"

_MANIFEST = """\
[update]
compatible={compatible}
version={version}

[bundle]
format=verity

[image.rootfs]
filename=root.ext4
"""


def make_bundle(root: Path, version: str, certificate: str, key: str, out: Path) -> None:
    """`certificate` and `key` are files, or PKCS #11 URLs. A failure leaves `out` as it was."""
    check_fits(root)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent) as folder:
        (content := Path(folder, "content")).mkdir()
        run("cp", "--sparse=always", root, content / "root.ext4")
        manifest = _MANIFEST.format(compatible=COMPATIBLE, version=version)
        (content / "manifest.raucm").write_text(manifest)
        signing = (f"--cert={certificate}", f"--key={key}")
        packing = "--mksquashfs-args=-comp zstd -Xcompression-level 6 -b 1M"
        run("rauc", "bundle", *signing, packing, content, draft := Path(folder, out.name))
        draft.replace(out)
