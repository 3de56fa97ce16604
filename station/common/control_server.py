"""The server's side of a control socket. It is apart so that commands need not load asyncio."""

import asyncio
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress

import msgspec

MAX_CALLERS = 16  # on each socket, so that read-only clients cannot block a change
MAX_REQUEST_BYTES = 4096

_CALLER_TIMEOUT_S = 5
_TURN_S = 0.02

Reply = Callable[[object, socket.socket], Awaitable[bytes]]


class ControlServer:
    """Answers the callers of one socket in turn, so that none can take much of the CPU."""

    def __init__(self, reply: Reply) -> None:
        self._reply = reply
        self._callers: set[asyncio.Task[None]] = set()
        self._turn = asyncio.Lock()

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._callers) >= MAX_CALLERS:
            writer.transport.abort()
            return
        caller = asyncio.create_task(self._serve(reader, writer))
        self._callers.add(caller)
        caller.add_done_callback(self._callers.discard)
        caller.add_done_callback(lambda _: writer.transport.abort())

    @asynccontextmanager
    async def serving(self, bound: socket.socket) -> AsyncIterator[None]:
        server = await asyncio.start_unix_server(self._admit, sock=bound, limit=MAX_REQUEST_BYTES)
        try:
            yield
        finally:
            server.close()
            for caller in self._callers:
                caller.cancel()
            await asyncio.gather(*self._callers, return_exceptions=True)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, ValueError, RecursionError):  # the client is not one of our commands
            raw = msgspec.json.decode(await asyncio.wait_for(reader.readline(), _CALLER_TIMEOUT_S))
            async with self._turn:
                reply = await self._reply(raw, writer.get_extra_info("socket"))
                writer.transport.set_write_buffer_limits(0)
                writer.write(reply + b"\n")
                await asyncio.sleep(_TURN_S)
            await asyncio.wait_for(writer.drain(), _CALLER_TIMEOUT_S)
