"""The listening socket."""

import asyncio
import errno
import logging
import os
import socket
from collections.abc import Awaitable, Callable

from firmware.settings import SettingError
from station.common.address import Address

_log = logging.getLogger(__name__)

_BACKLOG = 2048
_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)

Accepted = Callable[[socket.socket, Address], Awaitable[None]]


class Listener:
    """Binds when it is made. The next connection is taken only when `accepted` has returned."""

    def __init__(self, address: Address, accepted: Accepted) -> None:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            self._socket = socket.create_server(
                (address.host, address.port),
                family=family,
                backlog=_BACKLOG,
                dualstack_ipv6=address.host == "::" and socket.has_dualstack_ipv6(),
            )
        except (OSError, TypeError) as error:  # TypeError: a host name that IDNA cannot encode
            raise SettingError("listen", f"cannot listen on {address}: {cause_of(error)}") from None
        self._socket.setblocking(False)
        self.bound = Address(*self._socket.getsockname()[:2])
        self._task = asyncio.create_task(self._accept(accepted))

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        self._socket.close()

    async def _accept(self, accepted: Accepted) -> None:
        while True:
            try:
                connection, peer = await asyncio.get_running_loop().sock_accept(self._socket)
            except OSError as error:
                if error.errno in _EXHAUSTED:
                    _log.warning("cannot accept a connection: %s", error.strerror)
                    await asyncio.sleep(1)
            else:
                await accepted(connection, Address(*peer[:2]))
            await asyncio.sleep(0)  # accepting does not yield while the backlog holds more


def cause_of(error: Exception) -> str:
    """Why a socket call failed, without Python's additions."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return str(error) or "no answer in time"
