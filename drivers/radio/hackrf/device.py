"""One HackRF One, through libhackrf."""

import ctypes
import threading
from collections.abc import Callable
from contextlib import suppress
from ctypes import POINTER, byref, c_char_p, c_int, c_uint8, c_uint16, c_uint32, c_uint64, c_void_p
from fractions import Fraction
from functools import cache
from typing import Any

from drivers.radio.hackrf.settings import HackrfDeviceSettings
from drivers.radio.hackrf.waveform import Waveform
from firmware.units import SECOND

SAMPLE_BYTES = 2
# The M0 core moves this much at a time. With it as the limit, the first shortfall stops the
# stream; with any other, the stream would go on late.
SHORTFALL_LIMIT_BYTES = 32

# Firmware 2022.09.1 to 2026.01.3. Earlier firmware cannot report an underrun. Later firmware may
# wait for its buffer to drain before it switches off, which after an underrun it never does.
_USB_APIS = range(0x0106, 0x0110 + 1)
_NOT_FOUND = -5
# The Si5351's register 1 holds each loss of signal or of lock until it is cleared. Before r9,
# CLKIN (bit 4) feeds PLL B (bit 6); on an r9 it takes the crystal's place and feeds PLL A (bit 5).
_STICKY_STATUS = 1
_CLOCK_FAULTS_BY_BOARD = {2: 0x50, 4: 0x20}


class HackrfError(Exception):
    """The library or the device refused."""


class M0State(ctypes.Structure):
    """`hackrf_m0_state`. The counts are of bytes, and wrap."""

    _fields_ = (
        ("requested_mode", c_uint16),
        ("request_flag", c_uint16),
        ("active_mode", c_uint32),
        ("m0_count", c_uint32),
        ("m4_count", c_uint32),
        ("num_shortfalls", c_uint32),
        ("longest_shortfall", c_uint32),
        ("shortfall_limit", c_uint32),
        ("threshold", c_uint32),
        ("next_mode", c_uint32),
        ("error", c_uint32),
    )


class _Transfer(ctypes.Structure):
    """The start of `hackrf_transfer`."""

    _fields_ = (
        ("device", c_void_p),
        ("buffer", c_void_p),
        ("buffer_length", c_int),
        ("valid_length", c_int),
    )


_Callback = ctypes.CFUNCTYPE(c_int, POINTER(_Transfer))

# The parameters of each hackrf_ function, after the device. Each returns 0 or an error.
_PARAMETERS: dict[str, tuple[Any, ...]] = {
    "close": (),
    "board_id_read": (POINTER(c_uint8),),
    "usb_api_version_read": (POINTER(c_uint16),),
    "set_sample_rate_manual": (c_uint32, c_uint32),
    "set_baseband_filter_bandwidth": (c_uint32,),
    "set_freq": (c_uint64,),
    "set_txvga_gain": (c_uint32,),
    "set_amp_enable": (c_uint8,),
    "set_antenna_enable": (c_uint8,),
    "set_hw_sync_mode": (c_uint8,),
    "set_tx_underrun_limit": (c_uint32,),
    "set_rx_overrun_limit": (c_uint32,),
    "get_m0_state": (POINTER(M0State),),
    "get_clkin_status": (POINTER(c_uint8),),
    "si5351c_read": (c_uint16, POINTER(c_uint16)),
    "si5351c_write": (c_uint16, c_uint16),
    "start_rx": (_Callback, c_void_p),
    "start_tx": (_Callback, c_void_p),
    "stop_rx": (),
    "stop_tx": (),
}
_opening = threading.Lock()  # libhackrf counts its open devices without one


class Device:
    """For one thread. Any method may raise `HackrfError`, or wait without limit for USB."""

    def __init__(self, settings: HackrfDeviceSettings, waveform: Waveform) -> None:
        self._settings = settings
        self._handle = c_void_p()
        self._callback: object = None  # libhackrf holds only its address
        self._stop: str | None = None
        library = _library()
        with _opening:
            serial = settings.serial.lower().encode()
            code = library.hackrf_init() or library.hackrf_open_by_serial(
                serial, byref(self._handle)
            )
        if code == _NOT_FOUND:
            raise HackrfError("it is not found; check its serial, its cable and the udev rule")
        if code:
            raise HackrfError(f"it cannot be opened ({_name(code)}); is another program using it?")
        try:
            self._set_up(waveform)
        except HackrfError:
            self.close()
            raise

    def start(self, fill: Callable[[memoryview], None] | None) -> None:
        """Arm the trigger: to transmit what `fill` writes, or without it to receive and discard.

        `fill` must write all of each transfer that it is given, here at first and then in a thread
        of libhackrf's.
        """

        def on_transfer(pointer: Any) -> int:
            if fill:
                transfer = pointer.contents
                length, transfer.valid_length = transfer.buffer_length, 0
                buffer = (c_uint8 * length).from_address(transfer.buffer)
                fill(memoryview(buffer).cast("B"))
                transfer.valid_length = length  # if `fill` raised, 0 ends the stream
            return 0

        self._call("si5351c_write", _STICKY_STATUS, 0)
        # The firmware switches the amplifier off whenever a stream ends.
        self._call("set_amp_enable", bool(fill) and self._settings.amplifier)
        self._callback = _Callback(on_transfer)
        self._call("start_tx" if fill else "start_rx", self._callback, None)
        self._stop = "stop_tx" if fill else "stop_rx"

    def stop(self) -> None:
        """Discard what is queued, and switch the RF path off."""
        stop, self._stop = self._stop, None
        if stop:
            self._call(stop)

    def state(self) -> M0State:
        state = M0State()
        self._call("get_m0_state", byref(state))
        return state

    def has_reference(self) -> bool:
        """Whether CLKIN has a signal now. The firmware chooses it only as a stream starts."""
        return bool(self._read("get_clkin_status", c_uint8()))

    def lost_reference(self) -> bool:
        """Whether the synthesiser has lost CLKIN or its lock, however briefly, since `start`."""
        return bool(self._read("si5351c_read", c_uint16(), _STICKY_STATUS) & self._clock_faults)

    def close(self) -> None:
        """This switches the RF path off too, and never raises."""
        # The firmware keeps these settings, and the next program would wait for a trigger.
        with suppress(HackrfError):
            self.stop()
            self._set_timed(False)
        with _opening:
            _library().hackrf_close(self._handle)

    def _set_up(self, waveform: Waveform) -> None:
        if self._read("usb_api_version_read", c_uint16()) not in _USB_APIS:
            raise HackrfError("its firmware is not supported; install 2022.09.1 to 2026.01.3")
        board = self._read("board_id_read", c_uint8())
        if board not in _CLOCK_FAULTS_BY_BOARD:
            raise HackrfError(f"its board id is {board}, and only a HackRF One is supported")
        self._clock_faults = _CLOCK_FAULTS_BY_BOARD[board]
        rate_hz = Fraction(SECOND, waveform.sample_ns)
        self._call("set_sample_rate_manual", rate_hz.numerator, rate_hz.denominator)
        self._call("set_baseband_filter_bandwidth", waveform.filter_hz)  # the rate resets it
        self._call("set_antenna_enable", 0)
        self._set_timed(True)
        # A program that was killed leaves the transmitter on, so switch it off before tuning.
        self.start(None)
        self.stop()
        self._call("set_freq", waveform.carrier_hz)
        self._call("set_txvga_gain", self._settings.gain_db)

    def _set_timed(self, timed: bool) -> None:
        """Whether a stream waits for the trigger, and stops at its first shortfall."""
        self._call("set_hw_sync_mode", timed)
        self._call("set_tx_underrun_limit", SHORTFALL_LIMIT_BYTES if timed else 0)
        self._call("set_rx_overrun_limit", SHORTFALL_LIMIT_BYTES if timed else 0)

    def _read(self, name: str, value: c_uint8 | c_uint16, *arguments: int) -> int:
        self._call(name, *arguments, byref(value))
        return value.value

    def _call(self, name: str, *arguments: object) -> None:
        if code := getattr(_library(), f"hackrf_{name}")(self._handle, *arguments):
            raise HackrfError(f"{name} failed ({_name(code)}); check its USB cable and power")


def _name(code: int) -> str:
    return str(_library().hackrf_error_name(code).decode(errors="replace"))


@cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL("libhackrf.so.0")
        for name, parameters in _PARAMETERS.items():
            getattr(library, f"hackrf_{name}").argtypes = (c_void_p, *parameters)
    except OSError:
        raise HackrfError("libhackrf is not installed; run `apt install libhackrf0`") from None
    except AttributeError:
        raise HackrfError("libhackrf is too old; install 2022.09.1 or later") from None
    library.hackrf_open_by_serial.argtypes = (c_char_p, POINTER(c_void_p))
    library.hackrf_error_name.restype = c_char_p
    return library
