"""Delivers renewed certificates and the revocation list to stations.

See docs/reference/security.md.
"""

import asyncio
import logging
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Protocol

import msgspec
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from msgspec import Struct

from station.common.errors import InputError
from station.common.names import identifier
from station.pki.authority import party_paths
from station.pki.certificates import file_stamp, issuers_of, name_of, read_certificates, role_of
from station.protocol.replies import Ack
from station.protocol.requests import MAX_CERTIFICATES
from tools.central.stations.settings import TlsFiles
from tools.central.stations.transport import Message

_log = logging.getLogger(__name__)

POLL_S = 1.0
RETRY_S = 60
_BYTES_PER_POLL = 1 << 20  # so that a long list for a whole fleet does not delay its tracks
_BYTES_PER_MESSAGE = 900_000


class Delivery(Struct, frozen=True):
    """What one station should hold, as DER. `problem` is why its certificate is left out."""

    certificates: tuple[bytes, ...] = ()
    revocation_lists: tuple[bytes, ...] = ()
    problem: str | None = None


class CertificateSync:
    """One station's delivery. It is sent on each connection, and again when it changes."""

    def __init__(
        self,
        request: Callable[[Message], int],
        warn: Callable[[str], None],
        monotonic: Callable[[], float],
    ) -> None:
        self._request, self._warn, self._monotonic = request, warn, monotonic
        self._sent: Delivery | None = None
        self._seq: int | None = None
        self._retry_s = math.inf

    def forget(self) -> None:
        self._sent = None

    def offer(self, delivery: Delivery) -> int:
        """Send it if that is due, and return how many bytes that was."""
        if delivery == self._sent and self._monotonic() < self._retry_s:
            return 0
        if delivery.problem:
            self._warn(delivery.problem)
        self._sent, self._retry_s = delivery, math.inf
        certificates, lists = list(delivery.certificates), list(delivery.revocation_lists)
        if certificates or lists:
            self._retry_s = self._monotonic() + RETRY_S
            self._seq = self._request(
                {"type": "certificates", "certificates": certificates, "revocation_lists": lists}
            )
        return sum(map(len, certificates + lists))

    def take_reply(self, message: Message) -> bool:
        """Whether it was the answer to a delivery."""
        if self._seq is None or message.get("seq") != self._seq:
            return False
        self._seq = None
        try:
            ack = msgspec.convert(message, Ack)
        except msgspec.ValidationError:
            self._retry_s = math.inf
            self._warn("takes no certificates or revocation list over the link; update it")
            return True
        if ack.rejected:  # tried again, since its disk or its clock may come right
            self._warn(f"did not take a certificate or revocation list: {ack.rejected[0].reason}")
        else:
            self._retry_s = math.inf
        return True


class CertificateFolder:
    """The folder of the central's `ca.pem`. Of its keys, only the central's own is ever opened."""

    def __init__(self, tls: TlsFiles) -> None:
        self._own = tls.load()
        self._folder = tls.ca.parent
        self._warnings: list[str] = []
        self._paths: dict[str, Path] = {}
        self._known: dict[str, tuple[object, Delivery]] = {}

    def poll(self, stations: Iterable[str]) -> dict[str, Delivery]:
        """Blocks on the disk."""
        own = self._own
        own.refresh()
        for warning in (warnings := own.warnings()):
            if warning not in self._warnings:
                _log.warning("%s", warning)
        self._warnings = warnings
        lists: tuple[bytes, ...] = ()
        for each in own.revocations.lists[:MAX_CERTIFICATES]:
            if sum(map(len, lists)) + len(each.der) <= _BYTES_PER_MESSAGE:
                lists += (each.der,)
        deliveries = {}
        for name in stations:
            path = self._paths.get(name)
            if not (path and (stamp := file_stamp(path))):
                path = self._paths[name] = party_paths(self._folder, name)[0]
                stamp = file_stamp(path)
            version = (stamp, lists, own.authorities)
            if name not in self._known or self._known[name][0] != version:
                self._known[name] = version, self._delivery(path, name, lists)
            deliveries[name] = self._known[name][1]
        return deliveries

    def _delivery(self, path: Path, name: str, lists: tuple[bytes, ...]) -> Delivery:
        if file_stamp(path) is None:
            return Delivery((self._ca_of(self._own.certificate),), lists)
        try:
            certificate = read_certificates(path)[0]
        except InputError as error:
            return Delivery((), lists, str(error))
        if not issuers_of(certificate, self._own.authorities):
            fault = "was not issued by the fleet's CA"
        elif (role_of(certificate), name_of(certificate)) != ("station", identifier(name)):
            fault = f"is not the certificate of station {name}"
        elif self._own.revocations.revokes(certificate):
            fault = "is revoked; if a broker lets it in, write the broker's configuration again"
        else:
            der = certificate.public_bytes(Encoding.DER)
            return Delivery((der, self._ca_of(certificate)), lists)
        return Delivery((), lists, f"{path} {fault}")

    def _ca_of(self, certificate: x509.Certificate) -> bytes:
        issuers = issuers_of(certificate, self._own.authorities)
        return max(issuers, key=lambda each: each.not_valid_after_utc).public_bytes(Encoding.DER)


class _Session(Protocol):
    connected: bool
    certificate_sync: CertificateSync


async def deliver_certificates(
    tls: TlsFiles, sessions: Callable[[], Mapping[str, _Session]]
) -> None:
    """Until cancelled."""
    folder = CertificateFolder(tls)
    while True:
        room = _BYTES_PER_POLL
        for name, delivery in (await asyncio.to_thread(folder.poll, list(sessions()))).items():
            if room > 0 and (session := sessions().get(name)) and session.connected:
                room -= session.certificate_sync.offer(delivery)
        await asyncio.sleep(POLL_S)
