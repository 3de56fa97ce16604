"""A blocking client for the central protocol. docs/reference/client.md has an example."""

import socket
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, TypeVar

import msgspec

from station.backhaul.blocking import Connection, LinkError, Tls
from station.backhaul.hello import MAX_SESSION_CHARS
from station.backhaul.settings import DEFAULT_LISTEN
from station.common.address import Address
from station.common.text import printable
from station.protocol import VERSION
from station.protocol.items import ClaimItem, ClientItem, ProductItem, TrackItem
from station.protocol.replies import Ack, Error, Holding, Inventory

__all__ = ["Client", "LinkError", "Reply", "RequestError", "Tls"]

MAX_UNREAD_REPORTS = 10_000

Reply = Ack | Error | Inventory
_R = TypeVar("_R", Ack, Inventory)
_Raw = Mapping[str, Any]


class RequestError(Exception):
    """The station refused a message as a whole. The connection is still good."""


class Client:
    """One connection to a station, for one thread.

    `to` is the station's address, or the accepted socket of a station that dialled.
    """

    def __init__(
        self,
        to: str | Address | socket.socket = DEFAULT_LISTEN,
        tls: Tls | None = None,
        *,
        session: str | None = None,
        timeout_s: float = 30.0,
    ) -> None:
        if session and len(session) > MAX_SESSION_CHARS:
            raise ValueError(f"a session's name has at most {MAX_SESSION_CHARS} characters")
        self._timeout_s = timeout_s
        self._seq = 0
        self._replies: deque[Reply] = deque()
        self._reports: deque[dict[str, Any]] = deque(maxlen=MAX_UNREAD_REPORTS)
        self._link = Connection(Address.parse(to) if isinstance(to, str) else to, tls, timeout_s)
        try:
            self.station = self._greet(session)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def send_tracks(self, tracks: Iterable[TrackItem | _Raw], time_s: float | None = None) -> Ack:
        """`time_s` is when the central got the data; by default, now."""
        return self._send_batch("tracks", "tracks", tracks, time_s)

    def send_products(self, products: Iterable[ProductItem | _Raw]) -> Ack:
        return self._send_batch("fisb", "products", products)

    def cancel(self, ids: str | Iterable[str]) -> Ack:
        return self._send_batch("cancel", "ids", [ids] if isinstance(ids, str) else ids)

    def send_service_status(self, clients: Iterable[ClientItem | _Raw]) -> Ack:
        return self._send_batch("service_status", "clients", clients)

    def assure(self, claims: Iterable[ClaimItem | _Raw]) -> Ack:
        """Vouch for sources, each until some time. Repeat it every few seconds."""
        return self._send_batch("assurance", "claims", claims)

    def inventory(self) -> list[Holding]:
        """Every repeating product that the station holds."""
        held: list[Holding] = []
        while True:
            after = held[-1].id if held else ""
            page = self._ask({"type": "inventory", "after": after}, Inventory)
            held += page.products
            if not (page.more and page.products):
                return held

    def reports(self, *types: str, seconds: float | None = None) -> Iterator[dict[str, Any]]:
        """The station's `status`, `adsb` and `sent` messages, or those of `types`, oldest first."""
        deadline_s = None if seconds is None else time.monotonic() + seconds
        while self._reports or self._take(deadline_s):
            if self._reports and (
                (report := self._reports.popleft())["type"] in types or not types
            ):
                yield report

    def submit(self, message: _Raw) -> None:
        """Send without waiting, with the next `seq` unless it has one. Follow with `reply`."""
        self._seq += 1
        self._link.send({"seq": self._seq, **message})

    def reply(self, timeout_s: float) -> Reply | None:
        """The answer to the oldest unanswered message, if it comes in time."""
        deadline_s = time.monotonic() + timeout_s
        while not self._replies:
            if not self._take(deadline_s):
                return None
        return self._replies.popleft()

    def _send_batch(
        self, kind: str, key: str, items: Iterable[object], time_s: float | None = None
    ) -> Ack:
        batch = msgspec.to_builtins(list(items), builtin_types=(bytes, bytearray), enc_hook=_plain)
        stamp_s = time.time() if time_s is None else time_s
        return self._ask({"type": kind, "time": stamp_s, key: batch}, Ack)

    def _ask(self, message: _Raw, expected: type[_R]) -> _R:
        self.submit(message)
        reply = self.reply(self._timeout_s)
        if isinstance(reply, Error):
            raise RequestError(printable(reply.reason))
        if reply is None:
            raise self._link.fail(f"no reply in {self._timeout_s:g} s")
        if not isinstance(reply, expected) or reply.seq != self._seq:
            raise self._link.fail("the reply is to another message")
        return reply

    def _greet(self, session: str | None) -> str | None:
        """Returns the station's name."""
        hello = self._receive(time.monotonic() + self._timeout_s)
        if hello is None:
            raise self._link.fail(f"no hello came in {self._timeout_s:g} s{self._link.tls_hint}")
        if (hello.get("type"), hello.get("version")) != ("hello", VERSION):
            raise self._link.fail(f"no hello of version {VERSION} came from the station")
        named = {"session": session} if session else {}
        self._link.send({"type": "hello", "version": VERSION, **named})
        return hello.get("station")

    def _take(self, deadline_s: float | None) -> bool:
        """Queue the next message as a reply or a report. False if none came in time."""
        if (message := self._receive(deadline_s)) is None:
            return False
        kind = message.get("type")
        if kind in ("ack", "error", "inventory"):
            try:
                reply = msgspec.convert(message, Reply)
            except msgspec.ValidationError as error:
                raise self._link.fail(f"the reply is malformed: {error}") from None
            self._replies.append(reply)
        elif kind:
            self._reports.append(message)
        return True

    def _receive(self, deadline_s: float | None) -> dict[str, Any] | None:
        message = self._link.receive(deadline_s)
        if message and message.get("type") == "error" and message.get("closing"):
            raise self._link.fail(f"refused: {message.get('reason')}")
        return message


def _plain(value: Any) -> object:
    """numpy's numbers, which trackers are full of, and mappings other than dict."""
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent to a station")
