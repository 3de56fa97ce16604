"""Checks every site, and only then writes their cards."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from msgspec import Struct

from board.profiles import load_profile
from station.common.config_file import DEFAULT_STATE_DIR
from station.common.errors import InputError
from station.common.files import PRIVATE, PUBLIC
from station.config import Config
from station.firstboot import card
from tools.provision import identity, ssh
from tools.provision.boards import on_board
from tools.provision.site import SiteConfig

# With it, a card that is provisioned again differs, and so overrides edits made on the station.
_STAMP = "# Provisioned at {:%Y-%m-%d %H:%M:%S} UTC. Edits here are taken at the next boot.\n"
_OLD_STAMP = re.compile(r"\A# Provisioned at .*\n")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*\.", re.IGNORECASE)


class CardOptions(Struct, frozen=True, kw_only=True):
    """The command's options that hold for every card."""

    board: str | None = None
    pki: Path | None = None
    centrals: tuple[str, ...] = ()
    ssh_keys: tuple[Path, ...] = ()
    new_ssh_key: Path | None = None
    update_keyring: Path | None = None
    force: bool = False


class Card(Struct, frozen=True, kw_only=True):
    folder: Path
    config: Config
    files: dict[str, str]

    def cautions(self) -> Iterator[str]:
        """What is allowed, but seldom meant."""
        radio, central = self.config.radio, self.config.central
        if radio.driver == "simulated":
            yield "the radio is simulated, so nothing goes on the air"
        elif not radio.authorised:
            yield "with no radio.licence or radio.cabled_test, it stays silent"
        if all(each.is_loopback for each in (central.listen, *central.dial) if each):
            yield "no central can reach it; set central.listen or central.dial"
        if not self.config.station.state_dir.as_posix().endswith(DEFAULT_STATE_DIR.as_posix()):
            yield f"the service can write only in {DEFAULT_STATE_DIR.as_posix()}; see state_dir"
        if not (self.folder / card.SSH_KEYS).exists():
            yield "without --ssh-key, nobody can log in to the image"


def prepare(
    sites: list[SiteConfig], out: Path, one_each: bool, wishes: CardOptions, now: datetime
) -> list[Card]:
    """With `one_each`, every site has a folder of its name in `out`."""
    for secret in (wishes.pki, wishes.new_ssh_key):
        if secret and not one_each and out.resolve() in secret.resolve().parents:
            raise InputError(f"{secret}: its private key would go on the card; keep it elsewhere")
    completed = [_completed(site, wishes) for site in sites]
    configs = [site.check() for site in completed]
    folders = _folders(completed, configs, out) if one_each else [out]
    for folder, config in zip(folders, configs, strict=True):
        if (other := _other_site(folder, config)) and not wishes.force:
            raise InputError(f"{folder}: this is the card of {other}; replace it with --force")
    shared = _shared_files(wishes)
    return [
        Card(folder=folder, config=config, files=shared | _own_files(site, config, wishes, now))
        for site, config, folder in zip(completed, configs, folders, strict=True)
    ]


def write(ready: Card) -> None:
    if _other_site(ready.folder, ready.config):
        for name in card.TLS_FILES.values():
            (ready.folder / name).unlink(missing_ok=True)
    for name, text in ready.files.items():
        _put(ready.folder / name, text, PRIVATE if name == card.KEY else PUBLIC)
    (ready.folder / card.PROBLEM).unlink(missing_ok=True)


def _completed(site: SiteConfig, wishes: CardOptions) -> SiteConfig:
    if wishes.board:
        site = on_board(site, load_profile(wishes.board))
    if wishes.pki:
        return identity.trusting(site, wishes.pki, wishes.centrals)
    if wishes.centrals:
        return site.with_values({"central": {"tls": {"allowed": list(wishes.centrals)}}})
    return site


def _folders(sites: list[SiteConfig], configs: list[Config], out: Path) -> list[Path]:
    names = [identity.file_name(config) for config in configs]
    first: dict[str, SiteConfig] = {}
    for site, name in zip(sites, names, strict=True):
        if (other := first.setdefault(name.lower(), site)) is not site:
            raise InputError(f"{site.where}: station.name: {name} is also in {other.where}")
        if _WINDOWS_DEVICE.fullmatch(name):
            raise InputError(f"{site.where}: station.name: Windows allows no folder {name}")
    return [out / name for name in names]


def _other_site(folder: Path, config: Config) -> str | None:
    with suppress(InputError):
        name = SiteConfig.read(folder / card.SETTINGS).get("station", "name")
        if isinstance(name, str) and name != config.station.name:
            return name
    return None


def _shared_files(wishes: CardOptions) -> dict[str, str]:
    files = {}
    if wishes.update_keyring:
        files[card.KEYRING] = card.certificates_text(wishes.update_keyring)
    keys = ssh.authorized_keys(wishes.ssh_keys)
    if wishes.new_ssh_key:
        keys = ssh.authorized_keys([*wishes.ssh_keys, ssh.key_pair(wishes.new_ssh_key)])
    return files | ({card.SSH_KEYS: keys} if keys else {})


def _own_files(
    site: SiteConfig, config: Config, wishes: CardOptions, now: datetime
) -> dict[str, str]:
    """The settings come last, so that a card that is pulled out early is not taken for whole."""
    files = {}
    if wishes.pki:
        files = identity.issued(wishes.pki, config, now)
    elif tls := config.central.tls:
        files = identity.copied(tls.ca, tls.certificate, tls.key, now)
        site = site.with_values({"central": {"tls": card.TLS_FILES}})
    return files | {card.SETTINGS: _STAMP.format(now) + _OLD_STAMP.sub("", site.toml())}


def _put(path: Path, text: str, mode: int) -> None:
    """`write_whole` sets a mode afterwards, which FAT may refuse."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.new")
    draft.unlink(missing_ok=True)
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
