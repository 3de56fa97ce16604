"""The direct TCP and TLS transport between a central and a few stations.

The central dials the stations that have an address, and the others dial the central.
"""

import asyncio
import logging
import socket
import ssl
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import closing, suppress
from functools import partial

from station.backhaul.channel import NOT_TLS, TcpChannel, tls_failure
from station.backhaul.dialler import back_off
from station.backhaul.framing import read_body
from station.backhaul.keepalive import keep_alive
from station.backhaul.listener import Listener, cause_of
from station.backhaul.wire import (
    HEADER_BYTES,
    MAX_MESSAGE_BYTES,
    UnexpectedTlsError,
    WireError,
    body_length,
    frame,
    parse,
)
from station.common.address import Address
from station.common.names import identifier
from station.protocol import VERSION
from tools.central.stations.settings import StationEntry, TlsFiles
from tools.central.stations.transport import HELLO, Inbox, Message
from tools.central.surveillance.rows import Rows

_log = logging.getLogger(__name__)

HANDSHAKE_S = 5
SILENT_S = 15  # a station sends its status every 5 s
MAX_HANDSHAKES = 64
MAX_UNSENT_BYTES = 2 << 20

_STEADY_S = 30
_REVIEW_EVERY_S = 0.5
_READ_BYTES = 1 << 16
# How our station begins these messages, after the map's first byte. Others are parsed at once.
_ADSB, _SENT = b"\x64type\x64adsb", b"\x64type\x64sent"


class _RefusedError(Exception):
    pass


_CONNECTION_ERRORS = (_RefusedError, WireError, EOFError, OSError, UnicodeError)


class DirectTransport:
    """A `Transport`. Make it on the event loop; it raises SettingError if it cannot listen.

    Without `receipts`, `sent` messages are dropped unparsed.
    """

    def __init__(
        self,
        sites: Sequence[StationEntry],
        listen: Address | None,
        tls: TlsFiles | None,
        receipts: bool = True,
    ) -> None:
        self._receipts = receipts
        self._sites = sites
        self._tls = tls.load() if tls else None
        self._channels: dict[str, TcpChannel] = {}
        self._accepted: asyncio.Queue[tuple[socket.socket, Address]] = asyncio.Queue(1)
        self._listener = Listener(listen, self._enqueue) if listen else None
        self._handshakes = asyncio.Semaphore(MAX_HANDSHAKES)
        self._refused_s = -float("inf")

    @property
    def listening(self) -> Address | None:
        return self._listener.bound if self._listener else None

    async def run(self, inbox: Inbox) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._drop_revoked(inbox))
                for site in self._sites:
                    if site.address:
                        tasks.create_task(self._dial(site.name, site.address, inbox))
                while True:
                    await self._handshakes.acquire()
                    tasks.create_task(self._answer(*await self._accepted.get(), inbox))
        finally:
            if self._listener:
                await self._listener.close()

    def send(self, station: str, message: Message) -> None:
        if (channel := self._channels.get(station)) and channel.unsent_bytes < MAX_UNSENT_BYTES:
            channel.write(frame(message))

    def share(self, tracks: Rows, problem: str | None = None) -> None:
        """There are no other workers."""

    async def _drop_revoked(self, inbox: Inbox) -> None:
        while tls := self._tls:
            before = tls.revocations
            await asyncio.to_thread(tls.refresh)
            for name, channel in list(self._channels.items()) if tls.revocations != before else ():
                if tls.is_revoked(channel.certificate):
                    del self._channels[name]
                    inbox.disconnected(name, "its certificate is revoked")
                    with suppress(OSError):
                        channel.socket.shutdown(socket.SHUT_RDWR)
            await asyncio.sleep(_REVIEW_EVERY_S)

    async def _enqueue(self, connection: socket.socket, address: Address) -> None:
        await self._accepted.put((connection, address))

    async def _dial(self, name: str, address: Address, inbox: Inbox) -> None:
        waits, last_cause = back_off(), None
        while True:
            began_s = time.monotonic()
            try:
                where = (address.host, address.port)
                connection = await asyncio.to_thread(socket.create_connection, where, HANDSHAKE_S)
                with closing(TcpChannel(connection)) as channel:
                    await self._handshake(channel, [name], dialling=True)
                    last_cause = None
                    await self._serve(name, channel, inbox)
            except _CONNECTION_ERRORS as error:
                if (cause := _cause(error)) != last_cause:
                    _log.warning("%s: cannot connect to %s: %s", name, address, cause)
                last_cause = cause
                inbox.disconnected(name, cause)
            if time.monotonic() - began_s > _STEADY_S:
                waits = back_off()
            await asyncio.sleep(next(waits))

    async def _answer(self, connection: socket.socket, address: Address, inbox: Inbox) -> None:
        with closing(TcpChannel(connection)) as channel:
            try:
                expected = [site.name for site in self._sites if site.address is None]
                name = await self._handshake(channel, expected, dialling=False)
            except _CONNECTION_ERRORS as error:
                if time.monotonic() - self._refused_s >= 1:
                    self._refused_s = time.monotonic()
                    _log.warning("refused %s: %s", address, _cause(error))
                return
            finally:
                self._handshakes.release()
            await self._serve(name, channel, inbox)

    async def _handshake(
        self, channel: TcpChannel, expected: Sequence[str], *, dialling: bool
    ) -> str:
        """Return the station's name, which with TLS its certificate must bear."""
        keep_alive(channel.socket, SILENT_S)
        tls = self._tls
        try:
            async with asyncio.timeout(HANDSHAKE_S):
                if tls:
                    der = await channel.start_tls(tls.dialling if dialling else tls.accepting)
                    certified = _station_of(der or b"")
                hello = _parse(await _read(channel))
        except UnexpectedTlsError:
            raise _RefusedError("the station wants TLS, and this central has no [tls]") from None
        except (TimeoutError, EOFError):
            if tls or not dialling:
                raise
            cause = "it answered but sent no hello, so it probably wants TLS"
            raise _RefusedError(f"{cause}, and this central has no [tls]") from None
        stated = hello.get("station")
        if (hello.get("type"), hello.get("version")) != ("hello", VERSION):
            raise _RefusedError(f"it sent no hello of version {VERSION}")
        name = next((each for each in expected if identifier(each) == identifier(str(stated))), "")
        if not (name and isinstance(stated, str)):
            raise _RefusedError(f"the station there is {stated!r}, which is not the one expected")
        if tls and identifier(certified or "") != identifier(name):
            raise _RefusedError(f"the certificate is not that of station {name}")
        if tls and tls.is_revoked(channel.certificate):
            raise _RefusedError(f"the certificate of {name} is revoked")
        channel.write(frame(HELLO))
        return name

    async def _serve(self, name: str, channel: TcpChannel, inbox: Inbox) -> None:
        """Deliver messages until the connection ends, or the station makes a newer one."""
        self._channels[name] = channel
        inbox.connected(name)
        malformed: list[Exception] = []
        deliver = partial(_deliver, inbox, name, malformed)
        try:
            async with asyncio.timeout(SILENT_S) as silence:
                async for bodies in _batches(channel):
                    if self._channels.get(name) is not channel:
                        return
                    silence.reschedule(asyncio.get_running_loop().time() + SILENT_S)
                    for body in bodies:
                        if not body.startswith((_ADSB, _SENT), 1):
                            deliver(body)
                        elif self._receipts or body.startswith(_ADSB, 1):
                            inbox.received_unparsed(name, body, partial(deliver, body))
                        if malformed:
                            raise malformed[0]
        except _CONNECTION_ERRORS as error:
            if self._channels.get(name) is channel:
                del self._channels[name]
                inbox.disconnected(name, _cause(error))


async def _read(channel: TcpChannel) -> bytes:
    return await read_body(channel.read, MAX_MESSAGE_BYTES, SILENT_S)


async def _batches(channel: TcpChannel) -> AsyncIterator[list[bytes]]:
    """The whole messages of each read. Reading must cost little, since it cannot be shed."""
    unread = bytearray()
    while True:
        unread += await channel.read(_READ_BYTES)
        bodies = []
        while len(unread) >= HEADER_BYTES:
            end = HEADER_BYTES + body_length(bytes(unread[:HEADER_BYTES]))
            if len(unread) < end:
                break
            bodies.append(bytes(unread[HEADER_BYTES:end]))
            del unread[:end]
        if bodies:
            yield bodies
        await asyncio.sleep(0)  # a busy station must not starve the event loop


def _deliver(inbox: Inbox, name: str, malformed: list[Exception], body: bytes) -> None:
    """It may be called from the central's step, so an error is kept for the connection's task."""
    try:
        inbox.received(name, _parse(body))
    except (WireError, _RefusedError) as error:
        malformed.append(error)


def _parse(body: bytes) -> Message:
    message = parse(body)
    if message.get("type") == "error" and message.get("closing"):
        raise _RefusedError(f"the station refuses: {message.get('reason')}")
    return message


def _station_of(der: bytes) -> str | None:
    from cryptography import x509

    from station.pki.certificates import name_of, role_of

    try:
        certificate = x509.load_der_x509_certificate(der)
    except (ValueError, x509.InvalidVersion):
        return None
    return name_of(certificate) if role_of(certificate) == "station" else None


def _cause(error: Exception) -> str:
    if isinstance(error, EOFError):
        return "the connection was closed"
    if not isinstance(error, ssl.SSLError):
        return cause_of(error)
    cause = tls_failure(error)
    return f"TLS: {cause}" + ", so the station has no [central.tls]" * (cause == NOT_TLS)
