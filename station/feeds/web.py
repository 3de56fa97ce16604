"""Just enough HTTP for a browser to fetch documents: GET and HEAD, one request a connection."""

import asyncio
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import ClassVar

from msgspec import Struct

from station.common.address import Address
from station.feeds.port import FeedConnection, FeedPort

MAX_REQUEST_BYTES = 8192
DEADLINE_S = 10.0  # for the request and the whole of its reply
JSON = "application/json"

_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_REQUEST = re.compile(r"([A-Z]+) (/[^ ?]*)\S* HTTP/1\.[01]\r?\n")
_HOST = re.compile(r"^host:(.*)$", re.IGNORECASE | re.MULTILINE)


class HttpReply(Struct, frozen=True):
    body: bytes = b""
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


class Server(FeedPort, ABC):
    """`headers` go with every reply."""

    headers: ClassVar[Mapping[str, str]] = {}

    async def start(self) -> None:
        await self.open(lambda: _Exchange(self))

    @abstractmethod
    def get(self, path: str, host: str | None) -> HttpReply:
        """`host` is the Host header, if there was exactly one."""


class Web(Server):
    """Each document is at /NAME, and at /data/NAME, where tar1090 and SkyAware look for it."""

    def __init__(
        self,
        name: str,
        address: Address,
        max_clients: int,
        documents: Mapping[str, Callable[[], bytes]],
    ) -> None:
        super().__init__(name, address, max_clients)
        self._documents = documents

    def get(self, path: str, host: str | None) -> HttpReply:
        document = self._documents.get(path[1:].removeprefix("data/"))
        return HttpReply(document(), JSON) if document else HttpReply(status=HTTPStatus.NOT_FOUND)


class _Exchange(FeedConnection):
    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self._server = server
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
        if end := _END_OF_HEAD.search(self._request, 0, MAX_REQUEST_BYTES):
            self._send(self._answer(self._request[: end.end()].decode("latin-1")))
        elif len(self._request) >= MAX_REQUEST_BYTES:
            self._send(HttpReply(status=HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE))

    def _answer(self, head: str) -> HttpReply:
        request = _REQUEST.match(head)
        if request is None:
            return HttpReply(status=HTTPStatus.BAD_REQUEST)
        if request[1] not in ("GET", "HEAD"):
            return HttpReply(status=HTTPStatus.NOT_IMPLEMENTED)
        hosts = _HOST.findall(head)
        return self._server.get(request[2], hosts[0].strip() if len(hosts) == 1 else None)

    def _send(self, reply: HttpReply) -> None:
        headers = {
            "Content-Type": reply.content_type,
            "Content-Length": len(reply.body),
            "Cache-Control": "no-store",
            "Connection": "close",
            **self._server.headers,
        }
        head = f"HTTP/1.1 {reply.status.value} {reply.status.phrase}\r\n"
        head += "".join(f"{name}: {value}\r\n" for name, value in headers.items()) + "\r\n"
        body = b"" if self._request.startswith(b"HEAD ") else reply.body
        self.transport.write(head.encode() + body)
        self.transport.close()
