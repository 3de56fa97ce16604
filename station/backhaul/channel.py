"""A TCP connection on asyncio, with or without TLS.

asyncio's own TLS streams take 256 KiB even for an unknown peer; this reads only on demand.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

NOT_TLS = "the other end does not speak TLS"

_T = TypeVar("_T")
_RECORD_BYTES = 16_384


class TcpChannel:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.socket = connection
        self.certificate = b""  # the peer's, as DER
        self._loop = asyncio.get_running_loop()
        self._tls: ssl.SSLObject | None = None
        self._from_peer = ssl.MemoryBIO()
        self._to_peer = ssl.MemoryBIO()
        self._unsent = bytearray()
        self._all_sent = asyncio.Event()
        self._all_sent.set()

    @property
    def unsent_bytes(self) -> int:
        return len(self._unsent)

    async def start_tls(self, context: ssl.SSLContext) -> bytes | None:
        """Do the TLS handshake, and return the peer's certificate as DER."""
        server_side = context.protocol == ssl.PROTOCOL_TLS_SERVER
        first = await self._receive(_RECORD_BYTES) if server_side else b""
        self._from_peer.write(first)
        tls = context.wrap_bio(self._from_peer, self._to_peer, server_side)
        await self._drive(tls.do_handshake)
        self._tls = tls
        self.certificate = tls.getpeercert(binary_form=True) or b""
        return self.certificate or None

    async def read(self, most: int) -> bytes:
        """At least one byte. Raises EOFError when the peer has finished."""
        if (tls := self._tls) is None:
            return await self._receive(most)
        if data := await self._drive(lambda: tls.read(most)):
            return data
        raise EOFError

    def write(self, data: bytes) -> None:
        """Never blocks or fails: a broken connection shows in `read`."""
        if self._tls is None:
            self._send(data)
            return
        with suppress(ssl.SSLError):
            for start in range(0, len(data), _RECORD_BYTES):
                self._tls.write(data[start : start + _RECORD_BYTES])
                self._send(self._to_peer.read())

    async def flush(self) -> None:
        await self._all_sent.wait()

    def close(self) -> None:
        if self._tls:
            with suppress(ssl.SSLError):
                self._tls.unwrap()
            self._send(self._to_peer.read())
        self._loop.remove_writer(self.socket.fileno())
        self.socket.close()

    async def _receive(self, most: int) -> bytes:
        if data := await self._loop.sock_recv(self.socket, most):
            return data
        raise EOFError

    async def _drive(self, step: Callable[[], _T]) -> _T:
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                pass
            finally:
                self._send(self._to_peer.read())  # after a failure, the alert that explains it
            await asyncio.sleep(0)  # a peer that is always ready must not keep the event loop
            self._from_peer.write(await self._receive(_RECORD_BYTES))

    def _send(self, data: bytes) -> None:
        self._unsent += data
        if data and self._all_sent.is_set():
            self._send_some()
            if self._unsent:
                self._all_sent.clear()
                self._loop.add_writer(self.socket.fileno(), self._on_writable)

    def _on_writable(self) -> None:
        self._send_some()
        if not self._unsent:
            self._loop.remove_writer(self.socket.fileno())
            self._all_sent.set()

    def _send_some(self) -> None:
        try:
            del self._unsent[: self.socket.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._unsent.clear()


def tls_failure(error: ssl.SSLError) -> str:
    """OpenSSL's error without its source location."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the certificate is not trusted: {error.verify_message}"
    reason = getattr(error, "reason", None) or str(error)
    if reason == "WRONG_VERSION_NUMBER":
        return NOT_TLS
    return reason.lower().replace("_", " ")
