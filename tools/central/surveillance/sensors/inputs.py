"""The sockets and files that sensor data comes from."""

import asyncio
import contextlib
import ipaddress
import logging
import socket
import struct
import sys
import time
from collections.abc import Callable
from pathlib import Path

from station.common.address import Address
from station.common.errors import InputError
from station.common.text import printable
from tools.central.surveillance.sensors import recordings
from tools.central.surveillance.sensors.feeds.connection import Connection, Deliver
from tools.central.surveillance.sensors.feeds.devices import read_devices
from tools.central.surveillance.sensors.playback import replayed
from tools.central.surveillance.sensors.settings import SensorSettings

Take = Callable[[bytes, float], None]

RECEIVE_BUFFER_BYTES = 8 << 20
GATHER_S = 0.01  # waking for each datagram would cost more than decoding it
MAX_DATAGRAMS_PER_READ = 4096
LOSS_WARNING_S = 60

_MAX_DATAGRAM_BYTES = 65_535
_SO_TIMESTAMP, _SO_MEMINFO, _IP_MULTICAST_ALL = 29, 55, 49  # Linux's; the socket module lacks them
_MEMINFO = struct.Struct("32xI")  # the count of datagrams dropped
_TIMEVAL = struct.Struct("ll")
_STAMP_BYTES = socket.CMSG_SPACE(_TIMEVAL.size)

_log = logging.getLogger(__name__)


def check(settings: SensorSettings) -> None:
    """Check the inputs without binding their ports, which a running central may hold."""
    for address in settings.listen:
        _open(address, settings.multicast_interface, port=0).close()
    for path in settings.files:
        _check_file(path)
    for each in settings.ogn:
        if each.devices_file:
            read_devices(each.devices_file)


async def feed(
    settings: SensorSettings,
    take: Take,
    warn: Callable[[str], None] = _log.warning,
    *,
    take_over: bool = False,
    deliver: Deliver | None = None,
) -> None:
    """Runs until cancelled. `warn` is called for lost datagrams, and for damage in a file.

    With `take_over`, a port passes to the last worker to open it, even from one that has hung.
    With `deliver`, it also connects to the OGN and BaseStation feeds.
    """
    for path in settings.files:
        _check_file(path)
    with contextlib.ExitStack() as stack:
        sockets = [
            stack.enter_context(
                _open(address, settings.multicast_interface, address.port, take_over)
            )
            for address in settings.listen
        ]
        async with asyncio.TaskGroup() as group:
            for each in sockets:
                group.create_task(_listen(each, take, warn))
            for path in settings.files:
                group.create_task(_play(path, take, warn))
            if deliver:
                for index, source in enumerate(settings.feeds):
                    group.create_task(Connection(index, source, deliver).run())
            await asyncio.Event().wait()


def _check_file(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file")
    if next(recordings.read(path), None) is None:
        raise InputError(f"{path}: holds no UDP datagram")


def _open(address: Address, interface: str, port: int, reuse: bool = False) -> socket.socket:
    try:
        with contextlib.ExitStack() as stack:
            family, *_, place = socket.getaddrinfo(address.host, port, type=socket.SOCK_DGRAM)[0]
            opened = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            opened.setblocking(False)
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, reuse)
            with contextlib.suppress(OSError):  # Linux caps the size; other systems refuse it
                opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
            if sys.platform == "linux":
                opened.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
            if (host := ipaddress.ip_address(place[0])).is_multicast:
                _join(opened, host, interface)
            opened.bind(place)
            stack.pop_all()
            return opened
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"sensors.listen: {printable(str(address))}: {cause}") from None


def _join(
    opened: socket.socket, group: ipaddress.IPv4Address | ipaddress.IPv6Address, interface: str
) -> None:
    if group.version != 4:
        raise ValueError("only IPv4 multicast is supported")
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # others may want the group too
    if sys.platform == "linux":
        # Otherwise the socket gets the group from every interface where any program has joined it.
        opened.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
    try:
        request = group.packed + ipaddress.IPv4Address(interface).packed
        opened.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
    except (OSError, ValueError):
        raise InputError(
            f"sensors.multicast_interface: {printable(interface)} is no IPv4 address of ours"
        ) from None


async def _listen(opened: socket.socket, take: Take, warn: Callable[[str], None]) -> None:
    """Arrival times are the kernel's, so the latency of E158 includes the wait in the socket."""
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    told, quiet_until_s = 0, 0.0
    while True:
        readable.clear()
        loop.add_reader(opened, readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(opened)
        while count := _drain(opened, take):
            if loop.time() >= quiet_until_s and (lost := _lost(opened)) != told:
                told, quiet_until_s = lost, loop.time() + LOSS_WARNING_S
                warn(
                    f"port {opened.getsockname()[1]} has lost {lost:,} datagrams of sensor data; "
                    f"set net.core.rmem_max to {RECEIVE_BUFFER_BYTES}, or lighten the load"
                )
            await asyncio.sleep(GATHER_S if count < MAX_DATAGRAMS_PER_READ else 0)


def _lost(opened: socket.socket) -> int:
    if sys.platform == "linux":
        with contextlib.suppress(OSError, struct.error):
            info = opened.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            return int(_MEMINFO.unpack(info)[0])
    return 0


def _drain(opened: socket.socket, take: Take) -> int:
    for count in range(MAX_DATAGRAMS_PER_READ):
        try:
            datagram, stamps, _, _ = opened.recvmsg(_MAX_DATAGRAM_BYTES, _STAMP_BYTES)
        except BlockingIOError:
            return count
        seconds, microseconds = _TIMEVAL.unpack(stamps[0][2]) if stamps else (time.time(), 0)
        take(datagram, seconds + microseconds / 1e6)
    return MAX_DATAGRAMS_PER_READ


async def _play(path: Path, take: Take, warn: Callable[[str], None]) -> None:
    try:
        for count, (due_s, datagram) in enumerate(replayed(recordings.read(path), time.time())):
            if (wait_s := due_s - time.time()) > 0:
                await asyncio.sleep(max(wait_s, GATHER_S))
            elif count % 256 == 0:
                await asyncio.sleep(0)
            take(datagram, due_s)
    except InputError as error:
        warn(str(error))
    except OSError as error:
        warn(f"{path}: {error.strerror}")
