"""The server of the two control sockets: one is read-only, and one can also change things."""

import asyncio
import logging
import os
import pwd
import socket
import stat
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path

import msgspec

from firmware.settings import SettingError
from station.common.control_server import ControlServer
from station.common.control_socket import peer_of
from station.common.errors import InputError
from station.maintenance.view import StationView
from station.operator.control.answers import answer, parse_request
from station.operator.control.settings import ControlSettings
from station.operator.control.sockets import CHANGE_SOCKET, CHANGES, LOOK_SOCKET, socket_address

__all__ = ["ControlSettings", "bound_socket", "serve_commands"]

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
            bound = stack.enter_context(bound_socket(state_dir / name, group_id))
            server = ControlServer(partial(_reply, view, may_change))
            await stack.enter_async_context(server.serving(bound))
        yield


@contextmanager
def bound_socket(path: Path, group_id: int | None) -> Iterator[socket.socket]:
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


async def _reply(
    view: StationView, may_change: bool, raw: object, connection: socket.socket
) -> bytes:
    try:
        request, who = parse_request(raw), ""
        if request.command in CHANGES:
            if not may_change:
                raise InputError(f"{LOOK_SOCKET} is only for looking")
            who = await _who(connection, request.ssh_client)
        return msgspec.json.encode({"result": await answer(request, view, who)})
    except InputError as error:
        return msgspec.json.encode({"error": str(error)})
    except Exception:
        _log.exception("a command has failed")
        return msgspec.json.encode({"error": "the station failed to answer; see its log"})


async def _who(connection: socket.socket, ssh_client: str | None) -> str:
    user_id = peer_of(connection).user_id
    try:
        user = (await asyncio.to_thread(pwd.getpwuid, user_id)).pw_name  # it may ask a directory
    except KeyError:
        user = f"uid {user_id}"
    return f"{user} (ssh from {ssh_client})" if ssh_client else user
