"""The central's session with one station: sequence numbers, replies, keep-alives and status."""

import logging
import math
from collections import Counter
from collections.abc import Callable

import msgspec
from msgspec import Struct

from station.protocol.replies import Ack, Error, Inventory
from station.protocol.requests import MAX_BATCH
from tools.central.stations.product_sync import ProductSync
from tools.central.stations.transport import Message
from tools.central.traffic.service import Dispatch

_log = logging.getLogger(__name__)

REPLY_S = 10  # after which a request counts as lost
KEEP_ALIVE_S = 5

_ITEMS_PER_MESSAGE = MAX_BATCH // 5  # so that the fullest items still fit in 1 MiB
_WARN_EVERY_S = 60


class StationStatus(Struct, frozen=True):
    """What the central needs of a `status` message."""

    on_air: bool
    simulated: bool = False
    silent_because: str | None = None


class StationSession:
    def __init__(self, name: str, send: Callable[[str, Message], None], first_seq: int) -> None:
        self.name = name
        self.product_sync = ProductSync()
        self.connected = False
        self.condition: StationStatus | None = None
        self.counts: Counter[str] = Counter()
        self._send = send
        self._seq = first_seq
        self._outstanding: tuple[int, float] | None = None  # product sync's seq and send time
        self._last_sent_s = self._last_warning_s = -math.inf

    def connect(self) -> None:
        if not self.connected:
            _log.info("%s: connected", self.name)
        self.connected, self.condition, self._outstanding = True, None, None
        self.product_sync.forget()

    def disconnect(self, why: str) -> None:
        if self.connected:
            _log.warning("%s: lost: %s", self.name, why)
        self.connected = False

    def send_traffic(self, dispatch: Dispatch, now_s: float) -> None:
        for kind, key, items, time_s in (
            ("tracks", "tracks", dispatch.tracks, dispatch.received_s),
            ("service_status", "clients", dispatch.clients, now_s),
        ):
            for start in range(0, len(items), _ITEMS_PER_MESSAGE):
                batch = items[start : start + _ITEMS_PER_MESSAGE]
                self._request({"type": kind, "time": time_s, key: batch}, now_s)
            self.counts[key] += len(items)

    def send_due(self, now_s: float) -> int:
        """Send what is due, and return how many products that was."""
        if self._outstanding and abs(now_s - self._outstanding[1]) > REPLY_S:
            self.complain(f"no reply in {REPLY_S} s", now_s)
            self._outstanding = None
            self.product_sync.forget()
        if not self._outstanding and (message := self.product_sync.request(now_s)):
            self._outstanding = (self._seq + 1, now_s)
            self._request(message, now_s)
            self.counts["products"] += (products := len(message.get("products", ())))
            return products
        if abs(now_s - self._last_sent_s) >= KEEP_ALIVE_S:
            self._request({"type": "tracks", "time": now_s, "tracks": []}, now_s)
        return 0

    def take_reply(self, message: Message, now_s: float) -> None:
        awaited = self._outstanding is not None and message.get("seq") == self._outstanding[0]
        if not awaited and message["type"] == "ack" and not message.get("rejected"):
            return  # nearly every message is this
        try:
            reply = msgspec.convert(message, Ack | Error | Inventory)
        except msgspec.ValidationError as error:
            self.complain(f"a reply is malformed: {error}", now_s)
            return
        if isinstance(reply, Error):  # product sync retries its request after REPLY_S
            self.complain(f"refused a message: {reply.reason}", now_s)
            return
        if isinstance(reply, Ack) and reply.rejected:
            self.counts["rejected"] += len(reply.rejected)
            reason = reply.rejected[0].reason
            self.complain(f"rejected {len(reply.rejected)} items, the first for: {reason}", now_s)
        if awaited:
            self._outstanding = None
            self.product_sync.answered(reply, now_s)

    def take_status(self, message: Message, now_s: float) -> None:
        try:
            condition = msgspec.convert(message, StationStatus)
        except msgspec.ValidationError as error:
            self.complain(f"its status is malformed: {error}", now_s)
            return
        if condition.on_air != (self.condition is None or self.condition.on_air):
            state = "on the air" if condition.on_air else f"silent: {condition.silent_because}"
            _log.warning("%s: %s", self.name, state)
        self.condition = condition

    def complain(self, text: str, now_s: float) -> None:
        """Count a fault, and log it unless one was logged within the last minute."""
        self.counts["faults"] += 1
        if abs(now_s - self._last_warning_s) >= _WARN_EVERY_S:
            self._last_warning_s = now_s
            _log.warning("%s: %s", self.name, text)

    def _request(self, message: Message, now_s: float) -> None:
        self._seq += 1
        self._last_sent_s = now_s
        message["seq"] = self._seq
        self._send(self.name, message)
