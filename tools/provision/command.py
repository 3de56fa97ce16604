"""`skymast provision`."""

import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import click

from board.profiles import profile_names
from station.common.errors import InputError
from station.common.text import printable

if TYPE_CHECKING:
    from tools.provision.site import SiteConfig

_path_option = partial(
    click.option, type=click.Path(path_type=Path, readable=False), metavar="FILE"
)
# The settings share their packages with drivers that import these. No check calls them.
_POSIX_ONLY = ("fcntl", "grp", "pwd", "resource", "termios")


@click.command()
@_path_option("--config", required=True, help="One site's settings, or a CSV of many sites.")
@_path_option("--out", metavar="DIR", required=True, help="The card's boot partition.")
@_path_option("--sites", help="A CSV of sites, which share the settings in --config.")
@click.option("--site", "only", metavar="NAME", help="Only this site of the CSV, straight to DIR.")
@click.option("--board", type=click.Choice(profile_names()), help="Fill in this board's devices.")
@_path_option("--pki", metavar="DIR", help="Give the station a certificate from the CA here.")
@click.option(
    "--central",
    "centrals",
    metavar="NAME",
    multiple=True,
    help="A central to let in.  [default: those of the settings, or else of --pki]",
)
@_path_option("--ssh-key", "ssh_keys", multiple=True, help="Public keys that may log in.")
@_path_option("--new-ssh-key", help="Make a key pair here, and let it log in.")
@_path_option("--update-keyring", help="The certificates whose updates the station takes.")
@click.option("--force", is_flag=True, help="Replace another site's card.")
def provision(
    config: Path, out: Path, sites: Path | None, only: str | None, **options: Any
) -> None:
    """Check a site's settings, and write them to a card.

    Each site of a CSV gets a folder in DIR, to be copied to its card.
    """
    _import_station_config()
    from tools.provision import cards

    try:
        chosen, folder_per_site = _choose(config, sites, only)
        now = datetime.now(UTC)
        for ready in cards.prepare(chosen, out, folder_per_site, cards.CardOptions(**options), now):
            cards.write(ready)
            name = ready.config.station.name
            _say(f"{name}: wrote {', '.join(sorted(ready.files))} to {ready.folder}")
            for warning in ready.warnings():
                _say(f"  Note: {warning}.")
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror}") from None


def _choose(config: Path, sheet: Path | None, only: str | None) -> tuple[list["SiteConfig"], bool]:
    """The sites, and whether each needs a folder of its own."""
    from tools.provision.sheet import is_sheet, read_sites
    from tools.provision.site import SiteConfig

    if sheet:
        sites = read_sites(sheet, SiteConfig.read(config), _say)
    elif is_sheet(config):
        sites = read_sites(sheet := config, None, _say)
    else:
        sites = [SiteConfig.read(config)]
    if only is None:
        return sites, sheet is not None
    named = [each for each in sites if each.get("station", "name") == only] or [
        each for each in sites if str(each.get("station", "name")).lower() == only.lower()
    ]
    if len(named) != 1:
        raise InputError(f"{sheet or config}: {len(named) or 'no'} sites are called {only}")
    return named, False


def _say(line: str) -> None:
    click.echo(printable(line, 1000))


def _import_station_config() -> None:
    """Import the station's configuration checks in a way that also works on Windows.

    Call this before importing anything that imports `station.config`.
    """
    with _empty_modules([name for name in _POSIX_ONLY if not importlib.util.find_spec(name)]):
        importlib.import_module("station.config")


@contextmanager
def _empty_modules(names: list[str]) -> Iterator[None]:
    sys.modules.update({name: ModuleType(name) for name in names})
    try:
        yield
    finally:
        for name in names:
            del sys.modules[name]
