"""Samples from any SoapySDR device, from an RTL-SDR up."""

import numpy as np

from drivers.clock import Clock
from drivers.receiver import (
    BLOCK_SAMPLES,
    READ_TIMEOUT_NS,
    ReceiverError,
    ReceiverSettings,
    SampleBlock,
)
from drivers.receiver.modules import check_supported, module_for
from drivers.soapy.device import Code, Device, Direction, describe
from drivers.soapy.library import SoapyError
from drivers.soapy.timebase import Timebase
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.units import SECOND

_SILENCE_NS = 2 * SECOND
_RETRY_NS = SECOND
_MAX_BACKLOG_NS = 2 * SECOND
_MAX_DRIFT = 500e-6

_STREAM_FORMATS = {SampleFormat.CU8: "CS8", SampleFormat.CS16: "CS16", SampleFormat.CF32: "CF32"}


class SoapySource:
    """Opens the device when first read, and again after it has failed."""

    def __init__(self, link: Link, settings: ReceiverSettings, clock: Clock) -> None:
        self.sample_format = settings.sample_format or module_for(settings.device).sample_format
        self.rate_hz = settings.rate_for(link)
        self._link = link
        self._settings = settings
        self._clock = clock
        self._stream: _Stream | None = None
        self._fault = ""
        self._retry_at_ns = clock.now_ns()

    def read(self) -> SampleBlock:
        now_ns = self._clock.now_ns()
        if now_ns < self._retry_at_ns:
            self._clock.sleep_until(now_ns + READ_TIMEOUT_NS)
            raise ReceiverError(self._fault)
        try:
            if self._stream is None:
                self._stream = _Stream(self._link, self._settings, self.sample_format, self._clock)
            return self._stream.read()
        except SoapyError as error:
            self.close()
            self._fault = f"the {self._link} receiver ({self._settings.device}): {error}"
            self._retry_at_ns = self._clock.now_ns() + _RETRY_NS
            raise ReceiverError(self._fault) from None

    def close(self) -> None:
        if self._stream:
            self._stream.device.close()
            self._stream = None


class _Stream:
    """A device from its opening to its first failure."""

    def __init__(
        self, link: Link, settings: ReceiverSettings, sample_format: SampleFormat, clock: Clock
    ) -> None:
        self._clock = clock
        self._format = sample_format
        self._delay_ns = settings.delay_ns or 0
        self._module = module_for(settings.device)
        self._buffer = np.empty((BLOCK_SAMPLES, sample_format.sample_bytes), np.uint8)
        self._silent_since_ns: int | None = None
        self._next_host_ns: int | None = None
        self._next_device_ns: int | None = None
        self.device = device = Device(settings.device, Direction.RX)
        try:
            check_supported(device, settings.device)
            if settings.pps_source and not device.latches_pps():
                raise SoapyError("its driver does not report 1PPS; remove pps_source")
            device.connect(settings, settings.pps_source)
            self._sample_ns = SECOND / device.set_rate(settings.rate_for(link))
            device.tune(link, settings.ppm)
            self._set_gain(settings.gain_db)
            device.start(_STREAM_FORMATS[sample_format], self._module.stream_options)
            self._timebase = Timebase(device, clock) if settings.pps_source else None
        except SoapyError:
            device.close()
            raise

    def read(self) -> SampleBlock:
        try:
            count, _, device_ns = self.device.read(self._buffer, READ_TIMEOUT_NS)
            now_ns = self._clock.now_ns()
            if count <= 0:
                return self._nothing(count, now_ns)
            if self._timebase:
                self._timebase.refresh()
        except SoapyError as error:
            raise SoapyError(f"{error}; check its USB cable and power") from None
        if not self._module.has_true_time_stamps:
            device_ns = None
        self._silent_since_ns = None
        samples = self._buffer[:count]
        data = (samples ^ 0x80 if self._format is SampleFormat.CU8 else samples).tobytes()
        host_ns, gap = self._place(round(count * self._sample_ns), now_ns, device_ns)
        return SampleBlock(data, host_ns, gap, self._past_second_ns(device_ns))

    def _set_gain(self, gain_db: float | None) -> None:
        stages, max_db = self._module.default_stage_gains_db, self._module.max_gain_db
        if gain_db is None and stages:
            for stage, stage_db in stages.items():
                self.device.set_stage_gain(stage, stage_db)
        elif gain_db is not None and max_db is not None and gain_db > max_db:
            raise SoapyError(f"gain_db must be at most {max_db:g}")
        else:
            self.device.set_gain(gain_db)

    def _nothing(self, code: int, now_ns: int) -> SampleBlock:
        if code in (Code.OVERFLOW, Code.CORRUPTION):
            self._next_host_ns = None
        elif code not in (0, Code.TIMEOUT):
            raise SoapyError(f"reading failed ({describe(code)})")
        # An unplugged RTL-SDR reports no error: its reads just time out.
        if self._silent_since_ns is None:
            self._silent_since_ns = now_ns
        elif now_ns - self._silent_since_ns >= _SILENCE_NS:
            raise SoapyError(f"no samples for {_SILENCE_NS // SECOND} s")
        return SampleBlock(b"", now_ns)

    def _place(self, duration_ns: int, now_ns: int, device_ns: int | None) -> tuple[int, bool]:
        """Return the host's time at a block's start, and whether samples were lost before it."""
        expected_ns = self._next_host_ns
        if device_ns is not None:
            if self._next_device_ns and abs(device_ns - self._next_device_ns) > self._sample_ns / 2:
                expected_ns = None
            self._next_device_ns = device_ns + duration_ns
        # A block may have waited in a queue, so its arrival gives only the latest possible time.
        host_ns = now_ns - duration_ns
        gap = True
        if expected_ns is not None and host_ns - expected_ns < _MAX_BACKLOG_NS:
            host_ns, gap = min(host_ns, expected_ns + round(duration_ns * _MAX_DRIFT)), False
        self._next_host_ns = host_ns + duration_ns
        return host_ns, gap

    def _past_second_ns(self, device_ns: int | None) -> int | None:
        second = self._timebase.second() if self._timebase else None
        if second is None or device_ns is None:
            return None
        elapsed_ns = (device_ns - second.start_ns) * SECOND // second.length_ns
        return (elapsed_ns - self._delay_ns) % SECOND
