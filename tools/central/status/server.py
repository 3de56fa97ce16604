"""Serves the central's status on its socket, and its metrics on a port if one is configured."""

import asyncio
import errno
import logging
import os
import socket
from collections.abc import Callable
from contextlib import AsyncExitStack
from http import HTTPStatus
from pathlib import Path

import msgspec

from station.common.address import Address
from station.common.control_server import ControlServer
from station.common.control_socket import peer_of
from station.common.errors import InputError
from station.common.prometheus import CONTENT_TYPE
from station.feeds.port import ListenError
from station.feeds.web import HttpReply
from station.operator.page.server import CachedReply, LocalServer
from tools.central.status.client import socket_name
from tools.central.status.metrics import exposition
from tools.central.status.records import CentralStatus

_log = logging.getLogger(__name__)

_RETRY_S = 5

Survey = Callable[[], CentralStatus]


async def serve_status(path: Path, worker: str, metrics: Address | None, survey: Survey) -> None:
    """Until cancelled. It answers from the central's own loop, so an answer shows that it runs."""

    async def reply(_request: object, connection: socket.socket) -> bytes:
        if peer_of(connection).user_id not in (0, os.geteuid()):
            return msgspec.json.encode({"error": "the status is for the central's user, and root"})
        try:
            return msgspec.json.encode({"result": survey()})
        except Exception:
            _log.exception("the status could not be made")
            return msgspec.json.encode({"error": "the central failed to answer; see its log"})

    async with AsyncExitStack() as stack:
        if metrics:
            server = _MetricsServer(metrics, survey)
            try:
                await server.start()
            except ListenError as error:
                raise InputError(f"{path}: central.metrics: {error.cause}") from None
            stack.callback(server.close)
            _log.info("metrics are at http://%s/metrics", server.address)
        bound = stack.enter_context(socket.socket(socket.AF_UNIX))
        await _bind(bound, socket_name(path, worker))
        await stack.enter_async_context(ControlServer(reply).serving(bound))
        await asyncio.Event().wait()


async def _bind(bound: socket.socket, name: str) -> None:
    """The name is taken while another central runs the same file. Service goes on meanwhile."""
    warned = False
    while True:
        try:
            return bound.bind(name)
        except OSError as error:
            if not warned:
                taken = error.errno == errno.EADDRINUSE
                cause = "another central is running with the same file" if taken else error.strerror
                _log.warning("skymast central status cannot reach this central: %s", cause)
            warned = True
        await asyncio.sleep(_RETRY_S)


class _MetricsServer(LocalServer):
    def __init__(self, address: Address, survey: Survey) -> None:
        super().__init__(address)
        self._metrics = CachedReply(lambda: HttpReply(exposition(survey()).encode(), CONTENT_TYPE))

    def find(self, path: str) -> HttpReply:
        return self._metrics.get() if path == "/metrics" else HttpReply(status=HTTPStatus.NOT_FOUND)
