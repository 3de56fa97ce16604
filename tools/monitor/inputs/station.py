"""Live input from a running station: the bursts that its radio reports as sent."""

import asyncio
from pathlib import Path

from msgspec.structs import replace

from station.common.address import Address
from station.common.text import printable
from station.feeds.port import describe
from station.formats.sent_stream import MAX_LINE_BYTES, SenderState, parse
from station.operator.control.sockets import socket_address
from tools.monitor.live import Monitor

SUBJECT = "station"
RETRY_S = 0.5
SILENT_S = 10  # the station gives its state every second

_LINES_PER_TURN = 100


async def follow_station(monitor: Monitor, where: Path | Address) -> None:
    """Until cancelled. `where` is the station's socket, or the end of a tunnel to it."""
    while True:
        try:
            await _follow(monitor, where)
        except (OSError, EOFError, ValueError, RecursionError) as error:
            monitor.note(SUBJECT, _explain(error, where))
        await asyncio.sleep(RETRY_S)


async def _follow(monitor: Monitor, where: Path | Address) -> None:
    async with asyncio.timeout(SILENT_S) as silence:
        stream, writer = await _connect(where)
        try:
            after_gap = True
            while True:
                for _ in range(_LINES_PER_TURN):
                    if not (line := await stream.readline()).endswith(b"\n"):
                        raise EOFError
                    if isinstance(item := parse(line), SenderState):
                        silence.reschedule(asyncio.get_running_loop().time() + SILENT_S)
                        _take_state(monitor, item)
                    else:
                        monitor.hear(replace(item, after_gap=True) if after_gap else item)
                        after_gap = False
                await asyncio.sleep(0)  # reading from a full buffer would never yield
        finally:
            writer.transport.abort()


async def _connect(where: Path | Address) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    if isinstance(where, Address):
        return await asyncio.open_connection(where.host, where.port, limit=MAX_LINE_BYTES)
    with socket_address(where) as address:
        return await asyncio.open_unix_connection(address, limit=MAX_LINE_BYTES)


def _take_state(monitor: Monitor, state: SenderState) -> None:
    monitor.cockpit.look_from_by_default((state.latitude, state.longitude), state.height_m)
    name = printable(state.station)
    cause = state.silent_because
    monitor.note(SUBJECT, cause and f"{name} is silent: {printable(cause, 300)}")
    if not cause:
        radio = "simulated" if state.simulated else "real"
        monitor.announce(f"watching {name}, on a {radio} radio")


def _explain(error: Exception, where: Path | Address) -> str:
    if isinstance(error, PermissionError):
        return f"{where}: permission denied; it is for the station's user and control.look_group"
    if isinstance(error, TimeoutError):
        return f"The station at {where} has not answered for {SILENT_S} s."
    if not isinstance(error, OSError | EOFError):
        return f"{where} is not a station's sent.sock, or the station has a later version."
    if isinstance(where, Address):
        cause = describe(error) if isinstance(error, OSError) else "the connection was closed"
        return f"No station answers at {where}: {cause}. Check the station and the ssh tunnel."
    if isinstance(error, FileNotFoundError | NotADirectoryError | ConnectionRefusedError):
        return "The station is not running. Start it with `skymast up` or `skymast run`."
    return "The station has stopped, or has too many watchers."
