"""The server of the two control sockets: one is read-only, and one can also change things."""

import asyncio
import logging
import os
import pwd
import socket
import stat
import struct
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from pathlib import Path

import msgspec

from firmware.settings import SettingError
from station.common.errors import InputError
from station.maintenance.view import StationView
from station.operator.control.answers import answer, parse_request
from station.operator.control.settings import ControlSettings
from station.operator.control.sockets import CHANGE_SOCKET, CHANGES, LOOK_SOCKET, socket_address

__all__ = ["ControlSettings", "serve_commands"]

MAX_CALLERS = 16  # on each socket, so that read-only clients cannot block a change
MAX_REQUEST_BYTES = 4096

_TIMEOUT_S = 5
_TURN_S = 0.02
_UCRED = struct.Struct("iII")  # unix(7): process, user and group

_log = logging.getLogger(__name__)


@asynccontextmanager
async def serve_commands(
    state_dir: Path, view: StationView, settings: ControlSettings
) -> AsyncIterator[None]:
    """The caller must hold `state_dir`. Raises `SettingError` if a socket cannot be made."""
    sockets = (
        (LOOK_SOCKET, settings.group_id("look_group"), False),
        (CHANGE_SOCKET, settings.group_id("change_group"), True),
    )
    async with AsyncExitStack() as stack:
        for name, group_id, may_change in sockets:
            handler = _SocketServer(view, may_change)
            stack.push_async_callback(handler.close)
            bound = stack.enter_context(_bound(state_dir / name, group_id))
            server = await asyncio.start_unix_server(
                handler.admit, sock=bound, limit=MAX_REQUEST_BYTES
            )
            stack.callback(server.close)
        yield


@contextmanager
def _bound(path: Path, group_id: int | None) -> Iterator[socket.socket]:
    """It does not listen yet, so nobody can connect before its permissions are set."""
    with socket.socket(socket.AF_UNIX) as bound:
        try:
            path.unlink(missing_ok=True)
            with socket_address(path) as address:
                bound.bind(address)
            path.chmod(0o600)
            if group_id is not None:
                _share(path, group_id)
        except OSError as error:
            raise SettingError("station.state_dir", f"{path}: {error.strerror}") from None
        try:
            yield bound
        finally:
            with suppress(OSError):
                path.unlink()


def _share(path: Path, group_id: int) -> None:
    os.chown(path, -1, group_id)
    path.chmod(0o660)
    folder = path.parent.stat()
    search_bits = stat.S_IXGRP | (0 if folder.st_gid == group_id else stat.S_IXOTH)
    if folder.st_mode & search_bits != search_bits:
        path.parent.chmod(stat.S_IMODE(folder.st_mode) | search_bits)


class _SocketServer:
    """Answers the callers of one socket in turn, so that none can take much of the CPU."""

    def __init__(self, view: StationView, may_change: bool) -> None:
        self._view = view
        self._may_change = may_change
        self._callers: set[asyncio.Task[None]] = set()
        self._turn = asyncio.Lock()

    def admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._callers) >= MAX_CALLERS:
            writer.transport.abort()
            return
        caller = asyncio.create_task(self._serve(reader, writer))
        self._callers.add(caller)
        caller.add_done_callback(self._callers.discard)
        caller.add_done_callback(lambda _: writer.transport.abort())

    async def close(self) -> None:
        for caller in self._callers:
            caller.cancel()
        await asyncio.gather(*self._callers, return_exceptions=True)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, ValueError, RecursionError):  # the client is not one of our commands
            raw = msgspec.json.decode(await asyncio.wait_for(reader.readline(), _TIMEOUT_S))
            async with self._turn:
                reply = await self._reply(raw, writer.get_extra_info("socket"))
                writer.transport.set_write_buffer_limits(0)
                writer.write(reply + b"\n")
                await asyncio.sleep(_TURN_S)
            await asyncio.wait_for(writer.drain(), _TIMEOUT_S)

    async def _reply(self, raw: object, connection: socket.socket) -> bytes:
        try:
            request, who = parse_request(raw), ""
            if request.command in CHANGES:
                if not self._may_change:
                    raise InputError(f"{LOOK_SOCKET} is only for looking")
                who = await _who(connection, request.ssh_client)
            return msgspec.json.encode({"result": await answer(request, self._view, who)})
        except InputError as error:
            return msgspec.json.encode({"error": str(error)})
        except Exception:
            _log.exception("a command has failed")
            return msgspec.json.encode({"error": "the station failed to answer; see its log"})


async def _who(connection: socket.socket, ssh_client: str | None) -> str:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _UCRED.size)
    _, user_id, _ = _UCRED.unpack(credentials)
    try:
        user = (await asyncio.to_thread(pwd.getpwuid, user_id)).pw_name  # it may ask a directory
    except KeyError:
        user = f"uid {user_id}"
    return f"{user} (ssh from {ssh_client})" if ssh_client else user
