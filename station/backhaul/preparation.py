"""Checks the TLS and broker settings, importing their libraries only if they are in use."""

from typing import TYPE_CHECKING

from firmware.settings import SettingError
from station.backhaul.settings import CentralSettings

if TYPE_CHECKING:
    from station.backhaul.broker_link import BrokerLink
    from station.backhaul.trust import CertificateVerifier


def check_files(settings: CentralSettings) -> None:
    """Raise SettingError for TLS files that start-up would refuse."""
    _load_trust(settings)


def check_brokers(settings: CentralSettings, station_name: str) -> None:
    """Raise SettingError for whatever would keep the station from using its brokers."""
    prepare(settings, station_name)


def prepare(settings: CentralSettings, station_name: str) -> "CertificateVerifier | None":
    """Does all that is slow or can fail with SettingError."""
    trust = _load_trust(settings)
    if settings.brokers:
        broker_link_class()
        if trust and trust.name != station_name:
            cause = f"names {trust.name}, so no broker would let it speak as {station_name}"
            raise SettingError("tls.certificate", cause)
    return trust


def broker_link_class() -> "type[BrokerLink]":
    try:
        from station.backhaul.broker_link import BrokerLink
    except ModuleNotFoundError:
        cause = "needs nats-py; install Skymast with its extra: '.[fleet]'"
        raise SettingError("brokers", cause) from None
    return BrokerLink


def _load_trust(settings: CentralSettings) -> "CertificateVerifier | None":
    if settings.tls is None:
        return None
    from station.backhaul.trust import CertificateVerifier

    return CertificateVerifier(settings.tls)
