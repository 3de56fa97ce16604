"""Answering commands."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Any

from firmware.settings import SettingError
from station.control.client import SOCKET_NAME, socket_address
from station.errors import InputError

Commands = Mapping[str, Callable[[], Awaitable[Any]]]

_MAX_REQUEST_BYTES = 4096
_REQUEST_TIMEOUT_S = 2


@asynccontextmanager
async def serve_commands(state_dir: Path, commands: Commands) -> AsyncIterator[None]:
    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, ValueError, RecursionError):
            line = await asyncio.wait_for(reader.readline(), _REQUEST_TIMEOUT_S)
            writer.write(json.dumps(await _answer(json.loads(line), commands)).encode() + b"\n")

    path = state_dir / SOCKET_NAME
    try:
        with socket_address(state_dir) as address:
            server = await asyncio.start_unix_server(serve, address, limit=_MAX_REQUEST_BYTES)
        path.chmod(0o660)
    except OSError as error:
        raise SettingError("station.state_dir", f"{path}: {error.strerror}") from None
    try:
        yield
    finally:
        server.close()
        with suppress(OSError):
            path.unlink()


async def _answer(request: object, commands: Commands) -> dict[str, Any]:
    match request:
        case {"command": str(name)} if name in commands:
            try:
                return {"result": await commands[name]()}
            except InputError as error:
                return {"error": str(error)}
    return {"error": "the running station does not know this command; restart it"}
