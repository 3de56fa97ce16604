"""Tells monitors what the radio has sent, from the main thread, and waits for none of them."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from firmware.loop import Transmission
from station.common.address import Address
from station.feeds.port import FeedConnection
from station.feeds.stream import Stream
from station.formats.sent_stream import SOCKET, SenderState, burst_line
from station.operator.control.server import bound_socket
from station.operator.control.settings import ControlSettings

MAX_WATCHERS = 8

_STATE_EVERY_S = 1


class Watchers(Stream):
    """A watcher that stops reading is dropped, as the client of any feed is."""

    def __init__(self, state: Callable[[], SenderState]) -> None:
        super().__init__("sent", Address(SOCKET, 0), MAX_WATCHERS, b"")
        self._state = state

    def admit(self, client: asyncio.Transport) -> None:
        super().admit(client)
        if client in self.clients:
            client.write(self._state().line())

    def add_sent(self, transmissions: Sequence[Transmission]) -> None:
        if self.clients and transmissions:
            in_order = sorted(transmissions, key=lambda each: each.utc_ns)
            self.send("".join(map(burst_line, in_order)).encode())

    @asynccontextmanager
    async def serving(self, state_dir: Path, settings: ControlSettings) -> AsyncIterator[None]:
        """Whoever may look at the station may watch it. Raises `SettingError`."""
        with bound_socket(state_dir / SOCKET, settings.group_id("look_group")) as bound:
            await self._listen(bound)
            repeating = asyncio.create_task(self._repeat_state())
            try:
                yield
            finally:
                repeating.cancel()
                self.close()

    async def _listen(self, bound: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        self._server = await loop.create_unix_server(lambda: FeedConnection(self), sock=bound)

    async def _repeat_state(self) -> None:
        while True:
            await asyncio.sleep(_STATE_EVERY_S)
            if self.clients:
                self.send(self._state().line())
