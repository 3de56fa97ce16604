"""Handles a central's messages and orders the replies, over either TCP or a NATS broker."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from station.backhaul.rate_limit import RateLimit
from station.backhaul.refusals import Refusals, RefusedError
from station.backhaul.resends import ResendCache
from station.backhaul.settings import LimitSettings
from station.backhaul.wire import WireError, frame, parse
from station.common.address import Address

MAX_WAITING = 512
MAX_WAITING_BYTES = 2 << 20
MAX_UNREAD_PUBLISHED_BYTES = 256 << 10
MAX_UNREAD_BYTES = 2 << 20
MISSED_PINGS = 3
PING = frame({"type": "ping"})
_PONG = frame({"type": "pong"})
_LONG_BYTES = 16_384


class ReplyQueue:
    """Sends replies in the order of their messages, while later messages are being handled."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._write = write
        self._waiting: deque[tuple[asyncio.Future[bytes] | bytes, int]] = deque()
        self._waiting_bytes = 0
        self._progress = asyncio.Event()

    def add(self, reply: asyncio.Future[bytes] | bytes, message_bytes: int = 0) -> None:
        self._waiting.append((reply, message_bytes))
        self._waiting_bytes += message_bytes
        if not isinstance(reply, bytes):
            reply.add_done_callback(lambda _: self._send_ready())
        self._send_ready()

    async def room(self) -> None:
        """Wait until another message may be taken."""
        while len(self._waiting) >= MAX_WAITING or self._waiting_bytes >= MAX_WAITING_BYTES:
            await self._next_reply()

    async def all_sent(self) -> None:
        while self._waiting:
            await self._next_reply()

    def abandon(self) -> None:
        self._waiting.clear()
        self._waiting_bytes = 0
        self._progress.set()

    async def _next_reply(self) -> None:
        self._progress.clear()
        await self._progress.wait()

    def _send_ready(self) -> None:
        while self._waiting:
            reply, message_bytes = self._waiting[0]
            if not isinstance(reply, bytes):
                if not reply.done():
                    return
                reply = b"" if reply.cancelled() else reply.result()
            self._waiting.popleft()
            self._waiting_bytes -= message_bytes
            self._write(reply)
            self._progress.set()


@dataclass
class SessionContext:
    """What all sessions have in common."""

    station_name: str
    limits: LimitSettings
    resends: ResendCache
    refusals: Refusals
    parser: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1, "parser"))


class Conversation:
    """`write` takes framed messages, and never blocks."""

    def __init__(
        self, write: Callable[[bytes], None], address: Address, shared: SessionContext
    ) -> None:
        self.address = address
        self.name: str | None = None
        self.messages = 0
        self.heard_s = self._pinged_s = time.monotonic()
        self._write = write
        self._shared = shared
        self._replies = ReplyQueue(write)
        self._rate_limit = RateLimit()
        self._identity: Hashable = object()
        self._ping_s: float | None = None
        self._may_send = False

    def __str__(self) -> str:
        return f"{self.name} at {self.address}" if self.name else str(self.address)

    def refuse(self, refusal: RefusedError) -> None:
        self._shared.refusals.add(refusal.kind, str(self), str(refusal))
        if self._may_send:
            self._write(frame({"type": "error", "reason": str(refusal), "closing": True}))

    async def take(self, body: bytes) -> None:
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
                self._reject_message(reason)
            case _ if self._is_greeting(message):
                pass
            case {"type": "ping"}:
                self._write(_PONG)
            case {"type": "pong"}:
                pass
            case _:
                self.messages += 1
                reply = self._shared.resends.answer(message, body, self._identity)
                self._replies.add(reply, len(body))
        del message  # it may be large, and the wait long
        limits = self._shared.limits
        await asyncio.sleep(
            self._rate_limit.wait_s(limits, time.monotonic(), len(body), parsing_s, refused)
        )
        await self._replies.room()

    def _is_greeting(self, message: dict[str, Any]) -> bool:
        """Handle the message if it is part of the handshake, and return whether it was."""
        if greeting := message.get("type") == "hello":
            self._reject_message("hello may be sent only once")
        return greeting

    def _reject_message(self, reason: str) -> None:
        self._shared.refusals.add("message", str(self), reason)
        self._replies.add(frame({"type": "error", "reason": reason}))


def _timed_parse(body: bytes) -> tuple[dict[str, Any] | str, float]:
    """The message or the reason for refusing it, and the CPU time that this took."""
    began_s = time.thread_time()
    try:
        return parse(body), time.thread_time() - began_s
    except WireError as error:
        return str(error), time.thread_time() - began_s
