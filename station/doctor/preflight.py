"""The start-up checks that need no device: state folder, ports, TLS files and groups."""

import errno
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from firmware.settings import SettingError
from station.backhaul import check_brokers, check_files
from station.backhaul.listener import cause_of
from station.backhaul.settings import CentralSettings
from station.common.address import Address
from station.common.state_dir import check_state_dir
from station.config import Config
from station.maintenance.asterix_reporter import UdpSink
from station.operator.control.settings import ControlSettings

_FEED_LISTENERS = ("dump978", "beast", "avr", "basestation", "http")
_ANY_HOST = {socket.AF_INET: "0.0.0.0", socket.AF_INET6: "::"}

Probe = Callable[[], str]
"""Says what is good, or raises `SettingError` with the key's whole name."""

_Endpoint = tuple[socket.AddressFamily, str, int]


def probes(config: Config, running: bool) -> Iterator[tuple[str, Probe]]:
    """If the station is `running`, a busy port is taken to be its own. Nothing is left changed."""
    state_dir = config.station.state_dir
    yield "state_dir", partial(_state_dir, state_dir)
    yield "addresses", partial(_addresses, config, running)
    if config.central.tls:
        yield "tls", partial(_tls, config.central)
    if config.central.brokers:
        yield "brokers", partial(_brokers, config)
    if config.control != ControlSettings():
        yield "groups", partial(_groups, config.control)
    if config.feeds.aircraft_json:
        yield "aircraft_json", partial(_aircraft_json, config.feeds.aircraft_json, state_dir)


def warnings(config: Config) -> Iterator[tuple[str, str]]:
    """What does not keep a station from starting, each with the name of its check."""
    with suppress(SettingError):  # the probe reports it
        for warning in check_files(config.central, config.station.state_dir):
            yield "tls", warning


def _state_dir(path: Path) -> str:
    check_state_dir(path)
    return f"this user can write in {path}"


def _tls(settings: CentralSettings) -> str:
    try:
        check_files(settings)
    except SettingError as error:
        raise SettingError(f"central.{error.key}", error.cause) from None
    return "the key, the certificate and the CA belong together"


def _brokers(config: Config) -> str:
    try:
        check_brokers(config.central, config.station.name)
    except SettingError as error:
        raise SettingError(f"central.{error.key}", error.cause) from None
    return "this station has what it needs to dial them"


def _groups(settings: ControlSettings) -> str:
    settings.group_id("look_group")
    settings.group_id("change_group")
    return "the control sockets can be given to their groups"


def _aircraft_json(path: Path, state_dir: Path) -> str:
    to_be_made = path.parent in (state_dir, *state_dir.parents) and not path.parent.exists()
    try:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "")
        if not to_be_made:
            tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        cause = f"cannot write {path}: {cause_of(error)}"
        raise SettingError("feeds.aircraft_json", cause) from None
    return f"{path} can be written"


def _addresses(config: Config, running: bool) -> str:
    taken: dict[_Endpoint, str] = {}
    for key, address in _listeners(config).items():
        try:
            for endpoint in _endpoints(key, address):
                if other := next((taken[each] for each in taken if _clash(each, endpoint)), None):
                    raise SettingError(key, f"{address} is already taken by {other}")
                _try_binding(endpoint, running)
                taken[endpoint] = key
        except (OSError, UnicodeError) as error:
            raise SettingError(key, f"cannot listen on {address}: {cause_of(error)}") from None
    try:
        UdpSink(config.asterix).close()
    except SettingError as error:
        raise SettingError(f"asterix.{error.key}", error.cause) from None
    return "each can be used"


def _listeners(config: Config) -> dict[str, Address]:
    addresses = {
        "central.listen": config.central.listen_address,
        **{f"feeds.{key}": getattr(config.feeds, key) for key in _FEED_LISTENERS},
        "page.listen": config.page.listen,
    }
    return {key: address for key, address in addresses.items() if address}


def _endpoints(key: str, address: Address) -> set[_Endpoint]:
    # The central's listener takes a name as IPv4; the others take every address that it has.
    only_ipv4 = key == "central.listen" and ":" not in address.host
    family = socket.AF_INET if only_ipv4 else socket.AF_UNSPEC
    found = socket.getaddrinfo(address.host, address.port, family, socket.SOCK_STREAM)
    scope = "".join(address.host.partition("%")[1:])
    return {(each[0], f"{each[4][0]}{scope}", address.port) for each in found}


def _clash(one: _Endpoint, other: _Endpoint) -> bool:
    (family, host, port), (other_family, other_host, other_port) = one, other
    overlap = host == other_host or _ANY_HOST[family] in (host, other_host)
    return overlap and family == other_family and port == other_port != 0


def _try_binding(endpoint: _Endpoint, running: bool) -> None:
    """It never listens, so it takes no connection and keeps no station from starting."""
    family, host, port = endpoint
    with socket.socket(family) as trial:
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if family == socket.AF_INET6:
            trial.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        try:
            trial.bind(socket.getaddrinfo(host, port, family)[0][4])
        except OSError as error:
            if not (running and error.errno == errno.EADDRINUSE):
                raise
