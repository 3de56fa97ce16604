"""Watching what a station sends."""

import asyncio
import json
import logging
import signal
import socket
from contextlib import asynccontextmanager
from unittest.mock import Mock

import pytest
from msgspec.structs import replace

from firmware.link import Link, Service
from firmware.loop import Transmission
from firmware.units import SECOND
from station.broadcast.store.database import create
from station.broadcast.store.store import FILE_NAME
from station.common.address import Address
from station.feeds.stream import MAX_BACKLOG_BYTES
from station.formats.sent_stream import SOCKET, SenderState
from station.operator.control.settings import ControlSettings
from station.operator.control.sockets import socket_address
from station.operator.control.watchers import Watchers
from station.protocol.items import ProductItem
from station.runtime import wiring
from station.runtime.devices import Devices
from station.runtime.service import running_station
from tests.rig import STATION_TOML
from tests.station.live import PATIENCE_S, live_station, wait_for
from tests.tools.monitor.test_command import started
from tools.air import open_air
from tools.monitor import session
from tools.monitor.gdl90.output import Gdl90Output
from tools.monitor.inputs import station
from tools.monitor.live import Monitor
from tools.monitor.picture import Viewpoint

STATE = SenderState(station="MEM01", latitude=35, longitude=-90, simulated=False)
SQUITTER = bytes.fromhex("95c60bf13b4db286b30fc180d20d")  # from a fielded station


class Burst:
    link, service, payload = Link.ES, Service.TISB, SQUITTER


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.005)


@asynccontextmanager
async def following(where):
    monitor = Monitor(Viewpoint())
    task = asyncio.create_task(station.follow_station(monitor, where))
    try:
        yield monitor
    finally:
        task.cancel()


def test_a_monitor_waits_for_the_station_and_follows_it_through_a_restart(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(station, "RETRY_S", 0.01)
    caplog.set_level(logging.INFO)
    heard = []

    async def scene():
        async with following(tmp_path / SOCKET) as monitor:
            monitor.listeners.append(lambda message, _: heard.append(message))
            for run in (1, 2):
                await until(lambda: "not running" in monitor.notices.get("station", ""))
                watchers = Watchers(lambda: STATE)
                async with watchers.serving(tmp_path, ControlSettings()):
                    await until(lambda: not monitor.notices)
                    watchers.add_sent([Transmission(Burst, run * SECOND + n) for n in (2, 1)])
                    await until(lambda run=run: len(heard) == 2 * run)
            assert monitor.picture().viewpoint.place == (35, -90)

    asyncio.run(scene())
    assert [(each.payload, each.time_ns % SECOND, each.after_gap) for each in heard] == 2 * [
        (SQUITTER, 1, True),
        (SQUITTER, 2, False),
    ]
    assert caplog.text.count("watching MEM01, on a real radio") == 2


def test_a_watcher_that_stops_reading_is_dropped_and_the_others_lose_nothing(tmp_path):
    count, heard = 2 * MAX_BACKLOG_BYTES // 100, []

    async def scene():
        watchers = Watchers(lambda: STATE)
        async with watchers.serving(tmp_path, ControlSettings()):
            with socket.socket(socket.AF_UNIX) as stuck, socket_address(tmp_path / SOCKET) as name:
                stuck.connect(name)
                reader, writer = await asyncio.open_unix_connection(name)
                await until(lambda: len(watchers.clients) == 2)
                while len(heard) < count:
                    watchers.add_sent([Transmission(Burst, SECOND)] * 100)
                    heard.extend([await reader.readline() for _ in range(100)])
                assert (watchers.status().dropped, len(watchers.clients)) == (1, 1)
                writer.close()

    asyncio.run(scene())
    assert {json.loads(line)["payload"] for line in heard if line[:1] != b"#"} == {SQUITTER.hex()}


@pytest.mark.parametrize(
    ("sends", "notice"),
    [
        (b"SSH-2.0-OpenSSH\r\n", "is not a station's sent.sock"),
        (b"x" * 5000, "is not a station's sent.sock"),
        (STATE.line().replace(b'"format":1', b'"format":2'), "a later version"),
        (replace(STATE, silent_because="no GNSS").line(), "MEM01 is silent: no GNSS"),
        (b"", "has not answered"),
    ],
    ids=["ssh", "endless", "later", "silent", "hung"],
)
def test_what_is_wrong_at_the_end_of_a_tunnel_is_said(monkeypatch, sends, notice):
    if not sends:
        monkeypatch.setattr(station, "SILENT_S", 0.05)

    async def answer(reader, writer):
        writer.write(sends)
        await reader.read()
        writer.close()

    async def scene():
        server = await asyncio.start_server(answer, "127.0.0.1", 0)
        async with following(Address(*server.sockets[0].getsockname())) as monitor:
            await until(lambda: monitor.notices)
            assert notice in monitor.notices["station"]
        server.close()

    asyncio.run(scene())


def test_a_monitor_that_hears_nothing_says_what_to_do(monkeypatch, caplog):
    monkeypatch.setattr(session, "NO_INPUT_S", 0)

    async def scene():
        monitor = Monitor(Viewpoint())
        async with session.connected(monitor, session.Connections(listen=Address.parse(0))):
            await until(lambda: monitor.notices)

    asyncio.run(scene())
    assert "to see what it sends" in caplog.text


def test_an_app_gets_one_heartbeat_a_second_though_late_bursts_set_the_clock_back(monkeypatch):
    monitor, seconds = Monitor(Viewpoint()), []
    now_ns, lag_ns = 1000 * SECOND, 0

    async def sleep(seconds_asleep):
        nonlocal now_ns, lag_ns
        now_ns, lag_ns = (
            now_ns + round(seconds_asleep * SECOND),
            (lag_ns + 70_000_000) % 250_000_000,
        )
        if len(seconds) == 20:
            raise asyncio.CancelledError

    output = Gdl90Output(monitor, None)
    monkeypatch.setattr(monitor.clock, "now_ns", lambda: now_ns - lag_ns)
    monkeypatch.setattr(output, "send_second", seconds.append)
    monkeypatch.setattr("tools.monitor.gdl90.output.asyncio.sleep", sleep)
    with pytest.raises(asyncio.CancelledError):
        output.run().send(None)
    assert seconds == list(range(1000, 1020))


@pytest.mark.slow
@pytest.mark.parametrize(("place", "altitude"), [(None, "050"), ((36, -91), "fff")])
def test_an_app_at_the_station_is_given_its_height(place, altitude):
    """GDL 90 §3.5.1.4 and §3.8: 1,000 ft is 0x050 in a report, and 0x00c8 as geometric altitude."""
    monitor, datagrams = Monitor(Viewpoint(place=place)), []
    station._take_state(monitor, replace(STATE, height_m=304.8))
    Gdl90Output(monitor, Mock(send=datagrams.append)).send_second()
    _, own, *geometric = datagrams
    assert own[12:15].hex() == f"{altitude}0bb"
    assert [each[1:4].hex() for each in geometric] == ["0b00c8"] * (place is None)


def test_the_view_follows_a_station_that_restarts_at_another_place():
    monitor = Monitor(Viewpoint())
    for latitude in (35, 61):
        station._take_state(monitor, replace(STATE, latitude=latitude))
        assert monitor.picture().centre == monitor.picture().viewpoint.place == (latitude, -90)


def test_a_missing_sdr_is_reported_on_the_terminal():
    with started("--sdr-uat", "driver=absent") as (process, picture):
        (notice,) = wait_for(lambda: picture()["notices"])
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=PATIENCE_S)[1].count(notice) == 1


@pytest.mark.slow
def test_a_watcher_gets_exactly_what_the_stations_recorder_logs_as_sent(tmp_path):
    with socket.socket(socket.AF_UNIX) as watcher:
        watcher.settimeout(PATIENCE_S)
        with live_station(tmp_path, "[recorder]\noutputs = true") as running:
            with socket_address(running.state_dir / SOCKET) as name:
                watcher.connect(name)
            stream, lines = watcher.makefile("rb"), []
            while sum(line.startswith(b"{") for line in lines) < 4:
                lines.append(stream.readline())
        (tmp_path / "copy.log").write_bytes(b"".join([*lines, *stream]))
    watched, recorded = (
        [(each.time_ns, each.payload) for each in open_air(path).receptions(pytest.fail)]
        for path in (tmp_path / "copy.log", running.state_dir)
    )
    assert watched == recorded[-len(watched) :]


@pytest.mark.slow
@pytest.mark.parametrize("authorised", [True, False])
def test_a_real_radio_is_shown_only_while_it_may_transmit(tmp_path, monkeypatch, authorised):
    """The simulated radio stands in for a real one, which also inherits no trial's products."""

    def devices(config):
        made = Devices(config)
        made.radio.simulated = False
        return made

    monkeypatch.setattr(wiring, "Devices", devices)
    path, mark = tmp_path / "station.toml", tmp_path / "state" / "products.simulated"
    path.write_text(f"{STATION_TOML}[radio]\ncabled_test = {json.dumps(authorised)}\n")
    mark.parent.mkdir()
    mark.touch()
    create(mark.with_name(FILE_NAME), [ProductItem(id="a", frames=(b"made up",), repeat_s=60)])

    async def scene():
        async with running_station(path) as running, following(mark.with_name(SOCKET)) as monitor:
            assert any("products dropped: 1" in each.text for each in running.events(9))
            await until(lambda: monitor.has_heard or (not authorised and monitor.notices))
            return monitor.has_heard, "is silent" in str(monitor.notices)

    assert asyncio.run(scene()) == (authorised, not authorised)
    assert not mark.exists()
