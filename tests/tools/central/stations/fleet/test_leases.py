"""The rules of the leases, on a simulated clock and store."""

import asyncio
import random
from contextlib import suppress

import pytest

from tools.central.stations.fleet.leases import SENSORS, Entry, Leases, StoreError

STATIONS = {"east": ["MEM01"], "west": ["MEM02"], "north": ["MEM03"]}
DUTIES = [SENSORS, *(f"stations.{name}" for name in STATIONS)]


class Worker:
    """Its central, and its way to the store. Each request waits until the fleet lets it go on."""

    def __init__(self, fleet, name):
        self.fleet, self.name = fleet, name
        self.stopped = self.cut_off = False
        self.has_sensors, self.has_every_sensor, self.track_ids_issued = False, True, 0
        self.leases = Leases(name, STATIONS, "east", self, lambda: fleet.now_s)
        self.task = asyncio.create_task(self._run())

    def assign_stations(self, names):
        self.stations = set(names)

    def assign_sensors(self, has_sensors, track_ids_issued):
        if has_sensors != self.has_sensors:
            self.has_sensors, self.track_ids_issued = has_sensors, track_ids_issued * has_sensors

    async def read(self, key):
        return await self._request(lambda: self.fleet.store.get(key, Entry()))

    async def replace(self, key, revision, value):
        def compare_and_set():
            if same := self.fleet.store.get(key, Entry()).revision == revision:
                self.fleet.revision += 1
                self.fleet.store[key] = Entry(self.fleet.revision, value)
            return same

        return await self._request(compare_and_set)

    async def _request(self, action):
        await self._pause()
        result = action()
        await self._pause()
        return result

    async def _pause(self):
        await self.fleet.tick.wait()
        while self.stopped:
            await self.fleet.tick.wait()
        if self.cut_off:
            raise StoreError("timeout")

    async def _run(self):
        while True:
            with suppress(StoreError):
                await self.leases.review(self)
            for other in self.fleet.workers.values():
                if self.leases.ready and other is not self:
                    other.leases.hear(self.name, uses_leases=True)


class Fleet:
    def __init__(self):
        self.now_s, self.revision, self.store = 0.0, 0, {}
        self.tick = asyncio.Event()
        self.workers = {name: Worker(self, name) for name in STATIONS}

    def senders(self, duty):
        return [w.name for w in self.workers.values() if self.now_s < w.leases.until_s(duty)]

    def kill(self, name):
        if worker := self.workers.pop(name, None):
            worker.task.cancel()

    def start(self, name):
        self.kill(name)
        self.workers[name] = Worker(self, name)

    async def run(self, seconds):
        """At no time may two workers send for one duty, even one that is stopped."""
        for _ in range(round(seconds * 4)):
            self.now_s += 0.25
            self.tick.set()
            self.tick.clear()
            for _ in range(5):
                await asyncio.sleep(0)
            assert all(len(self.senders(duty)) <= 1 for duty in DUTIES)


def with_fleet(story):
    async def run():
        fleet = Fleet()
        await fleet.run(2)
        assert [fleet.senders(duty) for duty in DUTIES] == [["east"], *([x] for x in STATIONS)]
        await story(fleet)

    asyncio.run(run())


@pytest.mark.parametrize("fault", ["killed", "stopped", "cut_off"])
def test_the_others_take_over_and_a_worker_that_returns_gets_its_stations_back(fault):
    async def story(fleet):
        east = fleet.workers["east"]
        fleet.kill("east") if fault == "killed" else setattr(east, fault, True)
        await fleet.run(14)
        [taker], [sensors] = fleet.senders("stations.east"), fleet.senders(SENSORS)
        assert "MEM01" in fleet.workers[taker].stations
        assert "east" not in (taker, sensors)

        fleet.start("east") if fault == "killed" else setattr(east, fault, False)
        await fleet.run(8)
        assert fleet.senders("stations.east") == ["east"]
        assert fleet.workers[taker].stations == set(STATIONS[taker])
        assert fleet.senders(SENSORS) == [sensors]
        assert not fleet.workers["east"].has_sensors

        fleet.workers[sensors].has_every_sensor = False
        await fleet.run(8)
        assert fleet.senders(SENSORS) == ["east"]

    with_fleet(story)


def test_track_ids_go_on_from_the_last_workers():
    """E010"""

    async def story(fleet):
        east = fleet.workers["east"]
        east.track_ids_issued += 3_000_000
        await fleet.run(3)
        east.track_ids_issued += 25_000
        fleet.kill("east")
        await fleet.run(14)
        assert fleet.workers[fleet.senders(SENSORS)[0]].track_ids_issued > east.track_ids_issued

    with_fleet(story)


def test_a_worker_that_stops_in_good_order_is_replaced_sooner():
    async def story(fleet):
        west = fleet.workers["west"]
        fleet.kill("west")
        releasing = asyncio.create_task(west.leases.release_all(west))
        await fleet.run(7)
        assert releasing.done()
        assert fleet.senders("stations.west")

    with_fleet(story)


def test_nothing_is_taken_from_a_running_worker_that_uses_no_leases():
    async def story(fleet):
        fleet.kill("east")
        await fleet.run(14)
        for _ in range(20):
            for worker in fleet.workers.values():
                worker.leases.hear("east", uses_leases=False)
            await fleet.run(1)
        assert fleet.senders("stations.east") == fleet.senders(SENSORS) == []

    with_fleet(story)


def test_a_lease_that_cannot_be_read_is_waited_out():
    async def story(fleet):
        fleet.store["stations.west"] = Entry(10**6, b"\xff")
        await fleet.run(5)
        assert fleet.senders("stations.west") == []
        await fleet.run(8)
        assert fleet.senders("stations.west") == ["west"]

    with_fleet(story)


@pytest.mark.parametrize("seed", range(12))
def test_under_random_faults_no_duty_has_two_senders_and_all_come_right(seed):
    async def story(fleet):
        chance = random.Random(seed)
        for _ in range(25):
            name = chance.choice(list(STATIONS))
            fault = chance.choice(["kill", "start", "stopped", "cut_off"])
            if fault in ("kill", "start"):
                getattr(fleet, fault)(name)
            elif worker := fleet.workers.get(name):
                setattr(worker, fault, not getattr(worker, fault))
            await fleet.run(chance.uniform(0, 8))
        for name in STATIONS.keys() - fleet.workers.keys():
            fleet.start(name)
        for worker in fleet.workers.values():
            worker.stopped = worker.cut_off = False
        await fleet.run(16)
        assert all(fleet.senders(f"stations.{name}") == [name] for name in STATIONS)
        assert fleet.senders(SENSORS)

    with_fleet(story)
