"""How the central's side reaches a broker, and knows it for one."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from cryptography import x509

from firmware.settings import SettingError
from station.address import Address
from station.link.broker import Broker, Complain, connected
from station.link.refusals import RefusedError
from station.link.settings import LimitSettings
from station.pki.certificates import name_of, role_of
from tools.central.credentials import Credentials
from tools.central.fleet.settings import FleetSettings

LIMITS = LimitSettings()


class Access:
    """Raises SettingError. `name` is the certificate's, or None without TLS."""

    def __init__(self, settings: FleetSettings, tls: Credentials | None) -> None:
        for address in settings.brokers:
            if not (tls or address.is_loopback):
                raise SettingError("fleet.brokers", f"{address} is not loopback, so it needs [tls]")
        try:
            own = tls.load() if tls else None
        except SettingError as error:
            raise SettingError(f"tls.{error.key}", error.cause) from None
        self.brokers = settings.brokers
        self.name = name_of(own.certificate) if own else None
        self._context = own.dialling if own else None

    @asynccontextmanager
    async def connect(self, address: Address, complain: Complain) -> AsyncIterator[Broker]:
        """Raises RefusedError. A station's certificate has the same CA, so the role is checked."""
        name = self.name or "central"
        async with connected(address, name, self._context, LIMITS, complain) as broker:
            der = broker.certificate
            if der and role_of(x509.load_der_x509_certificate(der)) != "broker":
                raise RefusedError("certificate", "the certificate is not a broker's")
            yield broker
