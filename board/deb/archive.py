"""Debian's arm64 packages, from the mirror that the host uses, leaving the host's apt as it is."""

import tempfile
from pathlib import Path

from board.deb.host import BuildError, need, run

_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


def mirror(label: str = "Debian") -> str:
    """The host's source whose release has this label, which may also be `Debian-Security`."""
    need({"apt-get": "apt"})
    found = run("apt-get", "indextargets", "--format", "$(REPO_URI)", f"Label: {label}").split()
    if not found:
        raise BuildError(f"apt knows no {label} source here; build on Debian, after apt-get update")
    return found[0]


def sources(suite: str) -> list[str]:
    """Lines for a sources.list."""
    start = f"deb [signed-by={_KEYRING}]"
    return [
        f"{start} {mirror()} {suite} main",
        f"{start} {mirror('Debian-Security')} {suite}-security main",
    ]


def download(suite: str, packages: list[str], cache: Path) -> list[Path]:
    """The newest of each package, without what it depends on."""
    state = cache.absolute() / f"apt-{suite}"
    for folder in ("lists/partial", "archives/partial", "sources.list.d"):
        (state / folder).mkdir(parents=True, exist_ok=True)
    (state / "sources.list").write_text("\n".join(sources(suite)) + "\n")
    (state / "status").touch()
    options = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Acquire::Languages": "none",
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
        "Dir::Etc::SourceList": state / "sources.list",
        "Dir::Etc::SourceParts": state / "sources.list.d",
    }
    apt = ["apt-get", *(f"-o{key}={value}" for key, value in options.items())]
    run(*apt, "update", "--error-on=any")
    with tempfile.TemporaryDirectory(dir=state) as folder:
        run(*apt, "download", *packages, cwd=Path(folder))
        fetched = sorted(Path(folder).glob("*.deb"))
        return [each.replace(state / "archives" / each.name) for each in fetched]


def unpack(packages: list[Path], into: Path) -> None:
    for package in packages:
        run("dpkg-deb", "--extract", package, into)
