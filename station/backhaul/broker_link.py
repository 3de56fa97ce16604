"""The station's NATS link in a fleet: it dials the brokers in turn and serves their workers."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from nats.aio.msg import Msg

from station.backhaul import subjects
from station.backhaul.broker import Broker, connected
from station.backhaul.connections import Connections
from station.backhaul.conversation import (
    MAX_UNREAD_BYTES,
    MAX_UNREAD_PUBLISHED_BYTES,
    MISSED_PINGS,
    PING,
    Conversation,
    SessionContext,
)
from station.backhaul.dialler import in_turn
from station.backhaul.hello import read_hello, station_hello
from station.backhaul.refusals import RefusedError
from station.backhaul.wire import HEADER_BYTES, WireError, bodies, frame
from station.common.address import Address

_log = logging.getLogger(__name__)


class WorkerSession(Conversation):
    """The session with one worker of a fleet, through a broker.

    It has no connection of its own: each `hello` starts it again, and a silent worker ends it.
    """

    def __init__(
        self, name: str, write: Callable[[bytes], None], broker: Address, shared: SessionContext
    ) -> None:
        super().__init__(write, broker, shared)
        self.name = name
        self.greeted = False
        self._may_send = True

    async def take(self, body: bytes) -> None:
        self.heard_s = time.monotonic()
        await super().take(body)

    def check_alive(self) -> None:
        """Ping a quiet worker, since the broker does not report its loss. Raises RefusedError."""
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


class BrokerLink:
    def __init__(self, shared: SessionContext, connections: Connections) -> None:
        self.broker: Broker | None = None
        self._shared = shared
        self._connections = connections
        self._addresses: list[Address] = []
        self._workers: dict[str, WorkerSession] = {}
        self._task: asyncio.Task[None] | None = None

    @property
    def workers(self) -> list[WorkerSession]:
        return [worker for worker in self._workers.values() if worker.greeted]

    async def use(self, addresses: Sequence[Address]) -> None:
        """A connection to one of `addresses` is kept. Otherwise dialling starts again at once."""
        self._addresses[:] = addresses
        if self.broker and self.broker.address in addresses:
            return
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        self._task = asyncio.create_task(self._run()) if addresses else None

    def publish(self, kind: str, framed: bytes) -> bool:
        """Send, unless the broker is too far behind in its reading."""
        if not self.broker or self.broker.unsent_bytes > MAX_UNREAD_PUBLISHED_BYTES:
            return False
        subject = subjects.from_station(self._shared.station_name, kind)
        self.broker.publish(subject, framed[HEADER_BYTES:])
        return True

    async def _run(self) -> None:
        shared = self._shared
        async for address in in_turn(self._addresses):
            on_refusal = shared.refusals.about(f"broker {address}")
            trust = self._connections.trust
            context = trust.context(dialled=True) if trust else None
            try:
                async with connected(
                    address, shared.station_name, context, shared.limits, on_refusal
                ) as broker:
                    await self._serve(broker)
            except RefusedError as refusal:
                on_refusal(refusal.kind, str(refusal))

    async def _serve(self, broker: Broker) -> None:
        self._review(broker)
        name = self._shared.station_name
        await broker.subscribe(subjects.to_station(name, subjects.ANY), self._take)
        _log.info("connected to broker %s", broker.address)
        self.broker = broker
        try:
            self.publish(subjects.HELLO, frame(station_hello(name)))
            await broker.serve(partial(self._review, broker))
        finally:
            self.broker = None
            for worker in list(self._workers):
                self._drop(worker)

    async def _take(self, arrived: Msg) -> None:
        """The next message waits for this one, so the limits hold for all workers together."""
        if not (broker := self.broker):
            return
        _, name = subjects.parts(arrived.subject)
        if name not in self._workers:
            write = partial(_write, broker, subjects.reply(self._shared.station_name, name))
            self._workers[name] = WorkerSession(name, write, broker.address, self._shared)
            self._make_room()
        await self._workers[name].take(arrived.data)

    def _review(self, broker: Broker) -> None:
        self._connections.admit(broker.address, broker.certificate, "broker")
        if broker.unsent_bytes > MAX_UNREAD_BYTES:
            raise RefusedError("silent", "the broker does not read its replies")
        for name, worker in list(self._workers.items()):
            try:
                worker.check_alive()
            except RefusedError as refusal:
                self._drop(name, refusal)

    def _make_room(self) -> None:
        while len(self._workers) > self._shared.limits.connections:
            idlest = min(self._workers, key=lambda name: self._workers[name].heard_s)
            self._drop(idlest, RefusedError("crowded", "too many workers; this was the idlest"))

    def _drop(self, name: str, refusal: RefusedError | None = None) -> None:
        worker = self._workers.pop(name)
        if refusal:
            worker.refuse(refusal)
        if worker.greeted:
            self._connections.last_central_ns = time.monotonic_ns()
            self._shared.refusals.note(str(worker), "disconnected")
        worker.close()


def _write(broker: Broker, subject: str, framed: bytes) -> None:
    for body in bodies(framed):
        broker.publish(subject, body)
