"""The station in a fleet: it dials the brokers in turn, and serves the workers behind one."""

import asyncio
import logging
import time
from collections.abc import Sequence
from functools import partial

from nats.aio.msg import Msg

from station.address import Address
from station.link import subjects
from station.link.broker import Broker, connected
from station.link.connections import Connections
from station.link.conversation import MAX_UNREAD_BYTES, MAX_UNREAD_PUBLISHED_BYTES, Shared
from station.link.dialler import in_turn
from station.link.hello import station_hello
from station.link.refusals import RefusedError
from station.link.wire import HEADER_BYTES, bodies, frame
from station.link.worker import Worker

_log = logging.getLogger(__name__)


class Relay:
    def __init__(self, shared: Shared, connections: Connections) -> None:
        self.broker: Broker | None = None
        self._shared = shared
        self._connections = connections
        self._addresses: list[Address] = []
        self._workers: dict[str, Worker] = {}
        self._task: asyncio.Task[None] | None = None

    @property
    def workers(self) -> list[Worker]:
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
            complain = shared.refusals.about(f"broker {address}")
            trust = self._connections.trust
            context = trust.context(dialled=True) if trust else None
            try:
                async with connected(
                    address, shared.station_name, context, shared.limits, complain
                ) as broker:
                    await self._serve(broker)
            except RefusedError as refusal:
                complain(refusal.kind, str(refusal))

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
            self._workers[name] = Worker(name, write, broker.address, self._shared)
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
