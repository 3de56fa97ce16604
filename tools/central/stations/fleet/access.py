"""Connects a worker or a tool to a NATS broker, and checks that the peer is a broker."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from cryptography import x509

from firmware.settings import SettingError
from station.backhaul.broker import Broker, OnRefusal, connected
from station.backhaul.refusals import RefusedError
from station.backhaul.settings import LimitSettings
from station.common.address import Address
from station.pki.certificates import name_of, role_of
from tools.central.stations.fleet.settings import FleetSettings
from tools.central.stations.settings import TlsFiles

LIMITS = LimitSettings()
_REVIEW_EVERY_S = 0.5
_REVOKED = "the broker's certificate is revoked"


class BrokerAccess:
    """Raises SettingError. `name` is the certificate's, or None without TLS."""

    def __init__(self, settings: FleetSettings, tls: TlsFiles | None) -> None:
        for address in settings.brokers:
            if not (tls or address.is_loopback):
                raise SettingError("fleet.brokers", f"{address} is not loopback, so it needs [tls]")
        try:
            own = tls.load() if tls else None
        except SettingError as error:
            raise SettingError(f"tls.{error.key}", error.cause) from None
        self.brokers = settings.brokers
        self.name = name_of(own.certificate) if own else None
        self._own = own

    @asynccontextmanager
    async def connect(self, address: Address, on_refusal: OnRefusal) -> AsyncIterator[Broker]:
        """Raises RefusedError. A station's certificate has the same CA, so the role is checked."""
        name, own = self.name or "central", self._own
        if own:
            await asyncio.to_thread(own.refresh)
        context = own.dialling if own else None
        async with connected(address, name, context, LIMITS, on_refusal) as broker:
            der = broker.certificate
            if der and role_of(x509.load_der_x509_certificate(der)) != "broker":
                raise RefusedError("certificate", "the certificate is not a broker's")
            if own and der and own.is_revoked(der):
                raise RefusedError("certificate", _REVOKED)
            review = asyncio.create_task(self._close_if_revoked(broker, on_refusal))
            try:
                yield broker
            finally:
                review.cancel()

    async def _close_if_revoked(self, broker: Broker, on_refusal: OnRefusal) -> None:
        if own := self._own:
            while not own.is_revoked(broker.certificate or b""):
                await asyncio.sleep(_REVIEW_EVERY_S)
                await asyncio.to_thread(own.refresh)
            on_refusal("certificate", _REVOKED)
            await broker.close()
