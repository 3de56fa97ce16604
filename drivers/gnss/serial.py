"""A receiver on a serial port. Nothing is ever sent to it."""

import errno
import math
import os
import termios
import time
from collections.abc import Sequence

import serial

from drivers.gnss.base import GnssError
from drivers.gnss.decoder import Decoder
from firmware.timing import Fix

_WAIT_S = 0.02
_QUIET_S = 2
_MAX_READ_BYTES = 4096
_IN_USE = 'stop the program that has it, or if that is gpsd set driver = "gpsd"'
_REMEDIES: dict[int | None, str] = {
    errno.ENOENT: "plug the receiver in, or correct the device setting",
    errno.EACCES: "add the station's user to the dialout group",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}


class SerialSource:
    def __init__(self, device: str, baud: int) -> None:
        self._device = device
        self._decoder = Decoder()
        self._heard_at_s = -math.inf
        try:
            self._port = serial.Serial(device, baud, timeout=_WAIT_S, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            number = getattr(error, "errno", None)
            remedy = _REMEDIES.get(number, f"check that it is a serial port able to do {baud} baud")
            cause = os.strerror(number) if number else error
            raise GnssError(f"cannot open {device} ({cause}): {remedy}") from None

    @property
    def silence(self) -> str:
        if time.monotonic() - self._heard_at_s > _QUIET_S:
            return f"nothing comes from {self._device}: check the receiver's power and wiring"
        return (
            f"{self._device} sends no RMC, NAV-PVT, or NAV-SOL with NAV-TIMEGPS: "
            f"enable one, and check that the receiver uses {self._port.baudrate} baud"
        )

    def read(self) -> Sequence[Fix]:
        try:
            data = self._port.read(_MAX_READ_BYTES)
        except OSError:
            raise GnssError(
                f"{self._device} was unplugged, or another program is reading it"
            ) from None
        if not data:
            return ()
        self._heard_at_s = time.monotonic()
        return self._decoder.feed(data)

    def close(self) -> None:
        self._port.close()
