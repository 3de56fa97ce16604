"""The `--config` option, and which file a command uses without it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from station.common.text import printable

STATION_FILE, CENTRAL_FILE = Path("station.toml"), Path("central.toml")
SYSTEM_FILE = Path("/etc/skymast/station.toml")  # the Debian package's
VARIABLE = "SKYMAST_CONFIG"
FILE = click.Path(path_type=Path, readable=False)

_FOLDERS_NAMED = 3
_Callback = TypeVar("_Callback", bound=Callable[..., Any])


def find_station() -> Path | None:
    """The file that SKYMAST_CONFIG names, or else the current folder's as `STATION_FILE` itself.

    If the user could mean either this folder's station or the system's, it says which it chose.
    """
    named = Path(text) if (text := os.environ.get(VARIABLE)) else None
    if not _exists(STATION_FILE):
        return named
    # The package sets the variable whether or not a station has been set up.
    if named and (named != SYSTEM_FILE or _exists(named)):
        if not _is_local(named):
            remark(f"using {named} ({VARIABLE}); for this folder's, add --config {STATION_FILE}")
        return named
    if _exists(SYSTEM_FILE) and not _is_local(SYSTEM_FILE):
        remark(f"using this folder's {STATION_FILE}; for the system's, add --config {SYSTEM_FILE}")
    return STATION_FILE


def find_central() -> Path | None:
    return CENTRAL_FILE if _exists(CENTRAL_FILE) else None


def folders_with(name: Path) -> str:
    """A few of the current folder's subfolders that hold this file, for a message."""
    found = sorted(Path().glob(f"*/{name}"))[:_FOLDERS_NAMED]
    return printable(", ".join(str(each.parent) for each in found), 1000)


def station_option(
    name: str, then: Callable[[Path], object] = Path, cls: type[click.Option] = click.Option
) -> Callable[[_Callback], _Callback]:
    """The command's parameter `name` gets what `then` makes of the path."""
    text = f"The station's configuration.  [default: ${VARIABLE}, or else ./{STATION_FILE}]"
    callback = _finding(find_station, STATION_FILE, then)
    return click.option(
        "--config", name, cls=cls, metavar="FILE", type=FILE, callback=callback, help=text
    )


def central_option(name: str) -> Callable[[_Callback], _Callback]:
    text = f"The central's configuration.  [default: ./{CENTRAL_FILE}]"
    callback = _finding(find_central, CENTRAL_FILE, Path)
    return click.option("--config", name, metavar="FILE", type=FILE, callback=callback, help=text)


def _finding(
    find: Callable[[], Path | None], usual: Path, then: Callable[[Path], object]
) -> Callable[[click.Context, click.Parameter, Path | None], object]:
    def callback(context: click.Context, option: click.Parameter, given: Path | None) -> object:
        if context.resilient_parsing:  # the shell is completing a word
            return None
        if path := given or find():
            return then(path)
        advice = "`skymast init` writes one"
        if folders := folders_with(usual):
            advice = f"change to a folder that has: {folders}"
        raise click.MissingParameter(f"This folder has no {usual}; {advice}.", context, option)

    return callback


def _exists(path: Path) -> bool:
    """A file that this user may not see is still another station's."""
    try:
        path.lstat()
    except OSError as error:
        return isinstance(error, PermissionError) and path.is_absolute()
    return True


def _is_local(path: Path) -> bool:
    return os.path.realpath(path) == os.path.realpath(STATION_FILE)


def remark(text: str) -> None:
    click.echo(f"skymast: {printable(text, 1000)}", err=True)
