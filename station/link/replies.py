"""Sends replies in the order of their messages, while later messages are already being handled."""

import asyncio
from collections import deque
from collections.abc import Callable

MAX_WAITING = 512
MAX_WAITING_BYTES = 2 << 20


class Replies:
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
