"""Just enough HTTP for a map to fetch JSON documents: GET and HEAD, one request a connection."""

import asyncio
import re
from collections.abc import Callable, Mapping
from http import HTTPStatus

from station.address import Address
from station.feeds.port import Client, Port

MAX_REQUEST_BYTES = 8192
DEADLINE_S = 10.0

_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_REQUEST = re.compile(rb"([A-Z]+) (/[^ ?]*)\S* HTTP/1\.[01]\r?\n")

Documents = Mapping[str, Callable[[], bytes]]


class Web(Port):
    """Each document is at /NAME, and at /data/NAME, where tar1090 and SkyAware look for it."""

    def __init__(self, name: str, address: Address, max_clients: int, documents: Documents) -> None:
        super().__init__(name, address, max_clients)
        self._documents = documents

    async def start(self) -> None:
        await self.open(lambda: _Exchange(self, self._documents))


class _Exchange(Client):
    def __init__(self, port: Port, documents: Documents) -> None:
        super().__init__(port)
        self._documents = documents
        self._request = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        loop = asyncio.get_running_loop()
        self._deadline = loop.call_later(DEADLINE_S, self.port.drop, self.transport)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._deadline.cancel()

    def data_received(self, data: bytes) -> None:
        self._request += data
        if _END_OF_HEAD.search(self._request, 0, MAX_REQUEST_BYTES):
            self._reply(*self._answer())
        elif len(self._request) >= MAX_REQUEST_BYTES:
            self._reply(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, b"")

    def _answer(self) -> tuple[HTTPStatus, bytes]:
        request = _REQUEST.match(self._request)
        if request is None:
            return HTTPStatus.BAD_REQUEST, b""
        if request[1] not in (b"GET", b"HEAD"):
            return HTTPStatus.NOT_IMPLEMENTED, b""
        name = request[2].decode("latin-1")[1:].removeprefix("data/")
        if name not in self._documents:
            return HTTPStatus.NOT_FOUND, b""
        return HTTPStatus.OK, self._documents[name]()

    def _reply(self, status: HTTPStatus, body: bytes) -> None:
        head = (
            f"HTTP/1.1 {status.value} {status.phrase}\r\n"
            "Content-Type: application/json\r\n"
            f"Content-Length: {len(body)}\r\n"
            "Cache-Control: no-store\r\n"
            "Connection: close\r\n\r\n"
        )
        self.transport.write(head.encode() + (b"" if self._request.startswith(b"HEAD ") else body))
        self.transport.close()
