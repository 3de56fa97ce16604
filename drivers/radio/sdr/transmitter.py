"""One transmitting device, from its opening to its first failure."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from drivers.clock import Clock
from drivers.radio.sdr.backlog import Backlog, Waiting
from drivers.radio.sdr.in_flight import AwaitingConfirmation
from drivers.radio.sdr.settings import TransmitterSettings
from drivers.soapy.device import Code, Device, Direction
from drivers.soapy.library import SoapyError
from drivers.soapy.timebase import Timebase
from firmware.es import modulator as es_modulator
from firmware.iq import Samples
from firmware.link import Link
from firmware.radio import BurstResult, Outcome
from firmware.uat import modulator as uat_modulator
from firmware.units import MILLISECOND, SECOND

MAX_BIT_RATE_ERROR_PPM = 2  # E205
PATIENCE_NS = 500 * MILLISECOND

_AMPLITUDE = np.float32(0.7)  # the device's interpolating filters overshoot
_WRITE_TIMEOUT_NS = 20 * MILLISECOND
_MAX_EVENTS_A_STEP = 1024
_NO_SAMPLES = np.empty(0, np.complex64)
# UHD's default drops only a late burst's first packet, and transmits the rest.
_STREAM_OPTIONS = {"underflow_policy": "next_burst"}
# A USRP blanks its output when a burst's last sample enters its interpolator. In a B200, that
# sample takes up to 45 more to leave the filters, so zeros must follow to push it out.
_FLUSH_SAMPLES = 48
# A B200's delay at the master clock rate that UHD chooses: 388 ticks in the FPGA, then 32 in the
# AD9361's FIR filter and 7 in its analog filters (docs/reference/sdr.md).
_B200_MODELS = ("B200", "B210", "B200mini", "B205mini")
_B200_TICKS_PER_SAMPLE = 16
_B200_DELAY_TICKS = 388 + 32 + 7


class Transmitter:
    """`step` and `close` belong to the device's thread; nothing else here touches USB."""

    def __init__(
        self,
        link: Link,
        settings: TransmitterSettings,
        clock: Clock,
        report: Callable[[BurstResult], None],
    ) -> None:
        self._link = link
        self._modulator = uat_modulator if link is Link.UAT else es_modulator
        self._report = report
        self._in_flight = AwaitingConfirmation(report)
        self._unwritten: Samples = _NO_SAMPLES
        self._end_sample = 0
        self.backlog = Backlog(report)
        self.pulses: deque[int] = deque(maxlen=2)
        self._device = device = Device(settings.device, Direction.TX)
        try:
            _check_abilities(device)
            device.connect(settings, settings.pps_source)
            self._rate_hz = device.set_rate(self._modulator.SAMPLE_RATE_HZ)
            device.tune(link)
            device.set_gain(settings.gain_db)
            device.start("CF32", _STREAM_OPTIONS)
            if device.status().code == Code.NOT_SUPPORTED:
                raise SoapyError("its driver does not report late bursts; use a USRP")
            # Only now, because a B200 fits its clock to the streams that are set up.
            tick_hz = device.tick_hz()
            self._ticks_per_sample = _ticks_per_sample(tick_hz, self._rate_hz)
            self.counter_hz = round(tick_hz)
            # A ratio of integers, because a float loses nanoseconds within weeks.
            self._ticks, seconds = tick_hz.as_integer_ratio()
            self._ticks_ns = seconds * SECOND
            known = (
                device.model() in _B200_MODELS and self._ticks_per_sample == _B200_TICKS_PER_SAMPLE
            )
            self.known_delay_ns = self.to_ns(_B200_DELAY_TICKS) if known else 0
            self.timebase = Timebase(device, clock)
        except SoapyError:
            device.close()
            raise

    def to_tick(self, time_ns: int) -> int:
        return _divide(time_ns * self._ticks, self._ticks_ns)

    def to_ns(self, tick: int) -> int:
        return _divide(tick * self._ticks_ns, self._ticks)

    def rate_error_ppm(self) -> float | None:
        """How fast the samples leave, by 1PPS; None until two pulses have come."""
        period_ns = self.timebase.period_ns
        if period_ns is None:
            return None
        return float(period_ns / SECOND * self._rate_hz / self._modulator.SAMPLE_RATE_HZ - 1) * 1e6

    def keeps_bit_rate(self) -> bool:
        error_ppm = self.rate_error_ppm()
        exact = error_ppm is not None and abs(error_ppm) <= MAX_BIT_RATE_ERROR_PPM
        return exact or self._link is not Link.UAT

    def step(self, hand_over_ns: int) -> bool:
        """Do a little of what is due, and return whether more may be."""
        try:
            pulse_ns = self.timebase.refresh()
            if pulse_ns is not None:
                self.pulses.append(self.to_tick(pulse_ns))
            if len(self._unwritten):
                self._write()
            elif burst := self.backlog.take_before(self._tick_after(hand_over_ns)):
                self._begin(burst)
                return True
            self._read_events()
        except SoapyError as error:
            raise SoapyError(f"{error}; check its USB cable and power") from None
        return bool(len(self._unwritten))

    def close(self) -> None:
        self._in_flight.fail_all()
        self.backlog.close()
        self._device.close()

    def _tick_after(self, wait_ns: int) -> int:
        return self.to_tick(self.timebase.now_ns() + wait_ns)

    def _sample_ns(self, sample: int) -> int:
        return self.to_ns(sample * self._ticks_per_sample)

    def _begin(self, burst: Waiting) -> None:
        # A burst starts on a whole sample, and the modulator delays it by the remaining ticks.
        reference, delay_ticks = divmod(burst.tick, self._ticks_per_sample)
        first = reference - self._modulator.LEAD_SAMPLES
        if first < self._end_sample or self._sample_ns(first) <= self.timebase.now_ns():
            self._report(BurstResult(burst.serial, Outcome.LATE))
            return
        samples = self._modulate(burst.payload, delay_ticks / self._ticks_per_sample)
        if samples is None:
            self._report(BurstResult(burst.serial, Outcome.FAILED))
            return
        self._unwritten, self._end_sample = samples, first + len(samples)
        self._in_flight.add(burst.serial, self._sample_ns(first), self._sample_ns(self._end_sample))
        self._write()

    def _modulate(self, payload: bytes, delay_samples: float) -> Samples | None:
        if not self.keeps_bit_rate():
            return None
        try:
            samples: Samples = self._modulator.modulate(payload, delay_samples)
        except ValueError:
            return None
        padded = np.zeros(len(samples) + _FLUSH_SAMPLES, np.complex64)
        np.multiply(samples, _AMPLITUDE, out=padded[: len(samples)])
        return padded

    def _write(self) -> None:
        # Every piece has its own timestamp, so a problem with one cannot shift the others.
        time_ns = self._sample_ns(self._end_sample - len(self._unwritten))
        overdue = self.timebase.now_ns() - time_ns > PATIENCE_NS
        taken = self._device.write(self._unwritten, time_ns, _WRITE_TIMEOUT_NS)
        if overdue and not taken:
            raise SoapyError("it has stopped taking samples")
        self._unwritten = self._unwritten[taken:]

    def _read_events(self) -> None:
        overdue_ns = self.timebase.now_ns() - PATIENCE_NS
        for _ in range(_MAX_EVENTS_A_STEP):
            event = self._device.status()
            if event.code == Code.TIMEOUT:
                break
            self._in_flight.note(event)
        if self._in_flight.awaits_one_ended_before(overdue_ns):
            raise SoapyError("it has stopped confirming bursts")


def _check_abilities(device: Device) -> None:
    if not device.has_channel():
        lack = "it only receives"
    elif not device.has_clock():
        lack = "it has no hardware clock to time a burst by"
    elif not device.latches_pps():
        lack = "its driver does not tie its clock to 1PPS"
    else:
        return
    raise SoapyError(f"cannot transmit within 500 ns of UTC: {lack}; use a USRP or the FPGA radio")


def _divide(dividend: int, divisor: int) -> int:
    return (2 * dividend + divisor) // (2 * divisor)


def _ticks_per_sample(tick_hz: float, rate_hz: float) -> int:
    ratio = tick_hz / rate_hz
    if not (1 <= ratio < math.inf and math.isclose(ratio, round(ratio), rel_tol=1e-9)):
        raise SoapyError(f"its clock of {tick_hz:,.0f} Hz is no multiple of the sample rate")
    return round(ratio)
