"""1PPS as the host sees it. It is microseconds late, so it supervises labels and times no burst."""

import ctypes
import fcntl
import os
import time
from typing import Protocol

from drivers.gpio_chips import find_chip
from firmware.units import SECOND


class HostPps(Protocol):
    """Opening and using one raise `OSError`."""

    def age_ns(self) -> int | None:
        """How long ago the latest pulse rose, if any has. Never blocks."""

    def close(self) -> None: ...


class _Time(ctypes.Structure):
    """`struct pps_ktime` of linux/pps.h."""

    _fields_ = (("sec", ctypes.c_int64), ("nsec", ctypes.c_int32), ("flags", ctypes.c_uint32))


class _Info(ctypes.Structure):
    """`struct pps_kinfo`."""

    _fields_ = (
        ("assert_sequence", ctypes.c_uint32),
        ("clear_sequence", ctypes.c_uint32),
        ("assert_tu", _Time),
        ("clear_tu", _Time),
        ("current_mode", ctypes.c_int),
    )


class _Fetch(ctypes.Structure):
    """`struct pps_fdata`. A timeout of zero returns the latest event without waiting."""

    _fields_ = (("info", _Info), ("timeout", _Time))


# _IOWR('p', 0xa4, struct pps_fdata *): the header gives the size of the pointer, not the structure.
_PPS_FETCH = 3 << 30 | ctypes.sizeof(ctypes.c_void_p) << 16 | ord("p") << 8 | 0xA4


class KernelPps:
    """A device such as /dev/pps0. It is only read, so chrony or gpsd may use it too."""

    def __init__(self, path: str) -> None:
        self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)

    def age_ns(self) -> int | None:
        fetched = _Fetch()
        fcntl.ioctl(self._descriptor, _PPS_FETCH, fetched)
        if not fetched.info.assert_sequence:
            return None
        # The kernel stamps with the system clock. Only a difference is taken, never the date.
        stamp = fetched.info.assert_tu
        return time.time_ns() - int(stamp.sec * SECOND + stamp.nsec)

    def close(self) -> None:
        os.close(self._descriptor)


class GpioPps:
    """Rising edges on a line that no kernel driver has claimed."""

    def __init__(self, chip_label: str, line: int) -> None:
        path = find_chip(chip_label)
        import gpiod
        from gpiod.line import Clock, Direction, Edge

        settings = gpiod.LineSettings(
            direction=Direction.INPUT, edge_detection=Edge.RISING, event_clock=Clock.MONOTONIC
        )
        try:
            self._request = gpiod.request_lines(path, {line: settings}, consumer="skymast-pps")
        except ValueError as error:
            raise OSError(f"{chip_label} has no line {line} ({error})") from None
        self._edge_ns: int | None = None

    def age_ns(self) -> int | None:
        if self._request.wait_edge_events(0):
            self._edge_ns = self._request.read_edge_events()[-1].timestamp_ns
        return None if self._edge_ns is None else time.monotonic_ns() - self._edge_ns

    def close(self) -> None:
        self._request.release()
