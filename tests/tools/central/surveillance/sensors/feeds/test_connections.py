"""The running central, from servers of our own on loopback to the tracks that a station gets."""

import asyncio
import contextlib
import gc
import socket
import struct
import subprocess
import time

import pytest

from tests.support import capture, program
from tests.tools.central.chain import CENTRAL_TOML, LATITUDE, LONGITUDE
from tests.tools.central.surveillance.sensors.feeds.support import DATABASE, beacon, result
from tests.tools.central.traffic.sky import client, place
from tools.central.service import CentralService
from tools.central.surveillance.sensors.feeds import connection

pytest.importorskip("ogn.parser")
pytestmark = pytest.mark.slow

HERE = (LATITUDE, LONGITUDE)
ALL_CALL_REPLY = b"\x1a2" + bytes.fromhex("000000000001 40 5D4D20237A55A6")  # in Beast form
OGN_KEYS = f'user = "MEM01"\nlatitude = {LATITUDE}\nlongitude = {LONGITUDE}\nradius_nm = 54\n'


class Station:
    """In place of the transport: it reports one client, and keeps the tracks that it is sent."""

    def __init__(self):
        self.tracks = []

    async def run(self, central):
        central.connected("MEM01")
        while True:
            report = client("uat", **place(0, 0, HERE), time=time.time())
            central.received("MEM01", {"type": "adsb", "reports": [report]})
            await asyncio.sleep(0.5)

    def send(self, station, message):
        self.tracks += message.get("tracks", [])

    def share(self, *_):
        pass


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(connection, "RETRY_S", (0.3, 0.3))
    monkeypatch.setattr(connection, "DEVICES_RETRY_S", 0.3)
    monkeypatch.setattr(connection, "KEEPALIVE_S", 0)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    thresholds = gc.get_threshold()
    yield
    gc.unfreeze()
    gc.set_threshold(*thresholds)


@contextlib.asynccontextmanager
async def serving(*turns):
    """Each connection gets the next of `turns`, and the last one is repeated."""
    turns, tasks = list(turns), []

    async def serve(reader, writer):
        tasks.append(asyncio.current_task())
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            await (turns.pop(0) if len(turns) > 1 else turns[0])(reader, writer)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            for task in tasks:
                task.cancel()


async def run_central(folder, toml, until):
    (folder / "central.toml").write_text(CENTRAL_TOML + toml)
    with contextlib.ExitStack() as stack:
        service, station = CentralService(folder / "central.toml", None, stack), Station()
        service._connect_directly = lambda: station
        sensors, running = service.central.surveillance.sensors, asyncio.create_task(service.run())
        try:
            async with asyncio.timeout(28):
                while not (running.done() or until(station, sensors)):
                    await asyncio.sleep(0.05)
        finally:
            running.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await running
    return station, sensors


async def stall(reader, writer):
    """It never ends its line."""
    while True:
        writer.write(b"MSG,3," * 200)
        await asyncio.sleep(0.1)


async def junk(reader, writer):
    writer.write((b"\x00\xff\x1b[2J" + b"x" * 600 + b"\n" + b"HTTP/1.1 400\r\n") * 10)
    await stall(reader, writer)


async def reset(reader, writer):
    linger = struct.pack("ii", 1, 0)
    writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
    writer.write(b"MSG,3,1,1,A0")
    writer.transport.abort()


def flying(line_at, heard):
    async def serve(reader, writer):
        first_s, listening = int(time.time()) - 3, asyncio.create_task(listen(reader))
        for second in range(99):
            await asyncio.sleep(max(first_s + second - time.time(), 0))
            line = line_at(first_s + second, *place(2, second / 60, HERE).values()).encode()
            writer.write(line[:30])
            await asyncio.sleep(0.06)
            writer.write(line[30:] + b"\r\n")
        await listening

    async def listen(reader):
        with contextlib.suppress(OSError):
            async for line in reader:
                heard.append(line)

    return serve


def http(status, body):
    async def serve(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(
            b"HTTP/1.1 %d X\r\nContent-Length: %d\r\n\r\n" % (status, len(DATABASE)) + body
        )
        await writer.drain()

    return serve


def test_both_feeds_recover_from_junk_a_stall_and_a_reset_and_reach_a_station(tmp_path, caplog):
    def gliders(*where):
        return f"{beacon(*where)}\r\n{beacon(where[0], where[1] + 0.1, where[2], id='06D00BAD')}"

    def powered(time_s, lat, lon):
        return result(time_s, lat - 0.1, lon)

    def both_are_sent(station, _):
        return len({track["address"] for track in station.tracks}) >= 2

    async def main():
        database = http(503, DATABASE), http(200, DATABASE[:-30]), http(200, DATABASE)
        async with (
            serving(junk, reset, flying(gliders, heard)) as ogn,
            serving(junk, reset, flying(powered, [])) as mlat,
            serving(*database) as devices,
        ):
            toml = f'[[sensors.basestation]]\nname = "MLAT"\nserver = {mlat}\nsilence_s = 2\n'
            toml += f'[[sensors.ogn]]\nname = "OGN"\nserver = {ogn}\nsilence_s = 2\n{OGN_KEYS}'
            toml += f'devices_url = "http://127.0.0.1:{devices}/download"\n'
            return await run_central(tmp_path, toml, both_are_sent)

    heard = []
    station, sensors = asyncio.run(main())
    assert heard[0] == b"user MEM01 pass -1 vers skymast 1 filter r/35.0424/-89.9767/100\n"
    assert set(heard[1:]) == {b"#keepalive\n"}
    sent = {(track["address_type"], round(track["lat"], 2)) for track in station.tracks}
    assert sent == {("track", 35.08), ("icao", 34.98)}
    assert [each.usable for each in sensors.health()] == [True, True]
    assert sensors.health()[0].counts.private > 0
    for name in ("OGN", "MLAT"):
        said = "\n".join(each for each in caplog.messages if each.startswith(f"sensor {name}"))
        assert "its lines cannot be read" in said
        assert "does not answer" in said
        assert said.endswith("is in use and normal")
    assert "\x1b" not in caplog.text


def test_a_server_that_is_not_there_is_named(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        toml = f'[[sensors.basestation]]\nname = "MLAT"\nserver = {unused.getsockname()[1]}\n'
        run = run_central(tmp_path, toml, lambda _, each: "127.0.0.1" in each.health()[0].reason)
        assert "refused" in asyncio.run(run)[1].health()[0].reason


def free_readsb_ports():
    """Given a port that ends in 5, readsb serves multilateration alone two ports higher."""
    for base in range(24_000, 25_000, 10):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            for port in range(base + 4, base + 10):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return base + 4, base + 5, base + 7
    raise AssertionError


def test_readsbs_results_port_is_used_and_its_whole_output_is_not(tmp_path):
    """mlat-client hands readsb its results as squitters with a special Beast time stamp."""
    rows = capture("1090/one-flight.csv").read_text().splitlines()
    squitters = [
        bytes.fromhex(row.split(",")[1].strip('"')) for row in rows if not row.endswith(",4")
    ]
    beast, whole, results = free_readsb_ports()
    command = [program("readsb"), "--net-only", "--net-bind-address", "127.0.0.1", "--quiet"]
    command += [f"--net-bi-port={beast}", f"--net-sbs-port={whole}", "--forward-mlat-sbs"]
    toml = "".join(
        f'[[sensors.basestation]]\nname = "{name}"\nserver = {port}\n'
        for name, port in (("results", results), ("whole", whole))
    )

    def is_decided(_, sensors):
        first, second = sensors.health()
        if squitters and "refused" not in first.reason + second.reason:
            with (
                contextlib.suppress(OSError),
                socket.create_connection(("127.0.0.1", beast)) as out,
            ):
                frame = (b"\xff\0MLAT\0" + squitters[0]).replace(b"\x1a", b"\x1a\x1a")
                out.sendall(b"\x1a3" + frame + ALL_CALL_REPLY)
                squitters.pop(0)
        return first.counts.used and second.counts.relayed

    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as readsb:
        try:
            sensors = asyncio.run(run_central(tmp_path, toml, is_decided))[1]
        finally:
            readsb.kill()
    assert [each.usable for each in sensors.health()] == [True, False]
    assert not sensors.skipped
