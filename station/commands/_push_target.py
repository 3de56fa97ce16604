"""Connects `skymast push` to the station that it is given, or that it finds."""

import os
from pathlib import Path

from firmware.settings import SettingError
from station.backhaul.settings import DEFAULT_LISTEN
from station.client import Client, LinkError, Tls
from station.common.address import Address
from station.common.config_file import read_toml, resolve
from station.common.config_option import CENTRAL_FILE, STATION_FILE, remark
from station.common.errors import InputError

REPLY_TIMEOUT_S = 30.0

_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def connect(to: str | None, config: Path | None, tls: Tls | None) -> Client:
    """To `to`, to the station of `config` or of this folder, or else to the default port."""
    if config:
        _, to, tls = _target_of(config, tls)
    elif to is None and os.path.lexists(STATION_FILE) and (client := _to_this_folders(tls)):
        return client
    return _client(str(DEFAULT_LISTEN) if to is None else to, tls)


def _to_this_folders(tls: Tls | None) -> Client | None:
    """The file may be here by chance, so `None` leaves the default port to be tried."""
    try:
        name, to, tls = _target_of(STATION_FILE, tls)
        if is_elsewhere := to != str(DEFAULT_LISTEN):
            remark(f"this folder's {STATION_FILE} is for {name}, at {to}")
        return _client(to, tls) if is_elsewhere or tls else None
    except (InputError, LinkError) as error:
        is_there = not isinstance(error.__context__, ConnectionRefusedError)
        if isinstance(error, LinkError) and is_elsewhere and is_there:
            raise
        remark(f"{error}; trying the default, {DEFAULT_LISTEN}")
    return None


def _client(to: str, tls: Tls | None) -> Client:
    try:
        return Client(Address.parse(to), tls, timeout_s=REPLY_TIMEOUT_S)
    except SettingError as error:
        raise InputError(f"--{error}") from None
    except ValueError as error:
        raise InputError(f"--to: {error}") from None


def _target_of(path: Path, tls: Tls | None) -> tuple[str, str, Tls | None]:
    """The name, address and TLS. Only loopback will do: the file may be a distant station's."""
    from station.config import load_config

    config = load_config(path)
    listen = config.central.listen_address
    address = listen and Address(_EVERY_ADDRESS.get(listen.host, listen.host), listen.port)
    if not (address and address.is_loopback and address.port):
        raise InputError(f"{path}: the station listens on no fixed port of loopback; give --to")
    if config.central.tls and not tls:
        tls = _centrals_tls(path.with_name(CENTRAL_FILE.name), config.station.name)
    return config.station.name, str(address), tls


def _centrals_tls(path: Path, station: str) -> Tls:
    try:
        table = read_toml(path)["tls"]
        ca, certificate, key = (resolve(table[name], path) for name in ("ca", "certificate", "key"))
    except (InputError, KeyError, TypeError, ValueError):
        raise InputError(
            f"the station wants TLS, and {path} has no good [tls] table; "
            "give --ca, --certificate and --key"
        ) from None
    return Tls(ca, certificate, key, station)
