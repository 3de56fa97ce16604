"""Checks every site, and only then writes their cards."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from msgspec import Struct

from board.profiles import load_profile
from station.common.config_file import DEFAULT_STATE_DIR
from station.common.errors import InputError
from station.common.files import PRIVATE, PUBLIC
from station.common.names import identifier, is_windows_device, substitute_file_name
from station.config import Config
from station.firstboot import card
from tools.provision import identity
from tools.provision.site import SiteConfig, with_board_defaults

# The stamp makes a reprovisioned card differ, so that it overrides edits made on the station.
_STAMP = "# Provisioned at {:%Y-%m-%d %H:%M:%S} UTC. Edits here are taken at the next boot.\n"
_OLD_STAMP = re.compile(r"\A# Provisioned at .*\n")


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

    def warnings(self) -> Iterator[str]:
        """Warnings about settings that are valid but seldom intended."""
        radio, central = self.config.radio, self.config.central
        if radio.driver == "simulated":
            yield "the radio is simulated, so nothing goes on the air"
        elif not radio.authorised:
            yield "with no radio.licence or radio.cabled_test, it stays silent"
        if all(each.is_loopback for each in (central.listen, *central.dial) if each):
            yield "no central can reach it; set central.listen or central.dial"
        if not self.config.station.state_dir.as_posix().endswith(DEFAULT_STATE_DIR.as_posix()):
            yield f"the service can write only in {DEFAULT_STATE_DIR.as_posix()}; see state_dir"
        if not self._has(card.SSH_KEYS):
            yield "without --ssh-key, nobody can log in to the image"
        if not self._has(card.KEYRING):
            yield "without --update-keyring, it takes no update; see `skymast pki update-key`"

    def _has(self, name: str) -> bool:
        return name in self.files or (self.folder / name).exists()


def prepare(
    sites: list[SiteConfig], out: Path, folder_per_site: bool, options: CardOptions, now: datetime
) -> list[Card]:
    """With `folder_per_site`, every site has a folder of its name in `out`."""
    for secret in (options.pki, options.new_ssh_key):
        if secret and not folder_per_site and out.resolve() in secret.resolve().parents:
            raise InputError(f"{secret}: its private key would go on the card; keep it elsewhere")
    completed = [_completed(site, options) for site in sites]
    configs = [site.check() for site in completed]
    folders = _folders(completed, configs, out) if folder_per_site else [out]
    for folder, config in zip(folders, configs, strict=True):
        if (other := _other_site(folder, config)) and not options.force:
            raise InputError(f"{folder}: this is the card of {other}; replace it with --force")
    shared = _shared_files(options)
    return [
        Card(folder=folder, config=config, files=shared | _own_files(site, config, options, now))
        for site, config, folder in zip(completed, configs, folders, strict=True)
    ]


def write(ready: Card) -> None:
    if _other_site(ready.folder, ready.config):
        for name in (*card.TLS_FILES.values(), card.REVOCATIONS):
            (ready.folder / name).unlink(missing_ok=True)
    for name, text in ready.files.items():
        _put(ready.folder / name, text, PRIVATE if name == card.KEY else PUBLIC)
    (ready.folder / card.PROBLEM).unlink(missing_ok=True)


def _completed(site: SiteConfig, options: CardOptions) -> SiteConfig:
    if options.board:
        site = with_board_defaults(site, load_profile(options.board))
    if options.pki:
        return identity.with_central_tls(site, options.pki, options.centrals)
    if options.centrals:
        return site.with_values({"central": {"tls": {"allowed": list(options.centrals)}}})
    return site


def _folders(sites: list[SiteConfig], configs: list[Config], out: Path) -> list[Path]:
    names = [identifier(config.station.name) for config in configs]
    in_any_case = Counter(name.lower() for name in names)
    first: dict[str, SiteConfig] = {}
    for site, name in zip(sites, names, strict=True):
        if (other := first.setdefault(name, site)) is not site:
            raise InputError(f"{site.where}: station.name: {name} is also in {other.where}")

    def suits_windows(name: str) -> bool:
        return in_any_case[name.lower()] == 1 and not (is_windows_device(name) or name[-1] == ".")

    return [out / (name if suits_windows(name) else substitute_file_name(name)) for name in names]


def _other_site(folder: Path, config: Config) -> str | None:
    with suppress(InputError):
        name = SiteConfig.read(folder / card.SETTINGS).get("station", "name")
        if isinstance(name, str) and name != config.station.name:
            return name
    return None


def _shared_files(options: CardOptions) -> dict[str, str]:
    files = {}
    if options.update_keyring:
        files[card.KEYRING] = card.certificates_text(options.update_keyring)
    keys = identity.authorized_keys(options.ssh_keys)
    if options.new_ssh_key:
        keys = identity.authorized_keys(
            [*options.ssh_keys, identity.ssh_key_pair(options.new_ssh_key)]
        )
    return files | ({card.SSH_KEYS: keys} if keys else {})


def _own_files(
    site: SiteConfig, config: Config, options: CardOptions, now: datetime
) -> dict[str, str]:
    """The settings come last, so that a card that is removed early does not look complete."""
    files = {}
    if options.pki:
        files = identity.issued(options.pki, config, now)
    elif tls := config.central.tls:
        files = identity.copied(tls.ca, tls.certificate, tls.key, now)
        site = site.with_values({"central": {"tls": card.TLS_FILES}})
    return files | {card.SETTINGS: _STAMP.format(now) + _OLD_STAMP.sub("", site.toml())}


def _put(path: Path, text: str, mode: int) -> None:
    """Write a file atomically. `write_whole` sets the mode afterwards, which FAT may refuse."""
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
