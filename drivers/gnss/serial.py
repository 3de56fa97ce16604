"""A receiver on a serial port, at whatever baud rate it uses."""

import errno
import os
import termios
import time
from collections.abc import Sequence
from contextlib import suppress

import serial

from drivers.gnss.base import STARTING, GnssError
from drivers.gnss.decoder import Decoder
from drivers.gnss.protocols import missing_from, protocol_of
from drivers.gnss.ubx_setup import UbxSetup
from firmware.timing import Fix

_WAIT_S = 0.02
# The commonest come first.
_BAUD_RATES = (9600, 38_400, 115_200, 4800, 57_600, 19_200, 230_400, 460_800, 921_600)
_STEP_S = 1.2  # long enough for a whole message from a receiver that speaks once a second
SEARCH_S = (len(_BAUD_RATES) + 2) * _STEP_S
_STEPS_TO_LOSE = 3
_MAX_SAMPLE_BYTES = 8192
_BITS_A_BYTE = 10
_MAX_READ_BYTES = 4096
_STOPPED = "the receiver has stopped sending: check its power and wiring"
_IN_USE = 'stop the program that has it, or if that is gpsd set driver = "gpsd"'
_REMEDIES: dict[int | None, str] = {
    errno.ENOENT: "plug the receiver in, or correct the device setting",
    errno.EACCES: "add the station's user to the dialout group",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}


class SerialSource:
    """Works in steps. After each it keeps the baud rate or tries the next, and may write."""

    def __init__(self, device: str, baud: int, configure: bool = True) -> None:
        self._device = device
        self._configure = configure
        self._rates = list(dict.fromkeys((baud, *_BAUD_RATES)))
        self._steps_left = 1  # at this rate, unless something is understood
        self._failed_rates = 0
        self._heard_noise = False  # since the last time that every rate had been tried
        self._sample = b""
        self._bytes_read = 0  # in this step
        self._had_fix = self._line_full = False
        self._on_usb = "ttyACM" in os.path.realpath(device)  # where the baud rate means nothing
        self.silence = STARTING
        try:
            self._port = serial.Serial(device, baud, timeout=_WAIT_S, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            number = getattr(error, "errno", None)
            remedy = _REMEDIES.get(number, f"check that it is a serial port able to do {baud} baud")
            cause = os.strerror(number) if number else error
            raise GnssError(f"cannot open {device} ({cause}): {remedy}") from None
        self._start_afresh()
        self._step_ends_s: float | None = None

    @property
    def offset_denied(self) -> bool:
        return self._decoder.offset_denied

    def read(self) -> Sequence[Fix]:
        try:
            if self._step_ends_s is None or time.monotonic() >= self._step_ends_s:
                self._next_step()
            data = self._port.read(_MAX_READ_BYTES)
        except (OSError, termios.error):
            raise GnssError(
                f"{self._device} was unplugged, or another program is reading it"
            ) from None
        self._sample = (self._sample + data)[-_MAX_SAMPLE_BYTES:]
        fixes = self._decoder.feed(data) if data else ()
        self._bytes_read += len(data)
        self._had_fix |= bool(fixes)
        return () if self._line_full else fixes

    def close(self) -> None:
        self._port.close()

    def _start_afresh(self) -> None:
        """A receiver that was lost may have restarted, so nothing that it said still holds."""
        self._decoder = Decoder()
        self._setup = UbxSetup(self._on_usb)

    def _next_step(self) -> None:
        if self._step_ends_s is not None:
            self._judge_step(time.monotonic() - self._step_ends_s + _STEP_S)
        request = self._setup.request(self._decoder.ubx_heard)
        if request and self._configure:
            with suppress(BlockingIOError):  # what does not get through is asked for again
                os.write(self._port.fileno(), request)
        self._decoder.ubx_heard.clear()
        self._sample, self._bytes_read, self._had_fix = b"", 0, False
        self._step_ends_s = time.monotonic() + _STEP_S

    def _judge_step(self, length_s: float) -> None:
        # A line that is never idle has a queue behind it, so its labels may be whole seconds late.
        load = self._bytes_read * _BITS_A_BYTE / self._port.baudrate / length_s
        self._line_full = abs(load - 1) < 0.05 and not self._on_usb
        if protocol := protocol_of(self._sample):
            self._steps_left, self._failed_rates, self._heard_noise = _STEPS_TO_LOSE, 0, False
            self.silence = self._why_no_fixes(protocol)
            return
        if self._steps_left == _STEPS_TO_LOSE:
            self.silence = _STOPPED
        self._heard_noise |= bool(self._sample)
        self._steps_left -= 1
        if self._steps_left:
            return
        self._failed_rates += 1
        if self._failed_rates % len(self._rates) == 0:
            self.silence = self._search_failure()
            self._heard_noise = False
        self._steps_left = 1
        self._rates.append(self._rates.pop(0))
        with suppress(ValueError, termios.error):  # not every port can do every rate
            self._port.baudrate = self._rates[0]
        self._port.reset_input_buffer()
        self._line_full = False
        self._start_afresh()

    def _why_no_fixes(self, protocol: str) -> str:
        port = f"{self._device}, at {self._port.baudrate} baud,"
        if self._line_full:
            return (
                f"{port} is never idle, so its times may be late and are not used: "
                "raise the receiver's baud rate, or turn some of its messages off"
            )
        if self._had_fix:
            return _STOPPED
        if protocol == "UBX" and self._configure and not self._setup.has_tried_all:
            return STARTING
        return f"{port} {missing_from(protocol)}"

    def _search_failure(self) -> str:
        if not self._heard_noise:
            return f"nothing comes from {self._device}: check the receiver's power and wiring"
        return (
            f"{self._device} sends nothing known at any rate from 4800 to 921600 baud: check that "
            "it is the GNSS receiver, its ground and its voltage, or give its rate as gnss.baud"
        )
