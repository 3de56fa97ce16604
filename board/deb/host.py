"""Finds and runs programs on the build machine."""

import shutil
import subprocess
from pathlib import Path

import click


class BuildError(click.ClickException):
    """A build cannot go on. The text says why."""


def need(programs: dict[str, str]) -> None:
    """`programs` gives the Debian packages that bring each program."""
    missing = sorted({packages for name, packages in programs.items() if not shutil.which(name)})
    if missing:
        raise BuildError(f"this needs more programs: apt-get install {' '.join(missing)}")


def run(*command: str | Path, cwd: Path | None = None) -> str:
    """Return what it printed, which is shown only if it fails."""
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, errors="replace")
    if done.returncode:
        said = (done.stdout + done.stderr).strip()[-2000:]
        raise BuildError(f"{' '.join(map(str, command[:4]))} ... failed:\n{said}")
    return done.stdout
