"""Input from a dump978-fa or readsb that is already running."""

import asyncio
import logging
import socket
from collections.abc import Callable, Sequence
from typing import Protocol

from msgspec import Struct

from firmware.reception import Reception
from station.common.address import Address
from station.feeds.port import describe

FIRST_RETRY_S = 0.5
LAST_RETRY_S = 30.0
_CONNECT_S = 10.0
_READ_BYTES = 4096
# dump978-fa sends nothing when there is no traffic, so only TCP keepalive finds a dead host.
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}

_log = logging.getLogger(__name__)


class Reader(Protocol):
    def read(self, data: bytes) -> Sequence[Reception | None]:
        """The messages that `data` completes, with `None` for each that is unreadable."""


class UpstreamStatus(Struct, kw_only=True):
    address: str
    connected: bool = False
    messages: int = 0
    unreadable: int = 0
    error: str | None = None


class Upstream:
    def __init__(
        self,
        name: str,
        address: Address,
        reader: Callable[[], Reader],
        deliver: Callable[[list[Reception]], None],
    ) -> None:
        self.name = name
        self.status = UpstreamStatus(address=str(address))
        self._address = address
        self._reader = reader
        self._deliver = deliver

    async def run(self) -> None:
        """Until cancelled. The wait between attempts doubles until one brings a message."""
        wait_s = FIRST_RETRY_S
        while True:
            messages = self.status.messages
            try:
                await self._follow()
                problem = "the other end closed the connection"
            except (OSError, UnicodeError) as error:
                problem = describe(error)
            if problem != self.status.error:
                _log.warning("%s: %s: %s; trying again", self.name, self._address, problem)
            self.status.error = problem
            if self.status.messages > messages:
                wait_s = FIRST_RETRY_S
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, LAST_RETRY_S)

    async def _follow(self) -> None:
        async with asyncio.timeout(_CONNECT_S):
            stream, writer = await asyncio.open_connection(self._address.host, self._address.port)
        try:
            _keep_alive(writer.get_extra_info("socket"))
            self.status.connected, self.status.error = True, None
            reader = self._reader()
            while data := await stream.read(_READ_BYTES):
                found = reader.read(data)
                receptions = [each for each in found if each is not None]
                self.status.unreadable += len(found) - len(receptions)
                self.status.messages += len(receptions)
                if receptions:
                    self._deliver(receptions)
                await asyncio.sleep(0)  # reading from a full buffer would never yield
        finally:
            self.status.connected = False
            writer.transport.abort()


def _keep_alive(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
