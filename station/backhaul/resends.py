"""Answers a resent message with its first `ack`, so that nothing goes on the air twice.

A resend is the same bytes again: `seq` alone proves nothing, since any central may start again
at 1. From another session even the same bytes are new once a later message has named one of
their products, or "send, cancel, send again" would lose its last step.
"""

import asyncio
import hashlib
import logging
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from station.backhaul.wire import frame

_log = logging.getLogger(__name__)

REMEMBER_S = 300
MAX_REMEMBERED = 16_384
_MAX_REPLY_BYTES = 2 << 20
_MAX_SUBJECTS = 32_768
_ACKNOWLEDGED = ("tracks", "fisb", "cancel", "service_status")

Message = dict[str, Any]
Handler = Callable[[Message], Awaitable[Sequence[Message]]]


@dataclass(slots=True)
class _Seen:
    session: Hashable
    at_s: float
    replies: asyncio.Future[bytes] | bytes


class ResendCache:
    """Detects resent messages on all connections, and passes only new ones to the handler."""

    def __init__(self, handler: Handler, clock_s: Callable[[], float] = time.monotonic) -> None:
        self.count = 0
        self._handler = handler
        self._clock_s = clock_s
        self._seen: OrderedDict[bytes, _Seen] = OrderedDict()
        self._reply_bytes = 0
        self._last_named_by: OrderedDict[int, bytes] = OrderedDict()
        self._running: set[asyncio.Task[bytes]] = set()

    def answer(
        self, message: Message, body: bytes, session: Hashable
    ) -> asyncio.Future[bytes] | bytes:
        """The framed replies. Handlers start in the order of these calls."""
        if message.get("type") not in _ACKNOWLEDGED:
            return self._start(message, None)
        self._forget_old()
        digest = hashlib.sha256(body).digest()
        subjects = _subjects(message)
        seen = self._seen.get(digest)
        if seen and (
            seen.session == session
            or all(self._last_named_by.get(subject) == digest for subject in subjects)
        ):
            self.count += 1
            seen.session = session
            return seen.replies
        for subject in subjects:
            self._last_named_by[subject] = digest
            self._last_named_by.move_to_end(subject)
        self._forget(digest)
        replies = self._start(message, digest)
        self._seen[digest] = _Seen(session, self._clock_s(), replies)
        return replies

    async def finish(self, timeout_s: float) -> None:
        """Let the handlers that have started end. They outlive their connections."""
        if self._running:
            await asyncio.wait(self._running, timeout=timeout_s)
        for task in self._running:
            task.cancel()

    def _start(self, message: Message, digest: bytes | None) -> asyncio.Task[bytes]:
        task = asyncio.create_task(self._handle(message, digest))
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return task

    async def _handle(self, message: Message, digest: bytes | None) -> bytes:
        try:
            replies = await self._handler(message)
            framed = b"".join(map(frame, replies))
        except Exception:
            _log.exception("a message from a central could not be handled")
            replies = []
            framed = frame({"type": "error", "reason": "the station could not handle the message"})
        if digest and (seen := self._seen.get(digest)) and seen.replies is asyncio.current_task():
            if any(reply.get("accepted") for reply in replies):
                seen.replies = framed
                self._reply_bytes += len(framed)
            else:
                self._forget(digest)  # nothing was accepted, so a resend is handled as new
        return framed

    def _forget_old(self) -> None:
        oldest_s = self._clock_s() - REMEMBER_S
        while self._seen:
            digest, seen = next(iter(self._seen.items()))
            full = len(self._seen) >= MAX_REMEMBERED or self._reply_bytes > _MAX_REPLY_BYTES
            if seen.at_s > oldest_s and not full:
                break
            self._forget(digest)
        while len(self._last_named_by) > _MAX_SUBJECTS:
            self._last_named_by.popitem(last=False)

    def _forget(self, digest: bytes) -> None:
        seen = self._seen.pop(digest, None)
        if seen and isinstance(seen.replies, bytes):
            self._reply_bytes -= len(seen.replies)


def _subjects(message: Message) -> list[int]:
    """What a later message could undo. A clash of hashes only makes a resend count as new."""
    match message:
        case {"type": "fisb", "products": list(products)}:
            ids = [product.get("id") for product in products if isinstance(product, dict)]
        case {"type": "cancel", "ids": list(named)}:
            ids = named
        case {"type": "service_status"}:
            return [0]
        case _:
            return []
    return [hash(each) for each in ids if isinstance(each, str)]
