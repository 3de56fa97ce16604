"""Leases and takeovers on a real nats-server, with the waits shortened."""

import asyncio
import signal
import threading
from contextlib import suppress
from datetime import UTC, datetime

import pytest

from tests.station.backhaul.rig import HELLO, PATIENCE_S, until
from tests.tools.central.stations.fleet.rig import STATIONS_BY_WORKER
from tests.tools.central.stations.fleet.test_broker_config import NOTE, is_refused
from tests.tools.central.stations.fleet.test_transport import Worker, credentials
from tools.central.stations.fleet import leases, transport
from tools.central.stations.fleet.access import BrokerAccess
from tools.central.stations.fleet.broker_config import Cluster
from tools.central.stations.fleet.lease_store import NatsStore
from tools.central.stations.fleet.processes import free_address
from tools.central.stations.fleet.settings import FleetSettings

pytestmark = pytest.mark.slow


class HealingWorker(Worker):
    track_ids_issued, has_every_sensor, has_sensors = 0, True, False

    def __init__(self, fleet, server, name):
        self.leases = leases.Leases(name, STATIONS_BY_WORKER, "east", self)
        settings, tls = FleetSettings(brokers=(server.address,)), credentials(fleet, name)
        super().__init__(transport.NatsTransport(settings, tls, (), (), name, leases=self.leases))

    def assign_stations(self, names):
        self.stations = set(names)

    def assign_sensors(self, has_sensors, track_ids_issued):
        self.has_sensors = has_sensors

    def overheard(self):
        return []

    def hang(self, woken):
        """Block its event loop, with one message queued before and one as it wakes."""

        def block():
            self._transport.send("MEM01", {"type": "queued"})
            woken.wait(PATIENCE_S)
            self._transport.send("MEM01", {"type": "awake"})

        threading.Thread(target=self._thread.call, args=(block,)).start()


@pytest.fixture
def work(fleet, stack, monkeypatch):
    for name, seconds in (("HOLD_S", 1), ("TAKE_S", 1.1), ("_HEARD_S", 1), ("_RELEASED_S", 0)):
        monkeypatch.setattr(leases, name, seconds)
    for name in ("RENEW_S", "_HOUSEKEEPING_S"):
        monkeypatch.setattr(transport, name, 0.1)

    def work(server, name):
        stack.callback((worker := HealingWorker(fleet, server, name)).close)
        return worker

    return work


def test_a_hung_worker_is_replaced_sends_nothing_as_it_wakes_and_gets_its_station_back(
    serve, raw, work, stack
):
    hub, woken = serve(healing=True), threading.Event()
    station = raw(hub, "MEM01")
    station.subscribe("skymast.to.MEM01.*")

    def answer_hello(worker):
        while (arrived := station.receive())[0] != f"skymast.to.MEM01.{worker}":
            pass
        assert arrived[1]["type"] == "hello"
        station.publish(f"skymast.from.MEM01.reply.{worker}", HELLO)

    east = work(hub, "east")
    answer_hello("east")
    east.await_connection()
    west = work(hub, "west")
    stack.callback(woken.set)
    east.hang(woken)
    subject, message = station.receive()
    assert (subject, message["type"]) == ("skymast.to.MEM01.west", "hello")
    until(lambda: west.has_sensors)
    woken.set()
    answer_hello("east")
    until(lambda: (east.stations, west.stations) == ({"MEM01"}, {"MEM02"}))


def test_the_leases_outlast_a_reload_and_are_made_again_after_a_restart(serve, work):
    hub = serve(healing=True)
    west = work(hub, "west")
    everything = ["sensors", "stations.east", "stations.west"]
    until(lambda: west.leases.held == everything)
    hub.process.send_signal(signal.SIGHUP)
    until(lambda: hub.says("Reloaded server configuration") or hub.says("Failed to reload"))
    assert not hub.says("Failed to reload"), hub.log.read_text()
    before_s = west.leases.until_s("sensors")
    until(lambda: west.leases.until_s("sensors") > before_s + 1)
    hub.kill()
    until(lambda: not west.leases.held)
    assert west.has_sensors
    hub.start()
    until(lambda: west.leases.held == everything)


@pytest.mark.parametrize("more", ["", 'jetstream {{store_dir: "{}"}}'], ids=["off", "denied"])
def test_without_jetstream_each_worker_does_its_own_duties_and_says_so(
    serve, work, caplog, tmp_path, more
):
    east = work(serve(edit=lambda text: text + more.format(tmp_path)), "east")
    until(lambda: "none takes over from one that fails" in caplog.text)
    assert east.leases.held == ["sensors", "stations.east"]


@pytest.mark.parametrize("brokers", [1, 3])
def test_of_two_writers_at_one_revision_only_one_succeeds(fleet, serve, brokers):
    fleet.authority.issue("broker", "third", 30, datetime.now(UTC), ["127.0.0.1"])
    routes = {name: free_address() for name in ("hub", "spare", "third")[:brokers]}
    for name, listen in routes.items():
        peers = {peer: address for peer, address in routes.items() if peer != name}
        hub = serve(name, Cluster(listen, peers) if peers else None, healing=True)
    access = BrokerAccess(FleetSettings(brokers=(hub.address,)), credentials(fleet, "east"))

    async def answers(store):
        with suppress(leases.StoreError):
            return await store.read("key")

    async def race():
        async with access.connect(hub.address, print) as broker:
            store = NatsStore(broker)
            while not await answers(store):
                await asyncio.sleep(0.2)  # a cluster first elects its leader
            for _ in range(20):
                revision = (await store.read("key")).revision
                writes = (store.replace("key", revision, value) for value in (b"0", b"1"))
                won = await asyncio.gather(*writes)
                assert sorted(won) == [False, True]
                assert (await store.read("key")).value == b"%d" % won.index(True)

    asyncio.run(asyncio.wait_for(race(), 30))


def test_a_station_has_no_access_to_the_leases_and_a_worker_keeps_to_its_own_name(serve, raw):
    hub = serve(healing=True)
    station, east = raw(hub, "MEM01"), raw(hub, "east")
    for subject in ("$KV.skymast.sensors", "$JS.API.STREAM.MSG.GET.KV_skymast", "_INBOX.x"):
        assert is_refused(station.publish(subject, NOTE)), subject
        assert is_refused(station.subscribe(subject)), subject
    assert not east.publish("skymast.to.MEM02.east", NOTE)
    for subject in ("skymast.to.MEM02.west", "$JS.API.STREAM.DELETE.KV_skymast"):
        assert is_refused(east.publish(subject, NOTE)), subject
