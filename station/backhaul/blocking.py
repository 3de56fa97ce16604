"""A central's end of the connection, on a blocking socket."""

import logging
import math
import socket
import ssl
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from station.backhaul.channel import tls_failure
from station.backhaul.keepalive import keep_alive
from station.backhaul.listener import cause_of
from station.backhaul.settings import LimitSettings
from station.backhaul.wire import HEADER_BYTES, WireError, body_length, frame, parse
from station.common.address import Address
from station.common.names import identifier
from station.common.text import printable

if TYPE_CHECKING:
    from station.pki.credentials import Credentials

_log = logging.getLogger(__name__)

_REVIEW_EVERY_S = 0.5
_CLOSED = "the station closed the connection"
_SHORTEST_WAIT_S = 1e-4  # a timeout of zero would make the socket non-blocking instead


class LinkError(Exception):
    """The connection could not be made, or has ended."""


class Tls(Struct, frozen=True):
    """A central's PEM files. With `station`, only the station of that name is accepted."""

    ca: Path | str
    certificate: Path | str
    key: Path | str
    station: str | None = None


class Connection:
    """Any failure closes it and raises LinkError."""

    def __init__(self, to: Address | socket.socket, tls: Tls | None, timeout_s: float) -> None:
        self._address = to if isinstance(to, Address) else Address(*to.getpeername()[:2])
        self._timeout_s = timeout_s
        self._received = bytearray()
        # A station with TLS waits in silence for the handshake.
        self.tls_hint = "" if tls else "; does it want TLS?"
        self._on_close = _CLOSED if tls else f"{_CLOSED} without a word{self.tls_hint}"
        if tls is None and not self._address.is_loopback:
            raise LinkError(f"{self._address}: not loopback, so it needs TLS")
        self._own = own = _credentials(tls) if tls else None
        self._certificate = b""
        self._review_s = 0.0
        context = own and (own.dialling if isinstance(to, Address) else own.accepting)
        if isinstance(to, Address):
            try:
                to = socket.create_connection((to.host, to.port), timeout_s)
            except (OSError, UnicodeError) as error:
                raise LinkError(f"{self._address}: {cause_of(error)}") from None
        self._socket = to
        try:
            to.settimeout(timeout_s)
            keep_alive(to, LimitSettings().dead_peer_s)
            if tls and context:
                self._secure(context, tls.station)
        except OSError as error:
            raise self._broken(error) from None

    def send(self, message: Mapping[str, Any]) -> None:
        """A message that is too long raises WireError, and the connection stays good."""
        framed = frame(message)
        self._review()
        try:
            self._socket.settimeout(self._timeout_s)
            self._socket.sendall(framed)
        except OSError as error:
            raise self._broken(error) from None

    def receive(self, deadline_s: float | None) -> dict[str, Any] | None:
        """The next message, or None at `deadline_s` on the monotonic clock."""
        try:
            self._review()
            while (body := self._next_body()) is None:
                if not self._read_some(deadline_s):
                    return None
            return parse(body)
        except WireError as error:
            raise self.fail(f"not the central protocol: {error}") from None
        except OSError as error:
            raise self._broken(error) from None

    def fail(self, cause: str) -> LinkError:
        self.close()
        return LinkError(f"{self._address}: {printable(cause)}")

    def close(self) -> None:
        self._socket.close()

    def _read_some(self, deadline_s: float | None) -> bool:
        """False once the deadline has passed. A long wait is cut up, to review the certificate."""
        left_s = math.inf if deadline_s is None else deadline_s - time.monotonic()
        self._socket.settimeout(min(max(_SHORTEST_WAIT_S, left_s), _REVIEW_EVERY_S))
        try:
            if not (data := self._socket.recv(65_536)):
                raise self.fail(self._on_close)
        except TimeoutError as error:
            if error.errno is not None:  # TCP's, not ours
                raise
            self._review()
            return left_s > _REVIEW_EVERY_S
        self._received += data
        self._on_close = _CLOSED
        return True

    def _review(self) -> None:
        if self._own and time.monotonic() >= self._review_s:
            self._own.refresh()
            if self._own.is_revoked(self._certificate):
                raise self.fail("the station's certificate is revoked")
            self._review_s = time.monotonic() + _REVIEW_EVERY_S

    def _next_body(self) -> bytes | None:
        if len(self._received) < HEADER_BYTES:
            return None
        end = HEADER_BYTES + body_length(bytes(self._received[:HEADER_BYTES]))
        if len(self._received) < end:
            return None
        body = bytes(self._received[HEADER_BYTES:end])
        del self._received[:end]
        return body

    def _secure(self, context: ssl.SSLContext, station: str | None) -> None:
        server_side = context.protocol == ssl.PROTOCOL_TLS_SERVER
        self._socket = secured = context.wrap_socket(self._socket, server_side)
        certificate: Any = secured.getpeercert()
        subject = [attribute for part in certificate["subject"] for attribute in part]
        if ("organizationalUnitName", "station") not in subject:
            raise self.fail("the certificate is not a station's")
        names = [identifier(value) for key, value in subject if key == "commonName"]
        if station and identifier(station) not in names:
            raise self.fail(f"the certificate is not that of station {station}")
        self._certificate = secured.getpeercert(binary_form=True) or b""
        self._review()

    def _broken(self, error: OSError) -> LinkError:
        if isinstance(error, ssl.SSLError):
            return self.fail(f"TLS: {tls_failure(error)}")
        return self.fail(cause_of(error))


def _credentials(tls: Tls) -> "Credentials":
    from station.pki.credentials import Credentials  # slow to import, and needed only with TLS

    own = Credentials(Path(tls.ca), Path(tls.certificate), Path(tls.key), "central")
    for warning in own.warnings():
        _log.warning("%s", warning)
    return own
