"""Caches the slow steps of the image build, keyed by a digest of their inputs."""

import hashlib
import shutil
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import click

_KEPT_S = 7 * 86_400  # after which Debian's security updates are fetched


def layer(cache: Path, name: str, inputs: Iterable[object], fill: Callable[[Path], None]) -> Path:
    """The folder that `fill` makes of `inputs`. An input that is a path counts by its content."""
    digest = hashlib.sha256()
    for each in inputs:
        digest.update(each.read_bytes() if isinstance(each, Path) else repr(each).encode())
    folder = cache.absolute() / f"{name}-{digest.hexdigest()[:12]}"
    done = folder / "done"
    if not done.exists() or time.time() - done.stat().st_mtime > _KEPT_S:
        click.echo(f"Making {name}")
        for old in cache.glob(f"{name}-*"):
            # A killed mmdebstrap leaves the host's /dev and /sys mounted within.
            if str(old.resolve()) not in Path("/proc/mounts").read_text():
                shutil.rmtree(old)
        folder.mkdir(parents=True)
        fill(folder)
        done.touch()
    return folder


def files_in(*folders: Path) -> list[Path]:
    found = (path for folder in folders for path in sorted(folder.rglob("*")))
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]
