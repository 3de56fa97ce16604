"""`skymast provision`."""

from datetime import UTC, datetime
from functools import partial
from pathlib import Path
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


@click.command()
@_path_option("--config", help="One site's settings, or a CSV of many sites.")
@_path_option("--kit", help="In place of --config, a kit that --make-kit made.")
@_path_option("--out", metavar="DIR", help="The card's boot partition.")
@_path_option("--make-kit", help="In place of --out, a zip archive to write for a field tech.")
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
    config: Path | None, kit: Path | None, out: Path | None, make_kit: Path | None, **options: Any
) -> None:
    """Check a site's settings, and write them to a card.

    Whoever keeps the CA can prepare a site with --make-kit. A field tech then needs only
    `skymast provision --kit FILE --out DIR`.

    Each site of a CSV gets a folder in DIR, which can serve as its kit.
    """
    from tools.provision.kit import opened_kit

    if (config is None) == (kit is None):
        raise click.UsageError("Give either '--config' or '--kit'.")
    if not (target := out or make_kit) or (out and make_kit):
        raise click.UsageError("Give either '--out' or '--make-kit'.")
    try:
        if config:
            _provision(config, target, bool(make_kit), **options)
        elif kit:
            with opened_kit(kit) as folder:
                _provision(target=target, as_kit=bool(make_kit), **_with_kit(folder, options))
    except OSError as error:
        raise InputError(f"{error.filename or target}: {error.strerror}") from None


def _with_kit(folder: Path, options: dict[str, Any]) -> dict[str, Any]:
    """The options that give the kit's files. Keys given with --ssh-key are added to its own."""
    from station.firstboot import card

    added: dict[str, Any] = {"config": folder / card.SETTINGS}
    if (keys := folder / card.SSH_KEYS).exists():
        added["ssh_keys"] = (keys, *options["ssh_keys"])
    if (keyring := folder / card.KEYRING).exists():
        added["update_keyring"] = options["update_keyring"] or keyring
    return options | added


def _provision(
    config: Path, target: Path, as_kit: bool, sites: Path | None, only: str | None, **options: Any
) -> None:
    from station.firstboot.card import KEY
    from tools.provision import cards, kit
    from tools.provision.target import refuse_missing_card, warning_for

    chosen, folder_per_site = _choose(config, sites, only)
    if as_kit and folder_per_site:
        raise InputError("a kit is for one site; choose it with --site, or use --out for them all")
    (kit.refuse_to_overwrite if as_kit else refuse_missing_card)(target)
    now = datetime.now(UTC)
    prepared = cards.prepare(chosen, target, folder_per_site, cards.CardOptions(**options), now)
    has_key = KEY in prepared[0].files
    doubt = None if as_kit else warning_for(target, has_key, folder_per_site)
    for ready in prepared:
        if as_kit:
            kit.write_kit(target, ready.files)
        else:
            cards.write(ready)
        name = ready.config.station.name
        _say(f"{name}: wrote {', '.join(sorted(ready.files))} to {ready.folder}")
        for warning in ready.warnings():
            _say(f"  Note: {warning}.")
    if as_kit:
        privately = " privately, since it holds this station's key," * has_key
        _say(f"Send it to the tech{privately} with the image that `make image` builds.")
        _say(f"After flashing, the tech runs: skymast provision --kit {target.name} --out DIR")
    if doubt:
        click.secho(f"skymast: WARNING: {printable(doubt, 1000)}", err=True, bold=True)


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
