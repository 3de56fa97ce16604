"""A central's end of the connection, on a blocking socket."""

import socket
import ssl
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec import Struct

from station.backhaul.channel import tls_failure
from station.backhaul.keepalive import keep_alive
from station.backhaul.listener import cause_of
from station.backhaul.settings import LimitSettings
from station.backhaul.wire import HEADER_BYTES, WireError, body_length, frame, parse
from station.common.address import Address
from station.common.text import printable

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
        self._on_close = _CLOSED if tls else f"{_CLOSED} without a word; does it want TLS?"
        if tls is None and not self._address.is_loopback:
            raise LinkError(f"{self._address}: not loopback, so it needs TLS")
        context = tls and _context(tls, dialling=isinstance(to, Address))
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
        try:
            self._socket.settimeout(self._timeout_s)
            self._socket.sendall(framed)
        except OSError as error:
            raise self._broken(error) from None

    def receive(self, deadline_s: float | None) -> dict[str, Any] | None:
        """The next message, or None at `deadline_s` on the monotonic clock."""
        try:
            while (body := self._next_body()) is None:
                left_s = deadline_s and max(_SHORTEST_WAIT_S, deadline_s - time.monotonic())
                self._socket.settimeout(left_s)
                if not (data := self._socket.recv(65_536)):
                    raise self.fail(self._on_close)
                self._received += data
                self._on_close = _CLOSED
            return parse(body)
        except WireError as error:
            raise self.fail(f"not the central protocol: {error}") from None
        except OSError as error:
            if isinstance(error, TimeoutError) and error.errno is None:  # ours, not TCP's
                return None
            raise self._broken(error) from None

    def fail(self, cause: str) -> LinkError:
        self.close()
        return LinkError(f"{self._address}: {printable(cause)}")

    def close(self) -> None:
        self._socket.close()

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
        if station and ("commonName", station) not in subject:
            raise self.fail(f"the certificate is not that of station {station}")

    def _broken(self, error: OSError) -> LinkError:
        if isinstance(error, ssl.SSLError):
            return self.fail(f"TLS: {tls_failure(error)}")
        return self.fail(cause_of(error))


def _context(tls: Tls, dialling: bool) -> ssl.SSLContext:
    from station.pki.credentials import Credentials  # slow to import, and needed only with TLS

    own = Credentials(Path(tls.ca), Path(tls.certificate), Path(tls.key), "central")
    return own.dialling if dialling else own.accepting
