"""A serial port on the event loop. Whatever the other end does, only its own task waits."""

import asyncio
import errno
import os
import termios
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import serial

_READ_BYTES = 512
_READ_EVERY_S = 0.01  # faster than any baud rate, and cheap even under a flood
_IN_USE = "stop the program that has it, such as serial-getty or gpsd"
_REMEDIES: dict[int | None, str] = {
    errno.ENOENT: "plug it in, or correct console.port",
    errno.EACCES: "add the station's user to the dialout group",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}


class PortError(Exception):
    """The port cannot be used now. The text says why, and how to fix it."""


def open_serial(device: str, baud: int) -> serial.Serial:
    """8N1 with no flow control. This may wait on USB."""
    try:
        return serial.Serial(device, baud, timeout=0, exclusive=True)
    except (OSError, ValueError, termios.error) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else "it takes no serial settings"
        remedy = _REMEDIES.get(number, "name a serial port in console.port")
        raise PortError(f"cannot open {device} ({cause}): {remedy}") from None


class SerialPort:
    """pyserial leaves the descriptor non-blocking. Its own `write` would spin on a full one."""

    def __init__(self, opened: serial.Serial) -> None:
        self._descriptor = opened.fileno()
        self._gone = f"{opened.port} was unplugged, or another program is reading it"
        self._loop = asyncio.get_running_loop()

    async def read(self) -> bytes:
        await asyncio.sleep(_READ_EVERY_S)
        await self._ready(self._loop.add_reader, self._loop.remove_reader)
        with suppress(OSError):
            if data := os.read(self._descriptor, _READ_BYTES):
                return data
        raise PortError(self._gone)

    async def write(self, text: str) -> None:
        unsent = memoryview(text.replace("\n", "\r\n").encode("ascii", "backslashreplace"))
        while unsent:
            try:
                unsent = unsent[os.write(self._descriptor, unsent) :]
            except BlockingIOError:
                await self._ready(self._loop.add_writer, self._loop.remove_writer)
            except OSError:
                raise PortError(self._gone) from None

    async def _ready(
        self, watch: Callable[[int, Callable[[], None]], None], unwatch: Callable[[int], object]
    ) -> None:
        ready = asyncio.Event()
        watch(self._descriptor, ready.set)
        try:
            await ready.wait()
        finally:
            unwatch(self._descriptor)


@asynccontextmanager
async def open_port(device: str, baud: int) -> AsyncIterator[SerialPort]:
    opened = await asyncio.to_thread(open_serial, device, baud)
    try:
        yield SerialPort(opened)
    finally:
        await asyncio.to_thread(_close, opened)


def _close(opened: serial.Serial) -> None:
    with suppress(OSError, termios.error):
        opened.reset_output_buffer()  # or closing would wait up to 30 s for it to drain
    with suppress(OSError):
        opened.close()
