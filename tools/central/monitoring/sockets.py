"""The UDP sockets on which reports go to the monitors."""

import socket
from collections.abc import Iterable
from contextlib import ExitStack, suppress

from firmware.settings import SettingError
from station.backhaul.listener import cause_of
from station.common.address import Address


class MonitorSockets:
    """Raises SettingError for an address that cannot be sent to. Unwinding `stack` closes them."""

    def __init__(self, addresses: Iterable[Address], stack: ExitStack) -> None:
        self._sockets = []
        for address in addresses:
            try:
                found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)[0]
                each = stack.enter_context(socket.socket(found[0], socket.SOCK_DGRAM))
                each.setblocking(False)
                each.connect(found[4])
            except (OSError, UnicodeError) as error:
                raise SettingError("monitor.to", f"{address}: {cause_of(error)}") from None
            self._sockets.append(each)

    def send(self, datagram: bytes) -> None:
        for each in self._sockets:
            with suppress(OSError):  # the monitor is not listening, or is too slow
                each.send(datagram)
