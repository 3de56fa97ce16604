"""A worker's NATS transport, with a real broker."""

import asyncio
import re

import cbor2
import numpy as np
import pytest

from firmware.settings import SettingError
from station.backhaul.wire import WireError
from station.common.address import Address
from tests.station.backhaul.rig import HELLO, Station, fisb, settings, until
from tools.central.stations.fleet import transport, worker_messages
from tools.central.stations.fleet.settings import FleetSettings
from tools.central.stations.fleet.transport import NatsTransport
from tools.central.stations.settings import TlsFiles
from tools.central.surveillance.rows import TRACK, blank

ADSB = {"type": "adsb", "reports": []}


def credentials(fleet, name):
    return TlsFiles(**dict(zip(("ca", "certificate", "key"), fleet.files(name), strict=True)))


class Worker:
    """An `Inbox` that notes its calls, with its transport on a thread."""

    def __init__(self, transport):
        self.events, self.messages, self.tracks = [], [], []
        self._transport = transport
        self._thread = Station(settings())
        self._task = self._thread.call(lambda: asyncio.create_task(transport.run(self)))

    def connected(self, station):
        self.events.append((station, "connected"))

    def disconnected(self, station, why):
        self.events.append((station, why))

    def received(self, station, message):
        self.messages.append((station, message))

    def received_unparsed(self, station, body, parse):
        parse()

    def received_tracks(self, tracks, problem):
        self.tracks.append(tracks)

    def send(self, *arguments):
        self._thread.call(self._transport.send, *arguments)

    def share(self, tracks):
        self._thread.call(self._transport.share, tracks)

    def await_connection(self, number=1):
        until(lambda: self.events.count(("MEM01", "connected")) >= number)

    def close(self):
        self._thread.call(self._task.cancel)
        until(self._task.done)
        self._thread.close()
        assert self._task.cancelled()


@pytest.fixture
def work(fleet, stack):
    def work(server, name="east", own=("MEM01",), overheard=(), **more):
        brokers = FleetSettings(brokers=(server.address,))
        worker = Worker(
            NatsTransport(brokers, credentials(fleet, name), own, overheard, name, **more)
        )
        stack.callback(worker.close)
        return worker

    return work


@pytest.fixture
def fake_station(hub, raw, work, monkeypatch):
    """Makes worker `east`, and a raw client that has answered its hello as MEM01."""
    monkeypatch.setattr(transport, "_HOUSEKEEPING_S", 0.05)

    def fake_station(**options):
        station = raw(hub, "MEM01")
        station.subscribe("skymast.to.MEM01.*")
        east = work(hub, **options)
        assert station.receive() == ("skymast.to.MEM01.east", HELLO | {"ping_s": 4})
        station.publish("skymast.from.MEM01.reply.east", {"type": "ack", "seq": 0}, HELLO)
        east.await_connection()
        return east, station

    return fake_station


@pytest.mark.slow
def test_a_station_is_fed_and_is_connected_afresh_after_the_broker_dies(hub, work, start, dialling):
    east = work(hub)
    east.send("MEM01", fisb(1, "too early"))
    station = start(dialling(hub))
    east.await_connection()
    east.send("MEM01", fisb(2, "a"))
    until(lambda: east.messages)
    assert east.messages == [("MEM01", {"type": "ack", "seq": 2, "accepted": 1, "rejected": []})]

    hub.kill()
    until(lambda: "broker" in east.events[-1][1])
    east.send("MEM01", fisb(3, "stale"))
    hub.start()
    until(lambda: east.events[-1] == ("MEM01", "connected"))
    until(lambda: east.send("MEM01", fisb(4, "b")) or station.handled[-1]["seq"] == 4)
    assert {message["seq"] for message in station.handled} == {2, 4}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "sign"), [("hello", HELLO), ("reply.east", {"type": "error", "closing": True})]
)
def test_a_station_that_has_forgotten_the_worker_is_greeted_again(
    fake_station, monkeypatch, kind, sign
):
    east, station = fake_station()
    monkeypatch.setattr(transport, "HELLO_EVERY_S", 0.1)
    station.publish(f"skymast.from.MEM01.{kind}", sign)
    assert station.receive()[1] == HELLO | {"ping_s": 4}
    until(lambda: len(east.events) == 2)


@pytest.mark.slow
def test_a_ping_goes_to_the_main_loop_and_silence_is_a_loss(fake_station, monkeypatch):
    east, station = fake_station()
    station.publish("skymast.from.MEM01.reply.east", {"type": "ping"})
    until(lambda: ("MEM01", {"type": "ping"}) in east.messages)
    monkeypatch.setattr(transport, "SILENT_S", 0.1)
    until(lambda: east.events[-1] == ("MEM01", "nothing heard for 0.1 s"))


@pytest.mark.slow
@pytest.mark.parametrize("receipts", [True, False])
def test_only_what_is_wanted_and_well_formed_reaches_the_inbox(fake_station, hub, raw, receipts):
    east, station = fake_station(overheard=["MEM02"], receipts=receipts)
    station.publish("skymast.from.MEM01.sent", {"type": "sent"})
    station.publish("skymast.from.MEM01.reply.west", {"type": "ack"})
    station.publish("skymast.from.MEM01.adsb", b"\xff", {"type": "ack"}, ADSB)
    other = raw(hub, "MEM02")
    other.publish("skymast.from.MEM02.status", {"type": "status"})
    other.publish("skymast.from.MEM02.adsb", ADSB)
    expected = [("MEM01", ADSB), ("MEM02", ADSB), *[("MEM01", {"type": "sent"})] * receipts]
    until(lambda: all(each in east.messages for each in expected))
    assert len(east.messages) == len(expected)


@pytest.mark.slow
def test_tracks_reach_the_other_workers_whole(hub, work, raw):
    watcher = raw(hub, "west")
    watcher.subscribe("skymast.health.*")
    east, west = work(hub), work(hub, "west", ["MEM02"])
    waiting = {"skymast.health.east", "skymast.health.west"}
    while waiting:
        waiting.discard(watcher.receive()[0])
    tracks = blank(TRACK, 25_000)
    tracks["address"] = np.arange(len(tracks))
    east.share(tracks)
    until(lambda: sum(map(len, west.tracks)) == len(tracks))
    assert b"".join(each.tobytes() for each in west.tracks) == tracks.tobytes()
    assert east.tracks == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "only version 1"),
        ({"layout": 7}, "other columns"),
        ({"rows": b"x"}, "rows"),
    ],
)
def test_tracks_in_another_form_are_refused(change, message):
    [body] = worker_messages.encode_tracks(blank(TRACK, 1))
    with pytest.raises(WireError, match=message):
        worker_messages.decode_tracks(cbor2.dumps(cbor2.loads(body) | change))


@pytest.mark.slow
def test_a_station_cannot_pose_as_the_broker(serve, work, caplog):
    work(serve(edit=lambda text: re.sub(r"/hub\.", "/MEM02.", text)))
    until(lambda: "the certificate is not a broker's" in caplog.text)


def test_settings_that_cannot_work_are_refused(fleet):
    local, far = (FleetSettings(brokers=(Address(h, 4222),)) for h in ("::1", "hub.example.org"))
    with pytest.raises(SettingError, match="not loopback"):
        NatsTransport(far, None, [], [], "east")
    with pytest.raises(SettingError, match="is that of west, not of worker east"):
        NatsTransport(local, credentials(fleet, "west"), [], [], "east")
    with pytest.raises(SettingError, match="not a central's"):
        NatsTransport(local, credentials(fleet, "MEM01"), [], [], "MEM01")
