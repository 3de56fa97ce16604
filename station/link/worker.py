"""The conversation with one worker of a fleet, through a broker."""

import time
from collections.abc import Callable
from typing import Any

from station.address import Address
from station.link.conversation import MISSED_PINGS, PING, Conversation, Shared
from station.link.hello import read_hello, station_hello
from station.link.refusals import RefusedError
from station.link.wire import WireError, frame


class Worker(Conversation):
    """No connection opens or closes: each `hello` starts it afresh, and silence ends it."""

    def __init__(
        self, name: str, write: Callable[[bytes], None], broker: Address, shared: Shared
    ) -> None:
        super().__init__(write, broker, shared)
        self.name = name
        self.greeted = False
        self._may_speak = True

    async def take(self, body: bytes) -> None:
        self.heard_s = time.monotonic()
        await super().take(body)

    def check_alive(self) -> None:
        """Ping a quiet worker, since a live broker says nothing of it. Raises RefusedError."""
        ping_s = self._ping_s or self._shared.limits.dead_peer_s / MISSED_PINGS
        now_s = time.monotonic()
        if now_s - self.heard_s > MISSED_PINGS * ping_s:
            raise RefusedError("silent", f"nothing heard for {MISSED_PINGS * ping_s:g} s")
        if self.greeted and now_s - max(self.heard_s, self._pinged_s) >= ping_s:
            self._pinged_s = now_s
            self._write(PING)

    def close(self) -> None:
        self._replies.abandon()

    def _is_greeting(self, message: dict[str, Any]) -> bool:
        if self.greeted and message.get("type") != "hello":
            return False
        try:
            hello = read_hello(message)
        except WireError as error:
            self.refuse(RefusedError("handshake", str(error)))
        except RefusedError as refusal:
            self.refuse(refusal)
        else:
            self._replies.abandon()
            self._identity, self._ping_s = hello.session or object(), hello.ping_s
            self._write(frame(station_hello(self._shared.station_name)))
            if not self.greeted:
                self._shared.refusals.note(str(self), "connected")
            self.greeted = True
        return True
