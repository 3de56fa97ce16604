"""`skymast support-bundle`."""

import io
import json
import os
import platform
import tarfile
import time
from collections.abc import Iterator
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import click

from station.commands._control import session_option
from station.common.config_file import read_toml
from station.common.errors import InputError
from station.common.redaction import redact_all
from station.common.tables import hanging
from station.config import load_config
from station.operator.control.client import NoAnswerError
from station.operator.control.session import CommandSession, ShellOption

FORMAT_VERSION = 1

_MOST_ROWS = 2000


@click.command()
@session_option
@click.option(
    "--out",
    cls=ShellOption,
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="Where to write it. [default: skymast-support-TIME.tar.gz]",
)
def support_bundle(session: CommandSession, out: Path | None = None) -> None:
    """Pack the station's state, without secrets, for support.

    It holds the status, events, test reports, queue, configuration and versions, and no key or
    password hash. It can be made while the station is down. It never overwrites a file.
    """
    made = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    name = f"skymast-support-{made}"
    out = out or session.folder_for_files() / f"{name}.tar.gz"
    missing: dict[str, str] = {}
    parts = dict(_parts(session, missing))
    parts["about"] = {
        "format_version": FORMAT_VERSION,
        "made": made,
        "missing": missing,
        **_versions(),
    }
    _write_new(out, _archive(name, redact_all(parts)))
    lines = hanging("Wrote ", str(out))
    for part, reason in redact_all(missing).items():
        lines += hanging(f"It lacks the {part}: ", reason)
    session.say(lines)


def _parts(session: CommandSession, missing: dict[str, str]) -> Iterator[tuple[str, object]]:
    """No file is copied whole, so that nothing unchecked gets in, not even a comment."""
    table = read_toml(session.config_path)
    try:
        load_config(session.config_path)  # a file with unknown keys might hold anything
    except InputError as error:
        missing["configuration"] = str(error)
    else:
        yield "configuration", table
    try:
        yield "status", session.ask("status")
        for command in ("events", "reports", "queue"):
            yield command, session.ask(command, most=_MOST_ROWS)["rows"]
        yield "selftest", session.ask("selftest")["rows"]
    except (NoAnswerError, InputError) as error:
        missing["station's answers"] = str(error)


def _versions() -> dict[str, object]:
    return {
        "platform": platform.platform(),
        "python": platform.python_version(),
        "packages": sorted(f"{each.name} {each.version}" for each in distributions()),
    }


def _archive(folder: str, parts: dict[str, Any]) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, content in parts.items():
            data = json.dumps(content, indent=1).encode() + b"\n"
            member = tarfile.TarInfo(f"{folder}/{name}.json")
            member.size, member.mtime = len(data), int(time.time())
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def _write_new(path: Path, data: bytes) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o640)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
    except OSError as error:
        path.unlink()
        raise InputError(f"{path}: {error.strerror}") from None
