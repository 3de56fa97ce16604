"""Checks the TLS and broker settings, importing their libraries only if they are in use."""

from pathlib import Path
from typing import TYPE_CHECKING

from firmware.settings import SettingError
from station.backhaul.settings import CentralSettings
from station.common.names import identifier

if TYPE_CHECKING:
    from station.backhaul.broker_link import BrokerLink
    from station.backhaul.trust import CertificateVerifier


def check_files(settings: CentralSettings, state_dir: Path | None = None) -> list[str]:
    """Raise SettingError for TLS files that start-up would refuse, and return any warnings."""
    trust = _load_trust(settings, state_dir)
    return trust.own.warnings() if trust else []


def check_brokers(settings: CentralSettings, station_name: str) -> None:
    """Raise SettingError for whatever would keep the station from using its brokers."""
    prepare(settings, station_name)


def prepare(
    settings: CentralSettings, station_name: str, state_dir: Path | None = None
) -> "CertificateVerifier | None":
    """Does all that is slow or can fail with SettingError."""
    trust = _load_trust(settings, state_dir)
    if settings.brokers:
        broker_link_class()
        if trust and trust.name != identifier(station_name):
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


def _load_trust(settings: CentralSettings, state_dir: Path | None) -> "CertificateVerifier | None":
    if settings.tls is None:
        return None
    from station.backhaul.trust import CertificateVerifier

    return CertificateVerifier(settings.tls, state_dir)
