"""Dials the centrals in turn, and keeps one connection at a time."""

import asyncio
import random
import socket
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import suppress

from station.backhaul.connections import Connections
from station.backhaul.conversation import SessionContext
from station.backhaul.listener import cause_of
from station.common.address import Address

FIRST_WAIT_S = 0.5
LONGEST_WAIT_S = 15.0
_STEADY_S = 30.0


def back_off() -> Iterator[float]:
    """Exponential back-off, with jitter so that the stations of a fleet do not dial together."""
    wait_s = FIRST_WAIT_S
    while True:
        yield random.uniform(wait_s / 2, wait_s)
        wait_s = min(2 * wait_s, LONGEST_WAIT_S)


async def in_turn(addresses: Sequence[Address]) -> AsyncIterator[Address]:
    """Yield the addresses in a cycle. The wait between passes grows until a connection lasts."""
    waits = back_off()
    while addresses:
        for address in addresses:
            began_s = time.monotonic()
            yield address
            if time.monotonic() - began_s > _STEADY_S:
                waits = back_off()
        await asyncio.sleep(next(waits))


async def dial(
    addresses: Sequence[Address], shared: SessionContext, connections: Connections
) -> None:
    """Runs until cancelled. A connection from before a change of settings is left to run first."""
    await connections.dialled_ended()
    async for address in in_turn(addresses):
        try:
            connection = await _connect(address, shared.limits.handshake_s)
        except (OSError, UnicodeError) as error:
            shared.refusals.add("dial", str(address), cause_of(error))
        else:
            connections.add_dialled(connection, address)
            await connections.dialled_ended()


async def _connect(address: Address, timeout_s: float) -> socket.socket:
    loop = asyncio.get_running_loop()
    async with asyncio.timeout(timeout_s):
        *others, last = await loop.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    for family, _, _, _, target in others:
        with suppress(OSError):
            return await _connect_to(family, target, timeout_s)
    return await _connect_to(last[0], last[4], timeout_s)


async def _connect_to(family: int, target: tuple[object, ...], timeout_s: float) -> socket.socket:
    connection = socket.socket(family)
    try:
        connection.setblocking(False)
        async with asyncio.timeout(timeout_s):
            await asyncio.get_running_loop().sock_connect(connection, target)
    except BaseException:
        connection.close()
        raise
    return connection
