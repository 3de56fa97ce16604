"""The configuration file as raw TOML. Light enough for commands that only ask a station."""

import itertools
import os
import re
import tomllib
from pathlib import Path, PureWindowsPath
from typing import Any

from station.common.errors import InputError
from station.common.redaction import redact
from station.common.text import read_lines, typography_in

DEFAULT_STATE_DIR = Path("/var/lib/skymast")
MAX_CHARS = 100_000

_PLACE = re.compile(r"(.*) \(at (?:(line (\d+), column \d+)|end of document)\)", re.DOTALL)
_QUOTED_BACKSLASH = re.compile(r'"[^"]*\\')
_BACKSLASH_ADVICE = "in double quotes a backslash starts an escape; write / or use single quotes"


def read_toml(path: Path, max_chars: int = MAX_CHARS) -> dict[str, Any]:
    lines, chars = [], 0
    for _, line in read_lines(path):
        lines.append(line)
        if (chars := chars + len(line) + 1) > max_chars:
            raise InputError(f"{path}: a configuration has at most {max_chars:,} characters")
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {_explain(str(error), lines)}") from None


def resolve(text: object, config_path: Path) -> Path:
    """A path in the file is relative to the file, wherever the command is run from."""
    if not isinstance(text, str) or not text or "\ufffd" in text:
        raise ValueError("expected a path, in a file saved as UTF-8 or UTF-16")
    if not text.isprintable():  # "pki\new.pem" is good TOML, with a line break in it
        raise ValueError(f"expected a path; {_BACKSLASH_ADVICE}")
    path = config_path.absolute().parent / text
    if os.name == "nt" or "\\" not in text or os.path.lexists(path):
        return path
    if PureWindowsPath(text).drive:
        raise ValueError("is a path on Windows; give one on this computer")
    return config_path.absolute().parent / text.replace("\\", "/")


def state_dir_of(path: Path) -> Path:
    """Works even when the rest of the file is wrong, as it may be while a station runs on."""
    try:
        table = read_toml(path).get("station")
    except InputError:
        if (table := _state_dir_line(path)) is None:
            raise
    if not isinstance(table, dict):
        raise InputError(f"{path}: station: is missing")
    try:
        return resolve(table.get("state_dir", str(DEFAULT_STATE_DIR)), path)
    except ValueError as error:
        raise InputError(f"{path}: station.state_dir: {error}") from None


def _state_dir_line(path: Path) -> dict[str, Any] | None:
    """What a file with a syntax error says of its state folder, if that is beyond doubt."""
    lines = [line.strip() for _, line in itertools.islice(read_lines(path), MAX_CHARS)]
    naming = [line for line in lines if "state_dir" in line.partition("#")[0]]
    if not any(line.startswith("[station]") for line in lines):
        return None
    try:
        table = tomllib.loads("\n".join(naming))
    except (ValueError, RecursionError):
        return None
    return table if table.keys() <= {"state_dir"} else None


def _explain(problem: str, lines: list[str]) -> str:
    found = _PLACE.fullmatch(problem)
    if not found:
        return problem
    cause = found[1][0].lower() + found[1][1:]
    if not found[2]:
        return f"at the end: {cause}"
    line = "".join(lines[int(found[3]) - 1 : int(found[3])]).strip()
    if _QUOTED_BACKSLASH.search(code := line.partition("#")[0]):
        cause = _BACKSLASH_ADVICE
    else:
        cause = typography_in(code) or cause
    return f"{found[2]}: {cause}: {redact(line)[:60]}"
