"""The systemd watchdog and status notifications, by the protocol of sd_notify(3)."""

import os
import socket
import time
from collections.abc import Mapping

from firmware.units import MICROSECOND

_MAX_STATUS_CHARS = 200
_FEEDS_PER_TIMEOUT = 4


class Watchdog:
    """Does nothing outside systemd. No method waits or raises. Only `status` suits other threads.

    `timeout_ns` is how long systemd lets this process go unfed, or None if it is not watching.
    """

    def __init__(self, environment: Mapping[str, str] = os.environ) -> None:
        self._address = _address(environment.get("NOTIFY_SOCKET", ""))
        self._socket: socket.socket | None = None
        self.timeout_ns: int | None = None
        self._feed_at_ns = 0
        self._unsent: list[str] = []
        if self._address:
            self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            self.timeout_ns = _timeout_ns(environment)

    def ready(self) -> None:
        """The service has started, or has finished reloading."""
        self._announce("READY=1")

    def reloading(self) -> None:
        self._announce(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // MICROSECOND}")

    def stopping(self) -> None:
        self._announce("STOPPING=1")

    def status(self, text: str) -> None:
        """One line for `systemctl status`. A line break in it would start another command."""
        line = "".join(c if c.isprintable() else " " for c in text[:_MAX_STATUS_CHARS])
        self._send(f"STATUS={line}")

    def feed(self) -> None:
        """Call whenever the loop has made progress; most calls send nothing."""
        self._send_unsent()
        now_ns = time.monotonic_ns()
        if self.timeout_ns and now_ns >= self._feed_at_ns and self._send("WATCHDOG=1"):
            self._feed_at_ns = now_ns + self.timeout_ns // _FEEDS_PER_TIMEOUT

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _announce(self, state: str) -> None:
        # systemd kills a service whose READY is lost, so `feed` tries again with the latest states.
        self._unsent = [*self._unsent[-1:], state]
        self._send_unsent()

    def _send_unsent(self) -> None:
        unsent = self._unsent
        for state in tuple(unsent):
            if not self._send(state):
                return
            del unsent[:1]

    def _send(self, message: str) -> bool:
        if self._socket is None:
            return False
        try:
            self._socket.sendto(message.encode(), self._address)
        except OSError:
            return False
        return True


def _address(name: str) -> str:
    if name.startswith("@"):
        return "\0" + name[1:]
    return name if name.startswith("/") else ""


def _timeout_ns(environment: Mapping[str, str]) -> int | None:
    try:
        timeout_us = int(environment.get("WATCHDOG_USEC", 0))
        watched = int(environment.get("WATCHDOG_PID", os.getpid()))
    except ValueError:
        return None
    return timeout_us * MICROSECOND if timeout_us > 0 and watched == os.getpid() else None
