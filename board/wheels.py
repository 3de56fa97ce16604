"""Lays Skymast and its dependencies out for arm64, as the tree that becomes /opt/skymast.

    python -m board.wheels --python 3.11 --out DIR

The tree is one folder of packages with their metadata, which the launcher puts on Python's path.
"""

import hashlib
import shutil
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

import click

from board.deb import archive
from board.deb.host import BuildError, need, run

CACHE = Path("build/wheels")
EXTRAS = ("board", "fleet")
SUITES = {"3.11": "bookworm", "3.13": "trixie"}  # the Debian release that has each Python
GLIBC_MINOR = 35  # of Ubuntu 22.04, under JetPack 6: the oldest system that we run on

_PURE_SOURCE = ("gpsd-py3",)  # an index may have no wheel of these, but one made here suits any CPU
_COMPILER = "aarch64-linux-gnu-gcc"
TOOLS = {_COMPILER: "gcc-aarch64-linux-gnu libc6-dev-arm64-cross"}
_PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")


def lay_out(source: Path, python: str, into: Path, cache: Path = CACHE) -> None:
    """Fill `into` from the project at `source`, for a Python such as "3.11"."""
    if python not in SUITES:
        raise BuildError(f"Python {python}: there are headers only for {' and '.join(SUITES)}")
    shutil.copytree(_dependencies(source, python, cache.absolute()), into, dirs_exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        run(*_PIP, "wheel", "--no-deps", "--wheel-dir", folder, source.absolute())
        _install(python, into, "--no-deps", "--upgrade", *Path(folder).glob("*.whl"))


def contents(tree: Path) -> dict[str, str]:
    """The version of each distribution in a tree, for a manifest."""
    found = (path.name.removesuffix(".dist-info") for path in sorted(tree.glob("*.dist-info")))
    return {name: version for name, _, version in (each.rpartition("-") for each in found)}


def _dependencies(source: Path, python: str, cache: Path) -> Path:
    project = tomllib.loads((source / "pyproject.toml").read_text())["project"]
    listed = [project["dependencies"], *(project["optional-dependencies"][x] for x in EXTRAS)]
    # pip would judge a marker by this machine, and not by the board.
    wanted = [each.partition(";")[0] for group in listed for each in group]
    pins = source / ".ci/pins.txt"
    inputs = repr((wanted, pins.read_text(), Path(__file__).read_text()))
    tree = cache / f"{python}-{hashlib.sha256(inputs.encode()).hexdigest()[:12]}"
    if not tree.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            draft = Path(folder, "tree")
            with_wheels = (each for each in wanted if not each.startswith("spidev"))
            run(*_PIP, "wheel", "--no-deps", "-c", pins, "--wheel-dir", folder, *_PURE_SOURCE)
            _install(python, draft, "-c", pins, "--find-links", folder, *with_wheels)
            _compile_spidev(python, pins, draft, Path(folder), cache)
            if not tree.exists():  # another build may have finished first
                draft.rename(tree)
    return tree


def _install(python: str, into: Path, *what: str | Path) -> None:
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC_MINOR + 1))]
    board = [f"--python-version={python}", *(f"--platform={tag}_aarch64" for tag in tags)]
    run(*_PIP, "install", "--only-binary=:all:", "--no-compile", "--target", into, *board, *what)
    # Both name paths of this machine.
    shutil.rmtree(into / "bin", ignore_errors=True)
    for origin in into.glob("*.dist-info/direct_url.json"):
        origin.unlink()


def _compile_spidev(python: str, pins: Path, into: Path, work: Path, cache: Path) -> None:
    """It is published only as source, and Debian's is too old to have `open_path`."""
    need(TOOLS)
    run(*_PIP, "download", "--no-deps", "--no-binary=spidev", "-c", pins, "-d", work, "spidev")
    with tarfile.open(next(work.glob("spidev-*.tar.gz"))) as packed:
        name = packed.getnames()[0].partition("/")[0]
        code, metadata, licence = (
            _member(packed, f"{name}/{each}") for each in ("spidev_module.c", "PKG-INFO", "LICENSE")
        )
    (work / "spidev.c").write_bytes(code)
    archive.unpack(archive.download(SUITES[python], [f"libpython{python}-dev"], cache), work)
    headers = (f"-I{work}/usr/include/python{python}", f"-I{work}/usr/include")
    module = into / f"spidev.cpython-{python.replace('.', '')}-aarch64-linux-gnu.so"
    flags = ("-O2", "-s", "-shared", "-fPIC", "-DNDEBUG")  # an assertion would name this folder
    run(_COMPILER, *flags, *headers, "-o", module, "spidev.c", cwd=work)
    (record := into / f"{name}.dist-info").mkdir()
    (record / "METADATA").write_bytes(metadata)
    (record / "LICENSE").write_bytes(licence)


def _member(packed: tarfile.TarFile, name: str) -> bytes:
    if not (file := packed.extractfile(name)):
        raise BuildError(f"spidev's source has no file {name}")
    return file.read()


@click.command()
@click.option("--source", type=click.Path(exists=True, path_type=Path), default=".")
@click.option("--python", type=click.Choice(list(SUITES)), default="3.11", show_default=True)
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True)
def main(source: Path, python: str, out: Path) -> None:
    """Lay Skymast and its dependencies out for arm64."""
    lay_out(source, python, out)
    for name, version in contents(out).items():
        click.echo(f"{name} {version}")


if __name__ == "__main__":
    main()
