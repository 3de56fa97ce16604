"""One connection with a central, whichever side dialled."""

import asyncio
import socket
import ssl
import time
from contextlib import suppress

from station.backhaul.channel import TcpChannel, tls_failure
from station.backhaul.conversation import (
    MAX_UNREAD_BYTES,
    MAX_UNREAD_PUBLISHED_BYTES,
    MISSED_PINGS,
    PING,
    Conversation,
    SessionContext,
)
from station.backhaul.framing import read_body
from station.backhaul.hello import MAX_HELLO_BYTES, read_hello, station_hello
from station.backhaul.keepalive import has_vanished
from station.backhaul.refusals import RefusedError
from station.backhaul.wire import MAX_MESSAGE_BYTES, WireError, frame, parse
from station.common.address import Address

_TRIES_AT_HELLO = 8


class Session(Conversation):
    def __init__(self, connection: socket.socket, address: Address, shared: SessionContext) -> None:
        self.channel = TcpChannel(connection)
        super().__init__(self.channel.write, address, shared)
        self.certificate: bytes | None = None
        self._listening = False

    async def secure(self, context: ssl.SSLContext) -> None:
        try:
            self.certificate = await self.channel.start_tls(context)
        except ssl.SSLError as error:
            raise RefusedError("tls", tls_failure(error)) from None
        self._may_send = True

    async def greet(self) -> None:
        """Exchange `hello`. The caller limits the time."""
        self._may_send = True
        self.channel.write(frame(station_hello(self._shared.station_name)))
        for _ in range(_TRIES_AT_HELLO):
            body = await self._read(MAX_HELLO_BYTES)
            try:
                hello = read_hello(parse(body))
            except WireError as error:
                self._reject_message(str(error))
                await asyncio.sleep(0)
            else:
                self._identity = hello.session or self._identity
                self._ping_s = hello.ping_s
                return
        raise RefusedError("handshake", f"no hello in {_TRIES_AT_HELLO} messages")

    async def serve(self) -> None:
        """Answer messages until the central has finished."""
        try:
            while True:
                await self.take(await self._read(MAX_MESSAGE_BYTES))
                if self.channel.unsent_bytes > MAX_UNREAD_BYTES:
                    raise RefusedError("silent", "the central does not read its replies")
        except (EOFError, RefusedError):
            # A central that has stopped sending is still owed its acknowledgements.
            with suppress(TimeoutError):
                async with asyncio.timeout(self._shared.limits.stall_s):
                    await self._replies.all_sent()
                    await self.channel.flush()
            raise

    def publish(self, framed: bytes) -> bool:
        """Send, unless the central is too far behind in its reading."""
        if self.channel.unsent_bytes > MAX_UNREAD_PUBLISHED_BYTES:
            return False
        self.channel.write(framed)
        return True

    def check_alive(self) -> None:
        """Ping if it is due. Raises RefusedError for a dead peer."""
        dead_peer_s = self._shared.limits.dead_peer_s
        if has_vanished(self.channel.socket, dead_peer_s):
            raise RefusedError("silent", f"TCP has had no answer for {dead_peer_s} s")
        if self._ping_s is None:
            return
        now_s = time.monotonic()
        if self._listening and now_s - self.heard_s > MISSED_PINGS * self._ping_s:
            raise RefusedError("silent", f"nothing heard for {MISSED_PINGS * self._ping_s:g} s")
        if now_s - self._pinged_s >= self._ping_s:
            self._pinged_s = now_s
            self.publish(PING)

    def close(self) -> None:
        self._replies.abandon()
        self.channel.close()

    async def _read(self, limit: int) -> bytes:
        try:
            return await read_body(self._read_some, limit, self._shared.limits.stall_s)
        except WireError as error:
            raise RefusedError("framing", str(error)) from None

    async def _read_some(self, most: int) -> bytes:
        """Only time spent reading counts as silence, and not time spent in the rate limit."""
        self.heard_s, self._listening = time.monotonic(), True
        try:
            return await self.channel.read(most)
        finally:
            self._listening = False
