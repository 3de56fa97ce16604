"""One direction of a SoapySDR device, on its first channel."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from ctypes import byref, c_char_p, c_int, c_longlong, c_size_t, c_void_p
from enum import IntEnum
from typing import Any, NamedTuple

from numpy.typing import NDArray

from drivers.soapy.library import Kwargs, SoapyError, call, call_for_text
from drivers.soapy.settings import DeviceSettings, PpsSource, module_of
from firmware.link import Link
from firmware.units import MICROSECOND

CARRIER_HZ = {Link.UAT: 978e6, Link.ES: 1090e6}
END_BURST = 1 << 1
HAS_TIME = 1 << 2

_MAX_RATE_ERROR = 20e-6
_MAX_TUNING_ERROR_HZ = 1e3

_open_handles: set[int] = set()
_open_handles_lock = threading.Lock()


class Direction(IntEnum):
    TX = 0
    RX = 1


class Code(IntEnum):
    """What a stream call gives in place of a count."""

    TIMEOUT = -1
    STREAM_ERROR = -2
    CORRUPTION = -3
    OVERFLOW = -4
    NOT_SUPPORTED = -5
    TIME_ERROR = -6
    UNDERFLOW = -7


class StreamResult(NamedTuple):
    """`code` is a count of samples or a `Code`; `time_ns` is on the device's clock."""

    code: int
    ends_burst: bool
    time_ns: int | None


class Device:
    """For one thread at a time. Any method but `close` may wait on USB and raise `SoapyError`."""

    def __init__(self, arguments: str, direction: Direction) -> None:
        module = module_of(arguments)
        if not module:
            raise SoapyError("no SoapySDR driver is named")
        try:
            self._handle: int = call("makeStrArgs", arguments.encode())
        except SoapyError as error:
            raise SoapyError(_why_not_made(module, str(error))) from None
        self._direction = direction
        self._stream: int | None = None
        # SoapySDR shares a device that is opened twice, and the second user would retune the first.
        with _open_handles_lock:
            shared = self._handle in _open_handles
            _open_handles.add(self._handle)
        if shared:
            call("unmake", self._handle)
            raise SoapyError("in use for the other link; give each link a device, by its serial")

    def model(self) -> str:
        """Such as "B200". An RTL-SDR gives the name of its tuner."""
        return call_for_text("getHardwareKey", self._handle)

    def has_channel(self) -> bool:
        return bool(call("getNumChannels", self._handle, self._direction))

    def has_clock(self) -> bool:
        return bool(call("hasHardwareTime", self._handle, b""))

    def latches_pps(self) -> bool:
        return bool(call("hasHardwareTime", self._handle, b"PPS"))

    def time_ns(self) -> int:
        return int(call("getHardwareTime", self._handle, b""))

    def last_pulse_ns(self) -> int:
        return int(call("getHardwareTime", self._handle, b"PPS"))

    def tick_hz(self) -> float:
        return float(call("getMasterClockRate", self._handle))

    def connect(self, settings: DeviceSettings, pps_source: PpsSource | None) -> None:
        """Choose the frequency reference, the 1PPS input and the antenna port."""
        if settings.clock_source:
            call("setClockSource", self._handle, settings.clock_source.encode())
        if pps_source:
            call("setTimeSource", self._handle, pps_source.encode())
        if settings.antenna:
            self._channel("setAntenna", settings.antenna.encode())

    def set_rate(self, rate_hz: float) -> float:
        """Return the rate that the device took. Modules round to what they can do, silently."""
        self._channel("setSampleRate", rate_hz)
        actual_hz = float(self._channel("getSampleRate"))
        if not abs(actual_hz / rate_hz - 1) <= _MAX_RATE_ERROR:
            raise SoapyError(
                f"gives {actual_hz:,.0f} samples a second when asked for {rate_hz:,.0f}; "
                "choose a rate or a master_clock_rate that suits the device"
            )
        self._channel("setBandwidth", rate_hz)
        return actual_hz

    def tune(self, link: Link, ppm: float = 0) -> None:
        """`ppm` is how fast the device's oscillator runs."""
        # An RTL-SDR corrects whole ppm, and its sample rate with them. Tuning makes up the rest.
        whole_ppm = round(ppm) if ppm and self._channel("hasFrequencyCorrection") else 0
        wanted_hz = CARRIER_HZ[link] / (1 + (ppm - whole_ppm) * 1e-6)
        self._channel("setFrequency", wanted_hz, byref(_kwargs({})))
        actual_hz = self._channel("getFrequency")
        if not abs(actual_hz - wanted_hz) <= _MAX_TUNING_ERROR_HZ:
            raise SoapyError(
                f"tunes to {actual_hz / 1e6:.3f} MHz when asked for {wanted_hz / 1e6:.3f}; "
                "use a device that covers the band"
            )
        if whole_ppm:  # only now, because SoapySDR resets the correction when it tunes
            self._channel("setFrequencyCorrection", whole_ppm)

    def set_gain(self, gain_db: float | None) -> None:
        """Fix the gain, at its highest for None."""
        limits = self._channel("getGainRange")
        if gain_db is not None and not limits.minimum <= gain_db <= limits.maximum:
            raise SoapyError(f"gain_db must be from {limits.minimum:g} to {limits.maximum:g}")
        if self._channel("hasGainMode"):
            self._channel("setGainMode", False)
        self._channel("setGain", limits.maximum if gain_db is None else gain_db)

    def set_stage_gain(self, stage: str, gain_db: float) -> None:
        self._channel("setGainElement", stage.encode(), gain_db)

    def start(self, sample_format: str, options: Mapping[str, str]) -> None:
        self._stream = call(
            "setupStream",
            self._handle,
            self._direction,
            sample_format.encode(),
            byref(c_size_t(0)),
            1,
            byref(_kwargs(options)),
        )
        if code := self._streaming("activateStream", 0, 0, 0):
            raise SoapyError(f"the stream did not start ({describe(code)})")

    def read(self, samples: NDArray[Any], timeout_ns: int) -> StreamResult:
        """Fill the start of `samples`, a contiguous array with one element for each sample."""
        flags, time_ns = c_int(), c_longlong()
        code = self._streaming(
            "readStream", *_buffer(samples), byref(flags), byref(time_ns), timeout_ns // MICROSECOND
        )
        return _result(code, flags, time_ns)

    def write(self, samples: NDArray[Any], time_ns: int, timeout_ns: int) -> int:
        """Offer the rest of a burst, to start at `time_ns`; return how much the device took."""
        flags = c_int(HAS_TIME | END_BURST)
        code = self._streaming(
            "writeStream", *_buffer(samples), byref(flags), time_ns, timeout_ns // MICROSECOND
        )
        if code < 0 and code != Code.TIMEOUT:
            raise SoapyError(f"writing failed ({describe(code)})")
        return max(code, 0)

    def status(self) -> StreamResult:
        """The oldest unread event of a transmit stream, without waiting."""
        flags, time_ns = c_int(), c_longlong()
        code = self._streaming(
            "readStreamStatus", byref(c_size_t()), byref(flags), byref(time_ns), 0
        )
        return _result(code, flags, time_ns)

    def close(self) -> None:
        """Release everything, though an unplugged device may fail at each step."""
        if self._stream is not None:
            with suppress(SoapyError):
                self._streaming("deactivateStream", 0, 0)
            with suppress(SoapyError):
                self._streaming("closeStream")
        with _open_handles_lock:
            _open_handles.discard(self._handle)
        with suppress(SoapyError):
            call("unmake", self._handle)

    def _channel(self, name: str, *arguments: object) -> Any:
        return call(name, self._handle, self._direction, 0, *arguments)

    def _streaming(self, name: str, *arguments: object) -> int:
        return int(call(name, self._handle, self._stream, *arguments))


def describe(code: int) -> str:
    return next((c.name.lower().replace("_", " ") for c in Code if c == code), f"error {code}")


def _why_not_made(module: str, cause: str) -> str:
    if cause.endswith("make() no match"):
        package = "lms7" if module == "lime" else module
        return f"SoapySDR has no driver {module}; run `apt install soapysdr0.8-module-{package}`"
    if cause.startswith("SoapySDR"):
        return cause
    remedy = "check its cable, its udev rule, and that it is not in use"
    if module == "uhd":  # without its firmware, UHD reports only that it found no device
        remedy += "; UHD also needs the firmware that uhd_images_downloader fetches"
    return f"cannot be opened ({cause}); {remedy}"


def _kwargs(options: Mapping[str, str]) -> Kwargs:
    strings = c_char_p * len(options)
    keys, values = map(str.encode, options), map(str.encode, options.values())
    return Kwargs(len(options), strings(*keys), strings(*values))


def _buffer(samples: NDArray[Any]) -> tuple[object, int]:
    return byref(c_void_p(samples.ctypes.data)), len(samples)


def _result(code: int, flags: c_int, time_ns: c_longlong) -> StreamResult:
    timed = flags.value & HAS_TIME
    return StreamResult(code, bool(flags.value & END_BURST), time_ns.value if timed else None)
