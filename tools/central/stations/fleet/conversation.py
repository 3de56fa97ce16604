"""A worker's conversation with one station through the broker: `hello`, silence and limits."""

import asyncio
import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cbor2

from station.backhaul import subjects
from station.backhaul.rate_limit import RateLimit
from station.backhaul.refusals import Refusals
from station.backhaul.wire import WireError, parse
from station.common.text import printable
from station.protocol import VERSION
from tools.central.stations.fleet.access import LIMITS
from tools.central.stations.transport import HELLO, Inbox, Message

_SHEDDABLE = ("adsb", "sent")
_HELLO_AFTER_ERROR_S = 1.0


class Route(NamedTuple):
    """How a worker reaches a station of its own. `replies` ends the subject of the answers."""

    publish: Callable[[bytes], None]
    may_send: Callable[[], bool]
    replies: str


class Conversation:
    """Without a `route` the station is another worker's, and only its ADS-B is overheard."""

    def __init__(
        self, name: str, inbox: Inbox, refusals: Refusals, route: Route | None = None
    ) -> None:
        self.name = name
        self.connected = False
        self.hello_sent_s = -math.inf
        self._inbox = inbox
        self._route = route
        self._refuse = refusals.about(f"station {name}")
        self._heard_s = self._unread_until_s = -math.inf
        self._rate_limit = RateLimit()

    def send(self, message: Message) -> None:
        if self._route:
            self._route.publish(cbor2.dumps(message))

    def send_hello(self, every_s: float) -> None:
        """Unless the station has answered one."""
        due = not self.connected and time.monotonic() - self.hello_sent_s >= every_s
        if due and self._route and self._route.may_send():
            self.hello_sent_s = time.monotonic()
            self.send(HELLO)

    def review(self, silent_s: float) -> None:
        if self._route and not self._route.may_send():
            self.disconnect("this worker could not renew its lease")
        if time.monotonic() - self._heard_s > silent_s:
            self.disconnect(f"nothing heard for {silent_s:g} s")

    def disconnect(self, why: str) -> None:
        if self.connected:
            self.connected = False
            self._inbox.disconnected(self.name, why)

    async def take(self, kind: str, body: bytes) -> None:
        """Returns once the station's rate limit allows its next message."""
        self._heard_s = time.monotonic()
        if kind in _SHEDDABLE:
            parse_later = partial(self._parse_within_limits, kind, body)
            self._inbox.received_unparsed(self.name, body, parse_later)
        else:
            self._parse(kind, body)
        if self._unread_until_s > self._heard_s:
            await asyncio.sleep(self._unread_until_s - self._heard_s)

    def _parse_within_limits(self, kind: str, body: bytes) -> None:
        if time.monotonic() < self._unread_until_s:
            self._refuse("crowded", "it sends too much")
        else:
            self._parse(kind, body)

    def _parse(self, kind: str, body: bytes) -> None:
        began_s, parsing_from_s, message = time.monotonic(), time.thread_time(), None
        try:
            message = parse(body)
        except WireError as error:
            self._refuse("message", str(error))
        parsing_s = time.thread_time() - parsing_from_s
        wait_s = self._rate_limit.wait_s(LIMITS, began_s, len(body), parsing_s, message is None)
        self._unread_until_s = began_s + wait_s
        if message is not None:
            self._deliver(kind, message)

    def _deliver(self, kind: str, message: Message) -> None:
        if self._route and kind == self._route.replies:
            self._take_reply(message)
        elif kind != message.get("type"):
            self._refuse("message", f"not of type {kind}")
        elif kind == subjects.HELLO:
            self.disconnect("it has connected to the broker afresh")
            self.send_hello(0)
        elif self.connected or kind == "adsb":
            self._inbox.received(self.name, message)

    def _take_reply(self, message: Message) -> None:
        match message:
            case {"type": "hello", "version": version} if version == VERSION:
                self.connected = True
                self._inbox.connected(self.name)
            case {"type": "error", "closing": True}:
                self.disconnect(printable(str(message.get("reason"))))
                self.send_hello(_HELLO_AFTER_ERROR_S)
            case _ if self.connected:  # or else it answers an earlier run of this worker
                self._inbox.received(self.name, message)
