"""Loads what the settings call for, and spares a station the libraries that they do not."""

from typing import TYPE_CHECKING

from firmware.settings import SettingError
from station.link.settings import CentralSettings

if TYPE_CHECKING:
    from station.link.relay import Relay
    from station.link.trust import Trust


def check_files(settings: CentralSettings) -> None:
    """Raise SettingError for TLS files that start-up would refuse."""
    _load_trust(settings)


def check_brokers(settings: CentralSettings, station_name: str) -> None:
    """Raise SettingError for whatever would keep the station from using its brokers."""
    prepare(settings, station_name)


def prepare(settings: CentralSettings, station_name: str) -> "Trust | None":
    """Does all that is slow or can fail with SettingError."""
    trust = _load_trust(settings)
    if settings.brokers:
        relay_class()
        if trust and trust.name != station_name:
            cause = f"names {trust.name}, so no broker would let it speak as {station_name}"
            raise SettingError("tls.certificate", cause)
    return trust


def relay_class() -> "type[Relay]":
    try:
        from station.link.relay import Relay
    except ModuleNotFoundError:
        cause = "needs nats-py; install Skymast with its extra: '.[fleet]'"
        raise SettingError("brokers", cause) from None
    return Relay


def _load_trust(settings: CentralSettings) -> "Trust | None":
    if settings.tls is None:
        return None
    from station.link.trust import Trust

    return Trust(settings.tls)
