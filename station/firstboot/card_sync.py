"""Synchronises the SD card's boot partition and the stored settings, on every boot.

A file that changed on the card is taken, if it is valid. One that changed on the station is copied
to the card, so that the next edit there, or a rebuilt data partition, starts from what is in force.
Every step can be repeated, and the `CardState` is written last, so a power cut only delays the work
until the next boot.
"""

import hashlib
import os
import pwd
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
from msgspec import Struct, structs

from station.backhaul import check_brokers
from station.common.config_file import read_toml
from station.common.errors import InputError
from station.common.files import PRIVATE, PUBLIC, sync_folder, write_whole
from station.common.validation import blame
from station.config import Config
from station.firstboot import card, fat
from station.firstboot.delivered import Delivered
from station.firstboot.ssh_keys import ssh_keys_text

STATE_FILE = ".card.json"
VERSION = 1
_LOST_BYTES = 8  # more zeros than UTF-32 has in a row

# Who may read each stored file. The station can change none that decides who is let in.
# sshd refuses keys that a group can write, or that are in a folder that a group can write.
_MODES = {
    ".": 0o755,
    "tls": 0o750,
    card.SETTINGS: 0o640,  # it may hold the console's password hash
    card.CA: PUBLIC,
    card.CERTIFICATE: PUBLIC,
    card.REVOCATIONS: PUBLIC,
    card.KEY: PRIVATE,
    card.SSH_KEYS: PUBLIC,
    card.KEYRING: PUBLIC,
}

Say = Callable[[str], None]


class CardState(Struct, frozen=True, kw_only=True):
    """The files' digests at the last synchronisation, which show which side has changed since.

    `erasing` is set from when the private key's copy is durable until the card's is gone.
    """

    version: int = VERSION
    digests: dict[str, str] = {}
    erasing: bool = False


class _Versioned(Struct):
    version: int


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _read_state(folder: Path) -> CardState:
    """A missing or damaged file gives an empty state, and the card is then taken as new."""
    try:
        data = (folder / STATE_FILE).read_bytes()
        if (version := msgspec.json.decode(data, type=_Versioned).version) > VERSION:
            cause = f"version {version} is from a later Skymast; remove it to take the card anew"
            raise InputError(f"{folder / STATE_FILE}: {cause}")
        return msgspec.json.decode(data, type=CardState)
    except (OSError, ValueError):
        return CardState()


def _write_state(folder: Path, state: CardState) -> None:
    write_whole(folder / STATE_FILE, msgspec.json.encode(state), PRIVATE)


class CardSync:
    def __init__(self, card_folder: Path, into: Path, user: str, say: Say) -> None:
        self._card, self._into, self._user, self._say = card_folder, into, user, say
        self._state = CardState()
        self._problems: list[str] = []
        self._readers: dict[str, Callable[[Path], str]] = {
            card.SETTINGS: self._settings_text,
            card.CA: card.certificates_text,
            card.CERTIFICATE: card.certificates_text,
            card.KEY: card.key_text,
            card.SSH_KEYS: ssh_keys_text,
            card.KEYRING: card.certificates_text,
        }

    def run(self) -> list[str]:
        """Return the problems that must keep the station silent. With none, it may start."""
        with self._noting_problems():
            _make_folder(self._into)
            self._state = _read_state(self._into)
            # Each by itself, so that whatever else is wrong can be fixed over ssh.
            for name in (card.SSH_KEYS, card.KEYRING, card.SETTINGS):
                with self._noting_problems():
                    self._sync({name: self._newer_on_card(name)})
            with self._noting_problems():
                self._sync_identity()
            _set_owners(self._into, self._user)
            if not self._problems:
                self._sync_delivered(self._check_stored())
        return self._problems

    def _newer_on_card(self, name: str) -> str | None:
        """The card's text, if that is the one to take."""
        if not (path := self._card / name).exists():
            return None
        text = self._readers[name](path)
        known = self._state.digests.get(name) == digest(text)
        return None if known and _is_whole(self._into / name) else text

    def _sync(self, newer: dict[str, str | None]) -> None:
        digests = dict(self._state.digests)
        for name, text in newer.items():
            if text is not None:
                self._store(name, text)
            if synced := (self._copy_back(name) if text is None else digest(text)):
                digests[name] = synced
        self._record(structs.replace(self._state, digests=digests))

    def _sync_identity(self) -> None:
        """The three files are taken together, or not at all."""
        newer = {name: self._newer_on_card(name) for name in (card.CA, card.CERTIFICATE)}
        key_text = self._key_on_card()
        ca, certificate, key = (
            (self._into if text is None else self._card) / name
            for name, text in (*newer.items(), (card.KEY, key_text))
        )
        if any((*newer.values(), key_text)):
            card.check_identity(ca, certificate, key if key.exists() else None)
        self._sync(newer)
        if key_text:
            self._store(card.KEY, key_text)
        if (on_card := self._card / card.KEY).exists():
            self._record(structs.replace(self._state, erasing=True))
            with self._writing_to_card("remove the private key from"):
                fat.erase(on_card)
                self._say("Removed the private key from the card.")
        self._record(structs.replace(self._state, erasing=on_card.exists()))

    def _key_on_card(self) -> str | None:
        try:
            return self._newer_on_card(card.KEY)
        except InputError:
            if self._state.erasing and (self._into / card.KEY).exists():
                return None  # a power cut came while it was being overwritten
            raise

    def _store(self, name: str, text: str) -> None:
        """Write durably, and keep the replaced file, which may hold an edit made over ssh."""
        path = self._into / name
        _make_folder(path.parent)
        old = path.read_bytes() if path.exists() else None
        if old == text.encode():
            sync_folder(path.parent)  # the run that wrote it may have been stopped before this
            return
        if old is not None:
            write_whole(path.with_name(f"{path.name}.previous"), old, PRIVATE)
        write_whole(path, text.encode(), _MODES[name])
        self._say(f"Took {name} from the card.")

    def _copy_back(self, name: str) -> str | None:
        """Return the digest of a good edit made on the station, once the card has it too."""
        with suppress(InputError), self._writing_to_card(f"copy {name} to"):
            text = self._readers[name](self._into / name)
            if digest(text) != self._state.digests.get(name):
                fat.put(self._card / name, text)
                self._say(f"Copied {name}, as it was edited on the station, to the card.")
                return digest(text)
        return None

    def _settings_text(self, path: Path) -> str:
        text = card.plain_text(path)
        card.check_settings(read_toml(path), path, self._into / card.SETTINGS)
        return text

    def _check_stored(self) -> Config:
        path = self._into / card.SETTINGS
        if not path.exists():
            raise InputError(_no_settings(self._card))
        config = card.check_settings(read_toml(path), path, path)
        if tls := config.central.tls:
            for key, name in card.TLS_FILES.items():
                if not (wanted := getattr(tls, key)).exists():
                    raise InputError(f"{path}: central.tls.{key}: {self._missing(wanted, name)}")
        with blame(path, "central"):
            check_brokers(config.central, config.station.name)
        with blame(path):
            config.control.group_id("look_group")
            config.control.group_id("change_group")
        return config

    def _sync_delivered(self, config: Config) -> None:
        """No fault here silences the station, which reads its state folder by itself."""
        tls = config.central.tls
        if not tls or any(
            getattr(tls, key) != (self._into / name).absolute()
            for key, name in card.TLS_FILES.items()
        ):
            return
        try:
            delivered = Delivered(self._into, config.station.state_dir, self._say)
            delivered.store_renewals()
            self._sync({card.CA: None, card.CERTIFICATE: None})
            delivered.merge_lists(self._card)
        except OSError as error:
            self._say(f"Could not copy a renewal or revocation list: {error.strerror}.")
        _set_owners(self._into, self._user)

    def _missing(self, wanted: Path, name: str) -> str:
        if wanted != (self._into / name).absolute():
            return f'there is no {wanted}; from a card, only "{name}" is taken'
        if name == card.KEY:
            return (
                "the private key is neither on the card nor on the station, as happens when the "
                "data partition is rebuilt; provision the card again"
            )
        return f"the card has no {name}"

    def _record(self, state: CardState) -> None:
        if state != self._state:
            _write_state(self._into, state)
            self._state = state

    @contextmanager
    def _noting_problems(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._problems.append(str(error))
        except OSError as error:
            self._problems.append(f"{error.filename or self._into}: {error.strerror}")

    @contextmanager
    def _writing_to_card(self, doing: str) -> Iterator[None]:
        """A card that has worn out and gone read-only does not silence the station."""
        try:
            yield
        except OSError as error:
            self._say(f"Could not {doing} the card: {error.strerror}.")


def _is_whole(path: Path) -> bool:
    """ext4 has no checksums on data. A block that was lost reads as zeros; a typo does not."""
    return path.exists() and bytes(_LOST_BYTES) not in path.read_bytes()


def _make_folder(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    sync_folder(folder.absolute().parent)


def _no_settings(card_folder: Path) -> str:
    path = card_folder / card.SETTINGS
    if path.with_name(f"{card.SETTINGS}.txt").exists():
        return f"{path}.txt: rename it to {card.SETTINGS}; Notepad added .txt, which Windows hides"
    return f"{path}: there are no settings; write them to the card with `skymast provision`"


def _set_owners(folder: Path, user: str) -> None:
    """On every boot, since an editor or scp may have changed them. Only root gives files away."""
    account = _account(user) if os.geteuid() == 0 else None
    for name, mode in _MODES.items():
        if not (path := folder / name).exists() or path.is_symlink():
            continue
        now = path.stat()
        if account:
            wanted = (account.pw_uid if name == card.KEY else 0, account.pw_gid)
            if (now.st_uid, now.st_gid) != wanted:
                os.chown(path, *wanted)
        if stat.S_IMODE(now.st_mode) != mode:
            path.chmod(mode)


def _account(user: str) -> pwd.struct_passwd | None:
    try:
        return pwd.getpwnam(user)
    except KeyError:
        return None
