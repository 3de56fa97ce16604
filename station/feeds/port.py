"""A listening port with a limited number of clients."""

import asyncio
import os
import socket
from collections.abc import Callable

from msgspec import Struct

from station.common.address import Address
from station.common.errors import InputError

_KERNEL_BUFFER_BYTES = 64 * 1024


class PortStatus(Struct, frozen=True, kw_only=True):
    address: str
    clients: int
    refused: int
    dropped: int


class ListenError(InputError):
    """Its text names a `[feeds]` key. Other ports report `cause` under their own key."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"feeds.{name}: {cause}")
        self.cause = cause


def describe(error: Exception) -> str:
    """The cause alone: asyncio adds the address to its errors, in Python's notation."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return "no answer" if isinstance(error, TimeoutError) else str(error)


class FeedPort:
    def __init__(self, name: str, address: Address, max_clients: int) -> None:
        self.name = name
        self.address = address
        self.clients: set[asyncio.Transport] = set()
        self._max_clients = max_clients
        self._refused = 0
        self._dropped = 0
        self._server: asyncio.Server | None = None

    async def open(self, client: Callable[[], "FeedConnection"]) -> None:
        """Afterwards `address` has the real port, if it was 0."""
        loop = asyncio.get_running_loop()
        try:
            self._server = await loop.create_server(client, self.address.host, self.address.port)
        except (OSError, ValueError) as error:
            cause = f"cannot listen on {self.address}: {describe(error)}"
            raise ListenError(self.name, cause) from None
        self.address = Address(self.address.host, self._server.sockets[0].getsockname()[1])

    def close(self) -> None:
        if self._server is not None:
            self._server.close()
            self._server = None
        while self.clients:
            self.clients.pop().abort()

    def admit(self, client: asyncio.Transport) -> None:
        if len(self.clients) >= self._max_clients or self._server is None:
            self._refused += 1
            client.abort()
            return
        # Left to itself the kernel would hold megabytes for a client that has stopped reading.
        client.get_extra_info("socket").setsockopt(
            socket.SOL_SOCKET, socket.SO_SNDBUF, _KERNEL_BUFFER_BYTES
        )
        self.clients.add(client)

    def drop(self, client: asyncio.Transport) -> None:
        self._dropped += 1
        self.clients.discard(client)
        client.abort()

    def status(self) -> PortStatus:
        return PortStatus(
            address=str(self.address),
            clients=len(self.clients),
            refused=self._refused,
            dropped=self._dropped,
        )


class FeedConnection(asyncio.Protocol):
    """What this client sends is discarded."""

    transport: asyncio.Transport

    def __init__(self, port: FeedPort) -> None:
        self.port = port

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self.transport = transport
        self.port.admit(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self.port.clients.discard(self.transport)
