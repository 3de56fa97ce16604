"""Where `skymast push` sends when it is given no address."""

from pathlib import Path

import click

from station.backhaul.settings import DEFAULT_LISTEN
from station.client import Tls
from station.common.address import Address
from station.common.config_file import read_toml, resolve
from station.common.config_option import CENTRAL_FILE, STATION_FILE, find_station
from station.common.errors import InputError
from station.common.text import printable

_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def default_target(config: Path | None, tls: Tls | None) -> tuple[str, Tls | None]:
    """The station of `config` or of this folder, or else the default port."""
    if config:
        return _target_of(config, tls)
    if find_station() == STATION_FILE:
        try:
            return _target_of(STATION_FILE, tls)
        except InputError as error:
            text = printable(f"sending to {DEFAULT_LISTEN}, since {error}", 1000)
            click.echo(f"skymast: {text}", err=True)
    return str(DEFAULT_LISTEN), tls


def _target_of(path: Path, tls: Tls | None) -> tuple[str, Tls | None]:
    """Only a station on this computer is found: the file may be a copy of a distant one's."""
    from station.config import load_config

    config = load_config(path)
    listen = config.central.listen_address
    address = listen and Address(_EVERY_ADDRESS.get(listen.host, listen.host), listen.port)
    if not (address and address.is_loopback and address.port):
        raise InputError(f"{path}: the station listens on no fixed port of loopback; give --to")
    if config.central.tls and not tls:
        tls = _centrals_tls(path.with_name(CENTRAL_FILE.name), config.station.name)
    return str(address), tls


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
