"""The NATS transport between a worker and its stations, and between workers."""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import cbor2
from nats.aio.msg import Msg

from firmware.settings import SettingError
from station.backhaul import subjects
from station.backhaul.broker import Broker
from station.backhaul.dialler import in_turn
from station.backhaul.rate_limit import RateLimit
from station.backhaul.refusals import Refusals, RefusedError
from station.backhaul.wire import MAX_MESSAGE_BYTES, WireError, parse
from station.common.text import printable
from station.protocol import VERSION
from tools.central.stations.fleet import worker_messages
from tools.central.stations.fleet.access import LIMITS, BrokerAccess
from tools.central.stations.fleet.settings import FleetSettings
from tools.central.stations.settings import TlsFiles
from tools.central.stations.transport import HELLO, Inbox, Message
from tools.central.surveillance.rows import Rows

_log = logging.getLogger(__name__)

MAX_UNSENT_BYTES = 64 << 20
SILENT_S = 15.0  # three of a station's `status` messages
HELLO_EVERY_S = 5.0
_HOUSEKEEPING_S = 1.0
_SHEDDABLE = ("adsb", "sent")
_HELLO = cbor2.dumps(HELLO)


@dataclass(slots=True)
class _Station:
    name: str
    subject: str | None  # None if it is another worker's
    connected: bool = False
    heard_s: float = -math.inf
    hello_sent_s: float = -math.inf
    unread_until_s: float = -math.inf
    rate_limit: RateLimit = field(default_factory=RateLimit)


class NatsTransport:
    """A `Transport`. Raises SettingError if the settings and the certificate cannot work.

    Without `receipts`, it does not subscribe to `sent` messages, a third of all messages.
    """

    _inbox: Inbox

    def __init__(
        self,
        settings: FleetSettings,
        tls: TlsFiles | None,
        own: Sequence[str],
        overheard: Sequence[str],
        worker: str,
        receipts: bool = True,
    ) -> None:
        self._access = BrokerAccess(settings, tls)
        if tls and self._access.name != worker:
            cause = f"{tls.certificate} is that of {self._access.name}, not of worker {worker}"
            raise SettingError("tls.certificate", cause)
        self._worker = worker
        self._own = {name: _Station(name, subjects.to_station(name, worker)) for name in own}
        self._stations = {name: _Station(name, None) for name in overheard} | self._own
        self._replies = f"{subjects.REPLY}.{worker}"
        self._kinds = [self._replies, subjects.HELLO, "status", "adsb", *["sent"] * receipts]
        self._broker: Broker | None = None
        self._refusals = Refusals()
        self._dropped = 0

    async def run(self, inbox: Inbox) -> None:
        self._inbox = inbox
        async for address in in_turn(self._access.brokers):
            on_refusal = self._refusals.about(f"broker {address}")
            try:
                async with self._access.connect(address, on_refusal) as broker:
                    _log.info("worker %s is connected to broker %s", self._worker, address)
                    await self._serve(broker)
            except RefusedError as refusal:
                on_refusal(refusal.kind, str(refusal))
                for station in self._own.values():
                    self._disconnect(station, f"broker {address}: {refusal}")

    def send(self, station: str, message: Message) -> None:
        if (known := self._own.get(station)) and known.connected and known.subject:
            self._publish(known.subject, cbor2.dumps(message))

    def share(self, tracks: Rows, problem: str | None = None) -> None:
        for body in worker_messages.encode_tracks(tracks, problem):
            self._publish(worker_messages.tracks_subject(self._worker), body)

    async def _serve(self, broker: Broker) -> None:
        await broker.subscribe(worker_messages.tracks_subject(subjects.ANY), self._take_tracks)
        for station in self._stations.values():  # separate queues, so a flood delays no other
            for kind in self._kinds if station.subject else ["adsb"]:
                await broker.subscribe(subjects.from_station(station.name, kind), self._take)
            station.hello_sent_s = -math.inf
        self._broker = broker
        housekeeping = asyncio.create_task(self._housekeeping(broker))
        try:
            await broker.serve()
        finally:
            housekeeping.cancel()
            self._broker = None

    async def _housekeeping(self, broker: Broker) -> None:
        while True:
            now_s = time.monotonic()
            for station in self._own.values():
                if now_s - station.heard_s > SILENT_S:
                    self._disconnect(station, f"nothing heard for {SILENT_S:g} s")
                self._send_hello(station, HELLO_EVERY_S)
            health = worker_messages.WorkerHealth(
                broker=str(broker.address),
                stations=len(self._own),
                connected=sum(station.connected for station in self._own.values()),
                dropped=self._dropped,
                refusals=dict(self._refusals.counts),
            )
            self._publish(
                worker_messages.health_subject(self._worker), worker_messages.encode_health(health)
            )
            await asyncio.sleep(_HOUSEKEEPING_S)

    async def _take(self, arrived: Msg) -> None:
        name, kind = subjects.parts(arrived.subject)
        station = self._stations[name]
        station.heard_s = time.monotonic()
        if kind in _SHEDDABLE:
            parse_later = partial(self._parse_within_limits, station, kind, arrived.data)
            self._inbox.received_unparsed(name, arrived.data, parse_later)
        else:
            self._parse(station, kind, arrived.data)
        if station.unread_until_s > station.heard_s:
            await asyncio.sleep(station.unread_until_s - station.heard_s)

    def _parse_within_limits(self, station: _Station, kind: str, body: bytes) -> None:
        if time.monotonic() < station.unread_until_s:
            self._refusals.add("crowded", f"station {station.name}", "it sends too much")
        else:
            self._parse(station, kind, body)

    def _parse(self, station: _Station, kind: str, body: bytes) -> None:
        began_s, parsing_from_s, message = time.monotonic(), time.thread_time(), None
        try:
            message = parse(body)
        except WireError as error:
            self._refusals.add("message", f"station {station.name}", str(error))
        parsing_s = time.thread_time() - parsing_from_s
        wait_s = station.rate_limit.wait_s(LIMITS, began_s, len(body), parsing_s, message is None)
        station.unread_until_s = began_s + wait_s
        if message is not None:
            self._deliver(station, kind, message)

    def _deliver(self, station: _Station, kind: str, message: Message) -> None:
        if kind == self._replies:
            self._take_reply(station, message)
        elif kind != message.get("type"):
            self._refusals.add("message", f"station {station.name}", f"not of type {kind}")
        elif kind == subjects.HELLO:
            self._disconnect(station, "it has connected to the broker afresh")
            self._send_hello(station, 0)
        elif station.connected or kind == "adsb":
            self._inbox.received(station.name, message)

    def _take_reply(self, station: _Station, message: Message) -> None:
        match message:
            case {"type": "hello", "version": version} if version == VERSION:
                station.connected = True
                self._inbox.connected(station.name)
            case {"type": "error", "closing": True}:
                self._disconnect(station, printable(str(message.get("reason"))))
                self._send_hello(station, _HOUSEKEEPING_S)
            case _ if station.connected:  # or else it answers an earlier run of this worker
                self._inbox.received(station.name, message)

    async def _take_tracks(self, arrived: Msg) -> None:
        try:
            tracks, problem = worker_messages.decode_tracks(arrived.data)
        except WireError as error:
            self._refusals.add("message", arrived.subject, str(error))
        else:
            self._inbox.received_tracks(tracks, problem)

    def _send_hello(self, station: _Station, every_s: float) -> None:
        now_s = time.monotonic()
        if station.subject and not station.connected and now_s - station.hello_sent_s >= every_s:
            station.hello_sent_s = now_s
            self._publish(station.subject, _HELLO)

    def _disconnect(self, station: _Station, why: str) -> None:
        if station.connected:
            station.connected = False
            self._inbox.disconnected(station.name, why)

    def _publish(self, subject: str, body: bytes) -> None:
        broker = self._broker
        if broker and broker.unsent_bytes < MAX_UNSENT_BYTES and len(body) <= MAX_MESSAGE_BYTES:
            broker.publish(subject, body)
        else:
            self._dropped += 1
