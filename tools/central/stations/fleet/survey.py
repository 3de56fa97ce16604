"""Collects the fleet's health from the periodic status messages of its stations and workers."""

import asyncio
from contextlib import suppress

import msgspec
from nats.aio.msg import Msg

from station.backhaul import subjects
from station.backhaul.refusals import RefusedError
from station.backhaul.wire import WireError, parse
from tools.central.stations.fleet import worker_messages
from tools.central.stations.fleet.access import BrokerAccess
from tools.central.stations.fleet.broker_config import StationsByWorker
from tools.central.stations.fleet.health import FleetHealth, StationReport, StationRow, WorkerRow
from tools.central.stations.fleet.leases import stations_key


async def survey(
    access: BrokerAccess, stations_by_worker: StationsByWorker, wait_s: float
) -> FleetHealth:
    """Listen until all have reported, or for `wait_s`. Raises RefusedError if no broker answers."""
    causes = []
    for address in access.brokers:
        try:
            async with access.connect(address, lambda _kind, _reason: None) as broker:
                listener = _Listener(stations_by_worker)
                await broker.subscribe(
                    worker_messages.health_subject(subjects.ANY), listener.take_worker
                )
                statuses = subjects.from_station(subjects.ANY, "status")
                await broker.subscribe(statuses, listener.take_station)
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_s) as listener.timeout:
                        await broker.serve()
                return listener.health(str(address))
        except RefusedError as refusal:
            causes.append(f"broker {address}: {refusal}")
    raise RefusedError("dial", "; ".join(causes))


class _Listener:
    timeout: asyncio.Timeout

    def __init__(self, stations_by_worker: StationsByWorker) -> None:
        self._stations_by_worker = stations_by_worker
        self._names = {
            subjects.token(name): name
            for stations in stations_by_worker.values()
            for name in stations
        }
        self._workers: dict[str, worker_messages.WorkerHealth] = {}
        self._stations: dict[str, StationReport] = {}

    async def take_worker(self, arrived: Msg) -> None:
        if (name := arrived.subject.rpartition(".")[2]) in self._stations_by_worker:
            with suppress(WireError):
                self._workers[name] = worker_messages.decode_health(arrived.data)
                self._end_if_complete()

    async def take_station(self, arrived: Msg) -> None:
        if name := self._names.get(subjects.parts(arrived.subject)[0]):
            with suppress(WireError, msgspec.ValidationError):
                self._stations[name] = msgspec.convert(parse(arrived.data), StationReport)
                self._end_if_complete()

    def health(self, broker: str) -> FleetHealth:
        holders = {key: name for name, each in self._workers.items() for key in each.leases or ()}
        return FleetHealth(
            broker=broker,
            workers=[
                WorkerRow.of(name, self._workers.get(name)) for name in self._stations_by_worker
            ],
            stations=[
                StationRow.of(
                    name, holders.get(stations_key(worker), worker), self._stations.get(name)
                )
                for worker, stations in self._stations_by_worker.items()
                for name in stations
            ],
        )

    def _end_if_complete(self) -> None:
        complete = len(self._workers) + len(self._stations) == len(self._stations_by_worker) + len(
            self._names
        )
        if complete and not self.timeout.expired():
            self.timeout.reschedule(0)
