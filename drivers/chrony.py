"""Gives chrony the station's time, as its SOCK reference clock. chrony sets the system clock."""

import logging
import socket
import struct
import time

from firmware.units import MILLISECOND, SECOND

# `struct sock_sample` of chrony's refclock_sock.c: a timeval of the system clock, true time less
# that in seconds, whether it is a bare pulse, a leap warning, padding and the magic number.
_SAMPLE = struct.Struct("@lldiiii")
_MAGIC = 0x534F434B
_MAX_READING_NS = MILLISECOND

_log = logging.getLogger(__name__)


class ChronyFeed:
    """Never blocks. chrony makes the socket, and may start, stop or restart at any time."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._due_ns = 0
        self._failing = False

    def offer(self, utc_offset_ns: int) -> None:
        """`utc_offset_ns` is UTC less the monotonic clock. At most one sample a second is sent."""
        now_ns, system_ns = time.monotonic_ns(), time.time_ns()
        if now_ns < self._due_ns or time.monotonic_ns() - now_ns > _MAX_READING_NS:
            return  # too soon, or the thread was held up between the two clocks
        self._due_ns = now_ns + SECOND
        seconds, rest_ns = divmod(system_ns, SECOND)
        offset_s = (now_ns + utc_offset_ns - system_ns) / SECOND
        sample = _SAMPLE.pack(seconds, rest_ns // 1000, offset_s, 0, 0, 0, _MAGIC)
        try:
            self._socket.sendto(sample, self._path)
        except OSError as error:
            if not self._failing:
                _log.warning(
                    "chrony gets no time at %s (%s): check that it runs with `refclock SOCK`, "
                    "and that the station's user may write to the socket",
                    self._path,
                    error.strerror or error,
                )
            self._failing = True
        else:
            self._failing = False

    def close(self) -> None:
        self._socket.close()
