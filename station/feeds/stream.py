"""A port that sends the same bytes to every client, and waits for none of them."""

import asyncio
import logging

from station.common.address import Address
from station.feeds.port import FeedConnection, FeedPort

MAX_BACKLOG_BYTES = 512 * 1024
_BATCH_BYTES = 32 * 1024

_log = logging.getLogger(__name__)


class Stream(FeedPort):
    def __init__(self, name: str, address: Address, max_clients: int, heartbeat: bytes) -> None:
        super().__init__(name, address, max_clients)
        self._heartbeat = heartbeat
        self._batch = bytearray()
        self._idle = True

    async def start(self) -> None:
        await self.open(lambda: FeedConnection(self))

    def send(self, data: bytes) -> None:
        """What is sent in one turn of the event loop leaves in one write."""
        if not self._batch:
            asyncio.get_running_loop().call_soon(self._flush)
        self._batch += data
        if len(self._batch) >= _BATCH_BYTES:
            self._flush()

    def keep_alive(self) -> None:
        """Send the heartbeat, unless something has left since the last call."""
        if self._idle:
            self.send(self._heartbeat)
            self._flush()
        self._idle = True

    def close(self) -> None:
        self._flush()
        super().close()

    def _flush(self) -> None:
        if not self._batch:
            return
        data = bytes(self._batch)
        self._batch.clear()
        self._idle = False
        for client in [client for client in self.clients if not client.is_closing()]:
            client.write(data)
            if client.get_write_buffer_size() > MAX_BACKLOG_BYTES:
                _log.warning("dropped a client of the %s feed that was not reading", self.name)
                self.drop(client)
