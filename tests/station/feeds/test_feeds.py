import asyncio
import http.client
import json
import logging
import socket

import pytest

from firmware.link import Link
from firmware.reception import Reception
from firmware.settings import SettingError
from station.common.address import Address
from station.common.errors import InputError
from station.feeds import feeds, upstream, web
from station.feeds.settings import FeedSettings
from tests.firmware.adsb.aircraft import uat
from tests.station.feeds.running import ANY_PORT, Running, run, until

SQUITTER = Reception(Link.ES, bytes.fromhex("8D406B909945DE10000405999BE4"), 0, -20.0)
UPLINK = Reception(Link.UAT, bytes(432), 0, -20.0, 3)


@pytest.fixture(autouse=True)
def short_intervals(monkeypatch):
    monkeypatch.setattr(feeds, "REFRESH_S", 0.02)
    monkeypatch.setattr(upstream, "FIRST_RETRY_S", 0.01)


def test_nothing_listens_by_default():
    async def scenario(station):
        station.publish(SQUITTER, UPLINK)
        assert station.feeds.status() == {}

    run(scenario)


def test_each_raw_feed_carries_its_own_link():
    async def scenario(station):
        async with station.client("avr") as (avr, _), station.client("dump978") as (raw, _):
            station.publish(UPLINK, SQUITTER, UPLINK)
            assert await avr.readline() == b"*8D406B909945DE10000405999BE4;\n"
            for _ in range(2):
                assert (await raw.readline()).startswith(b"+" + b"0" * 864 + b";rs=3;rssi=-20.0;t=")
        assert station.status("avr").address.startswith("127.0.0.1:")

    run(scenario, avr=ANY_PORT, dump978=ANY_PORT)


def test_a_client_that_stops_reading_is_dropped_and_the_other_loses_nothing():
    async def scenario(station):
        async with station.client("dump978"), station.client("dump978") as (reader, _):
            while not station.status("dump978").dropped:
                station.publish(*[UPLINK] * 50)
                for _ in range(50):
                    assert (await reader.readline()).startswith(b"+" + b"0" * 864 + b";")
            status = station.status("dump978")
            assert (status.clients, status.dropped) == (1, 1)

    run(scenario, dump978=ANY_PORT)


def test_clients_beyond_the_limit_are_refused_until_one_leaves():
    async def scenario(station):
        async with station.client("beast"), station.client("beast") as (second, _):
            assert await second.read() == b""
        await until(lambda: station.status("beast").clients == 0)
        async with station.client("beast"):
            assert (station.status("beast").clients, station.status("beast").refused) == (1, 1)

    run(scenario, beast=ANY_PORT, max_clients=1)


def test_an_idle_feed_sends_heartbeats_and_stopping_ends_its_connections(monkeypatch):
    monkeypatch.setattr(feeds, "HEARTBEAT_S", 0.01)

    async def scenario(station):
        async with station.client("avr") as (reader, _):
            assert await reader.readline() == b"*0000;\n"
            await station.feeds.stop()
            assert (await reader.read()).replace(b"*0000;\n", b"") == b""

    run(scenario, avr=ANY_PORT)


def test_a_port_in_use_or_a_missing_folder_stops_the_start(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = Address.parse(taken.getsockname()[1])
        with pytest.raises(InputError, match=f"feeds.avr: cannot listen on {address}: Address al"):
            asyncio.run(Running(FeedSettings(beast=ANY_PORT, avr=address)).feeds.start())
    with pytest.raises(InputError, match=r"aircraft_json: cannot write .*: No such file"):
        asyncio.run(Running(FeedSettings(aircraft_json=tmp_path / "no" / "a.json")).feeds.start())


@pytest.mark.parametrize("key", ["avr", "beast_input"])
def test_one_address_cannot_serve_twice_or_be_its_own_input(key):
    with pytest.raises(SettingError, match=f"{key}: .* own beast feed"):
        FeedSettings(beast=Address.parse(30005), **{key: Address.parse("127.0.0.1:30005")})


def test_aircraft_json_is_rewritten_and_outlives_the_loss_of_its_folder(tmp_path, caplog):
    path = tmp_path / "run" / "aircraft.json"
    path.parent.mkdir()

    async def scenario(station):
        assert json.loads(path.read_bytes())["aircraft"] == []
        path.parent.rename(tmp_path / "gone")
        await until(lambda: "cannot write" in caplog.text)
        station.publish(uat(35.2, -89.7))
        path.parent.mkdir()
        await until(lambda: path.exists() and json.loads(path.read_bytes())["aircraft"])
        assert caplog.text.count("cannot write") == 1

    run(scenario, aircraft_json=path)


def fetch(port, method, path):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request(method, path)
    with connection.getresponse() as response:
        return response.status, response.read()


def test_aircraft_json_is_served_where_maps_look_for_it():
    async def scenario(station):
        station.publish(uat(35.2, -89.7))

        def ask(method, path):
            return asyncio.to_thread(fetch, station.port("http"), method, path)

        for path in ("/aircraft.json", "/data/aircraft.json?_=1"):
            status, body = await ask("GET", path)
            assert (status, json.loads(body)["aircraft"][0]["hex"]) == (200, "a1b2c3")
        assert "refresh" in json.loads((await ask("GET", "/data/receiver.json"))[1])
        assert await ask("HEAD", "/aircraft.json") == (200, b"")
        assert await ask("GET", "/stats.json") == (404, b"")
        assert await ask("POST", "/aircraft.json") == (501, b"")

    run(scenario, http=ANY_PORT)


@pytest.mark.parametrize(
    ("sent", "status"),
    [(b"hello\n\n", b"400"), (b"G" * 9000, b"431")],
    ids=["malformed", "endless"],
)
def test_a_malformed_or_endless_request_is_refused(sent, status):
    async def scenario(station):
        async with station.client("http") as (reader, writer):
            writer.write(sent)
            assert (await reader.readline()).split()[1] == status

    run(scenario, http=ANY_PORT)


def test_a_client_that_sends_no_request_is_dropped(monkeypatch):
    monkeypatch.setattr(web, "DEADLINE_S", 0.05)

    async def scenario(station):
        async with station.client("http") as (reader, _):
            assert await reader.read() == b""
            assert station.status("http").dropped == 1

    run(scenario, http=ANY_PORT)


def test_an_input_waits_for_its_source_and_reconnects_without_joining_half_lines(caplog):
    caplog.set_level(logging.WARNING)
    line = b"-00a66ef135445d525a0c0519119021204800;\n"

    def serve_once(_, writer):
        writer.write(line + b"junk\n" + line[:20])
        writer.close()

    with socket.socket() as source:
        source.bind(("127.0.0.1", 0))

        async def scenario(station):
            await until(lambda: station.status("dump978_input").error == "Connection refused")
            async with await asyncio.start_server(serve_once, sock=source):
                await until(lambda: len(station.inputs) >= 3)
                status = station.status("dump978_input")
                await station.feeds.stop()
            assert {each.payload.hex() for each in station.inputs} == {line[1:-2].decode()}
            assert status.unreadable == status.messages
            assert caplog.text.count("Connection refused") == 1

        run(scenario, dump978_input=Address.parse(source.getsockname()[1]))
