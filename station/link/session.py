"""One connection with a central, whichever side dialled."""

import asyncio
import socket
import ssl
import time
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from station.address import Address
from station.link.channel import Channel, tls_failure
from station.link.framing import read_body
from station.link.hello import MAX_HELLO_BYTES, read_hello, station_hello
from station.link.keepalive import has_vanished
from station.link.pace import Pace
from station.link.refusals import Refusals, RefusedError
from station.link.replies import Replies
from station.link.resends import Resends
from station.link.settings import LimitSettings
from station.link.wire import MAX_MESSAGE_BYTES, WireError, frame, parse

MAX_UNREAD_PUBLISHED_BYTES = 256 << 10
MAX_UNREAD_BYTES = 2 << 20
MISSED_PINGS = 3
_TRIES_AT_HELLO = 8
_LONG_BYTES = 16_384
_PING = frame({"type": "ping"})
_PONG = frame({"type": "pong"})


@dataclass
class Shared:
    """What all sessions have in common."""

    station_name: str
    limits: LimitSettings
    resends: Resends
    refusals: Refusals
    parser: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1, "parser"))


class Session:
    def __init__(self, connection: socket.socket, address: Address, shared: Shared) -> None:
        self.channel = Channel(connection)
        self.address = address
        self.name: str | None = None
        self.certificate: bytes | None = None
        self.messages = 0
        self.heard_s = self._pinged_s = time.monotonic()
        self._shared = shared
        self._replies = Replies(self.channel.write)
        self._pace = Pace()
        self._identity: Hashable = object()
        self._ping_s: float | None = None
        self._listening = False
        self._may_speak = False

    def __str__(self) -> str:
        return f"{self.name} at {self.address}" if self.name else str(self.address)

    async def secure(self, context: ssl.SSLContext) -> None:
        try:
            self.certificate = await self.channel.start_tls(context)
        except ssl.SSLError as error:
            raise RefusedError("tls", tls_failure(error)) from None
        self._may_speak = True

    async def greet(self) -> None:
        """Exchange `hello`. The caller limits the time."""
        self._may_speak = True
        self.channel.write(frame(station_hello(self._shared.station_name)))
        for _ in range(_TRIES_AT_HELLO):
            body = await self._read(MAX_HELLO_BYTES)
            try:
                hello = read_hello(parse(body))
            except WireError as error:
                self._object(str(error))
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
                await self._take(await self._read(MAX_MESSAGE_BYTES))
                await self._replies.room()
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
            self.publish(_PING)

    def refuse(self, refusal: RefusedError) -> None:
        self._shared.refusals.add(refusal.kind, str(self), str(refusal))
        if self._may_speak:
            self.channel.write(frame({"type": "error", "reason": str(refusal), "closing": True}))

    def close(self) -> None:
        self._replies.abandon()
        self.channel.close()

    async def _read(self, limit: int) -> bytes:
        try:
            return await read_body(self._hear, limit, self._shared.limits.stall_s)
        except WireError as error:
            raise RefusedError("framing", str(error)) from None

    async def _hear(self, most: int) -> bytes:
        """Silence counts only while we listen, not while we hold a fast sender back."""
        self.heard_s, self._listening = time.monotonic(), True
        try:
            return await self.channel.read(most)
        finally:
            self._listening = False

    async def _take(self, body: bytes) -> None:
        """Start on one message, and return when the next may be read."""
        if len(body) <= _LONG_BYTES:
            message, parsing_s = _timed_parse(body)
        else:  # on a thread, so that other centrals are served meanwhile; one at a time, for memory
            message, parsing_s = await asyncio.wrap_future(
                self._shared.parser.submit(_timed_parse, body)
            )
        refused = isinstance(message, str)
        match message:
            case str(reason):
                self._object(reason)
            case {"type": "hello"}:
                self._object("hello may be sent only once")
            case {"type": "ping"}:
                self.channel.write(_PONG)
            case {"type": "pong"}:
                pass
            case _:
                self.messages += 1
                reply = self._shared.resends.answer(message, body, self._identity)
                self._replies.add(reply, len(body))
        del message  # it may be large, and the wait long
        limits = self._shared.limits
        await asyncio.sleep(
            self._pace.wait_s(limits, time.monotonic(), len(body), parsing_s, refused)
        )

    def _object(self, reason: str) -> None:
        self._shared.refusals.add("message", str(self), reason)
        self._replies.add(frame({"type": "error", "reason": reason}))


def _timed_parse(body: bytes) -> tuple[dict[str, Any] | str, float]:
    """The message or the reason for refusing it, and the CPU time that this took."""
    began_s = time.thread_time()
    try:
        return parse(body), time.thread_time() - began_s
    except WireError as error:
        return str(error), time.thread_time() - began_s
