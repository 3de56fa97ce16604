"""The NATS transport between a worker and its stations, and between workers."""

import asyncio
import logging
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from nats.aio.msg import Msg

from firmware.settings import SettingError
from station.backhaul import subjects
from station.backhaul.broker import Broker
from station.backhaul.dialler import in_turn
from station.backhaul.refusals import Refusals, RefusedError
from station.backhaul.wire import MAX_MESSAGE_BYTES, WireError
from tools.central.stations.fleet import worker_messages
from tools.central.stations.fleet.access import BrokerAccess
from tools.central.stations.fleet.conversation import Conversation, Route
from tools.central.stations.fleet.lease_store import NatsStore
from tools.central.stations.fleet.leases import RENEW_S, SENSORS, Leases, StoreError
from tools.central.stations.fleet.settings import FleetSettings
from tools.central.stations.settings import TlsFiles
from tools.central.stations.transport import Inbox, Message
from tools.central.surveillance.rows import Rows

_log = logging.getLogger(__name__)

MAX_UNSENT_BYTES = 64 << 20
SILENT_S = 15.0  # three of a station's `status` messages
HELLO_EVERY_S = 5.0
_MAX_WORKERS = 5000
_HOUSEKEEPING_S = 1.0
_RELEASE_S = 1.0
_WARN_EVERY_S = 60


class NatsTransport:
    """A `Transport`. Raises SettingError if the settings and the certificate cannot work.

    Without `receipts`, it does not subscribe to `sent` messages, a third of all messages. With
    `leases`, they decide which stations are its `own` and `overheard`, and when it may send.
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
        leases: Leases | None = None,
    ) -> None:
        self._access = BrokerAccess(settings, tls)
        if tls and self._access.name != worker:
            cause = f"{tls.certificate} is that of {self._access.name}, not of worker {worker}"
            raise SettingError("tls.certificate", cause)
        self.workers_heard: dict[str, tuple[float, worker_messages.WorkerHealth]] = {}
        self._worker = worker
        self._leases = leases
        self._first_stations = leases.stations if leases else dict.fromkeys(own, ""), overheard
        self._own: dict[str, Conversation] = {}
        self._stations: dict[str, Conversation] = {}  # by subject token, with the overheard ones
        self._subscribed: set[str] = set()
        self._replies = f"{subjects.REPLY}.{worker}"
        self._kinds = [self._replies, subjects.HELLO, "status", "adsb", *["sent"] * receipts]
        self._broker: Broker | None = None
        self._refusals = Refusals()
        self._dropped = 0
        self._store_warned_s = -math.inf

    async def run(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._set_stations(*self._first_stations)
        async for address in in_turn(self._access.brokers):
            on_refusal = self._refusals.about(f"broker {address}")
            try:
                async with self._access.connect(address, on_refusal) as broker:
                    _log.info("worker %s is connected to broker %s", self._worker, address)
                    await self._serve(broker)
            except RefusedError as refusal:
                on_refusal(refusal.kind, str(refusal))
                for station in self._own.values():
                    station.disconnect(f"broker {address}: {refusal}")

    def send(self, station: str, message: Message) -> None:
        if (known := self._own.get(station)) and known.connected:
            known.send(message)

    def share(self, tracks: Rows, problem: str | None = None) -> None:
        for body in worker_messages.encode_tracks(tracks, problem):
            self._publish(worker_messages.tracks_subject(self._worker), body, SENSORS)

    def _until_s(self, lease: str | None) -> float:
        return self._leases.until_s(lease) if self._leases and lease else math.inf

    def _set_stations(self, own: Mapping[str, str], overheard: Sequence[str]) -> None:
        self._own = {
            name: self._own.get(name) or self._converse(name, lease) for name, lease in own.items()
        }
        others = {name: Conversation(name, self._inbox, self._refusals) for name in overheard}
        self._stations = {subjects.token(name): each for name, each in (others | self._own).items()}

    def _converse(self, name: str, lease: str) -> Conversation:
        route = Route(
            publish=partial(self._publish, subjects.to_station(name, self._worker), lease=lease),
            may_send=lambda: time.monotonic() < self._until_s(lease),
            replies=self._replies,
        )
        return Conversation(name, self._inbox, self._refusals, route)

    async def _serve(self, broker: Broker) -> None:
        await broker.subscribe(worker_messages.tracks_subject(subjects.ANY), self._take_tracks)
        await broker.subscribe(worker_messages.health_subject(subjects.ANY), self._take_health)
        self._subscribed = set()
        await self._subscribe(broker)
        for station in self._own.values():
            station.hello_sent_s = -math.inf
        self._broker, leases, store = broker, self._leases, NatsStore(broker)
        tasks = [asyncio.create_task(self._housekeeping(broker))]
        if leases:
            tasks.append(asyncio.create_task(self._keep_leases(broker, leases, store)))

        def raise_any_bug() -> None:
            for task in tasks:
                if task.done():
                    task.result()

        try:
            await broker.serve(raise_any_bug)
        finally:
            self._broker = None
            for task in tasks:
                task.cancel()
            if leases:
                if broker.is_connected and not leases.fixed:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(leases.release_all(store), _RELEASE_S)
                leases.disconnect()

    async def _subscribe(self, broker: Broker) -> None:
        """Each subject has its own queue, so a flood delays no other."""
        wanted = {
            subjects.from_station(station.name, kind)
            for station in self._stations.values()
            for kind in (self._kinds if station.name in self._own else ["adsb"])
        }
        for subject in self._subscribed - wanted:
            await broker.unsubscribe(subject)
        for subject in wanted - self._subscribed:
            await broker.subscribe(subject, self._take)
        self._subscribed = wanted

    async def _keep_leases(self, broker: Broker, leases: Leases, store: NatsStore) -> None:
        followed = None
        while self._broker is broker:  # in Python 3.11 a request can swallow a cancellation
            if broker.has_jetstream:
                await self._review(leases, store)
            elif not leases.fixed:
                leases.fix()
                _log.warning(
                    "broker %s gives workers no JetStream, so none takes over from one that fails; "
                    "run `skymast fleet broker-config` again, or set fleet.heal = false",
                    broker.address,
                )
            if followed != leases.assigned:
                followed = leases.assigned
                self._set_stations(leases.stations, leases.holder.overheard())
                await self._subscribe(broker)
            for station in self._own.values():
                station.send_hello(HELLO_EVERY_S)
            await asyncio.sleep(RENEW_S)

    async def _review(self, leases: Leases, store: NatsStore) -> None:
        try:
            await leases.review(store)
        except StoreError as error:
            if time.monotonic() - self._store_warned_s >= _WARN_EVERY_S:
                self._store_warned_s = time.monotonic()
                _log.warning("the leases cannot be renewed, so sending will stop: %s", error)

    async def _take_health(self, arrived: Msg) -> None:
        with suppress(WireError):
            health = worker_messages.decode_health(arrived.data)
            worker = arrived.subject.rpartition(".")[2]
            if worker in self.workers_heard or len(self.workers_heard) < _MAX_WORKERS:
                self.workers_heard[worker] = time.monotonic(), health
            if self._leases and health.ready:
                self._leases.hear(worker, uses_leases=health.leases is not None)

    async def _housekeeping(self, broker: Broker) -> None:
        while True:
            now_s, leases = time.monotonic(), self._leases
            for station in self._own.values():
                station.review(SILENT_S)
                station.send_hello(HELLO_EVERY_S)
            health = worker_messages.WorkerHealth(
                broker=str(broker.address),
                stations=len(self._own),
                connected=sum(station.connected for station in self._own.values()),
                dropped=self._dropped,
                refusals=dict(self._refusals.counts),
                leases=leases.held if leases and not leases.fixed else None,
                ready=leases.ready if leases else True,
            )
            self.workers_heard[self._worker] = now_s, health
            self._publish(
                worker_messages.health_subject(self._worker), worker_messages.encode_health(health)
            )
            await asyncio.sleep(_HOUSEKEEPING_S)

    async def _take(self, arrived: Msg) -> None:
        token, kind = subjects.parts(arrived.subject)
        if station := self._stations.get(token):  # or else it has just passed to another worker
            await station.take(kind, arrived.data)

    async def _take_tracks(self, arrived: Msg) -> None:
        try:
            tracks, problem = worker_messages.decode_tracks(arrived.data)
        except WireError as error:
            self._refusals.add("message", arrived.subject, str(error))
        else:
            self._inbox.received_tracks(tracks, problem)

    def _publish(self, subject: str, body: bytes, lease: str | None = None) -> None:
        broker, until_s = self._broker, self._until_s(lease)
        allowed = len(body) <= MAX_MESSAGE_BYTES and time.monotonic() < until_s
        if broker and allowed and broker.unsent_bytes < MAX_UNSENT_BYTES:
            broker.publish(subject, body, until_s)
        else:
            self._dropped += 1
