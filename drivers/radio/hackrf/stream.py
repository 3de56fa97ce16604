"""One stream of samples, from its trigger until it is stopped or in doubt."""

import threading
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from drivers.radio.hackrf.device import SAMPLE_BYTES, SHORTFALL_LIMIT_BYTES, Device
from drivers.radio.hackrf.waveform import Waveform
from firmware.radio import BurstResult, Outcome
from firmware.units import MICROSECOND, MILLISECOND

MAX_HOST_ERROR_PPM = 200
MAX_WAITING = 512

_COUNT_ERROR_NS = 10 * MICROSECOND  # the M0 core counts in steps of 16 samples
_SETTLE_NS = 50 * MILLISECOND  # the firmware acknowledges a mode before it enters it
_DRAIN_NS = 5 * MILLISECOND  # what the device itself may hold
_NO_REFERENCE = "it has no 10 MHz at CLKIN; connect a GNSS-disciplined reference"


class DoubtError(Exception):
    """The stream's samples may no longer leave at their times."""


class Offset(NamedTuple):
    """How far a device's time was ahead of the host's crystal, at the host's time `at_ns`."""

    at_ns: int
    ahead_ns: int
    error_ns: int

    def aged(self, now_ns: int) -> "Offset":
        drift_ns = abs(now_ns - self.at_ns) * MAX_HOST_ERROR_PPM // 1_000_000
        return Offset(now_ns, self.ahead_ns, self.error_ns + drift_ns)

    def refined(self, reading: "Offset") -> "Offset":
        """What both allow. The error is negative if they contradict each other."""
        both = (self.aged(reading.at_ns), reading)
        least_ns = max(each.ahead_ns - each.error_ns for each in both)
        most_ns = min(each.ahead_ns + each.error_ns for each in both)
        return Offset(reading.at_ns, (least_ns + most_ns) // 2, (most_ns - least_ns) // 2)


class _Burst(NamedTuple):
    """`start` and `end` count the stream's bytes."""

    serial: int
    start: int
    end: int
    samples: bytes


class Stream:
    """Times are nanoseconds since the first sample.

    The frame loop calls `add`, libhackrf calls `_fill`, and the device's thread calls the rest.
    """

    def __init__(
        self,
        device: Device,
        waveform: Waveform,
        host_ns: Callable[[], int],
        report: Callable[[BurstResult], None],
        *,
        transmitting: bool,
    ) -> None:
        self.transmitting = transmitting
        self.trigger_ns: int | None = None  # on the counter, once it has been numbered
        self.accepting = False
        self.offset: Offset | None = None  # from the trigger on
        self.played_ns = 0
        self._device = device
        self._waveform = waveform
        self._host_ns = host_ns
        self._report = report
        self._played_bytes = 0
        self._filled_bytes = 0
        self._lock = threading.Lock()
        self._waiting: deque[_Burst] = deque()
        self._unconfirmed: deque[_Burst] = deque()
        if not device.has_reference():
            raise DoubtError(_NO_REFERENCE)
        device.start(self._fill if transmitting else None)
        self.armed_ns = host_ns()

    @property
    def has_unsent_bursts(self) -> bool:
        return bool(self._waiting or self._unconfirmed)

    def add(self, serial: int, payload: bytes, time_ns: int) -> None:
        """Queue a burst, which must follow the one before."""
        try:
            first, samples = self._waveform.modulate(payload, time_ns)
        except ValueError:
            self._report(BurstResult(serial, Outcome.FAILED))
            return
        start = first * SAMPLE_BYTES
        with self._lock:
            ahead = self._waiting or self._unconfirmed
            if not self.accepting or len(self._waiting) >= MAX_WAITING:
                self._report(BurstResult(serial, Outcome.FAILED))
            elif start < max(self._filled_bytes, ahead[-1].end if ahead else 0):
                self._report(BurstResult(serial, Outcome.LATE))
            else:
                self._waiting.append(_Burst(serial, start, start + len(samples), samples))

    def drop_waiting(self, outcome: Outcome) -> None:
        """Take no more bursts, and give up those that libhackrf has not had."""
        with self._lock:
            self.accepting = False
            while self._waiting:
                self._report(BurstResult(self._waiting.popleft().serial, outcome))

    def check(self) -> None:
        """Confirm the bursts that have left, or raise `DoubtError`."""
        before_ns = self._host_ns()
        if before_ns - self.armed_ns < _SETTLE_NS:
            return
        state = self._device.state()
        after_ns = self._host_ns()
        # Asked after the count, so that the answer covers every sample that was counted.
        if not self._device.has_reference():
            raise DoubtError(_NO_REFERENCE)
        if self._device.lost_reference():
            raise DoubtError("its 10 MHz reference was interrupted; check the cable to CLKIN")
        stopped = not state.active_mode and not state.num_shortfalls
        if stopped or state.shortfall_limit != SHORTFALL_LIMIT_BYTES:
            raise DoubtError("its stream stopped or was set up afresh; check its power")
        self._played_bytes += (state.m0_count - self._played_bytes) % 2**32
        if state.num_shortfalls:
            self._confirm()  # it stopped at the shortfall, so these were on time
            kind = "an underrun" if self.transmitting else "an overrun"
            raise DoubtError(f"it had {kind}; give it a USB port of its own, on a less busy host")
        if self._played_bytes:
            self._compare_with_host(self._to_ns(self._played_bytes), before_ns, after_ns)
            self._confirm()

    def settle(self, outcome: Outcome) -> None:
        """Once the device has stopped, give `outcome` to the bursts that cannot have begun."""
        self.drop_waiting(outcome)
        offset = self.offset.aged(self._host_ns()) if self.offset else Offset(0, 0, 0)
        reached_ns = offset.at_ns + offset.ahead_ns + offset.error_ns + _DRAIN_NS
        while self._unconfirmed:
            burst = self._unconfirmed.popleft()
            begun = self._to_ns(burst.start) <= reached_ns
            self._report(BurstResult(burst.serial, Outcome.FAILED if begun else outcome))

    def _to_ns(self, byte_count: int) -> int:
        return byte_count // SAMPLE_BYTES * self._waveform.sample_ns

    def _compare_with_host(self, played_ns: int, before_ns: int, after_ns: int) -> None:
        half_ns = (after_ns - before_ns) // 2
        offset = Offset(after_ns, played_ns - before_ns - half_ns, half_ns + _COUNT_ERROR_NS)
        if self.offset:
            offset = self.offset.refined(offset)
        if offset.error_ns < 0:
            raise DoubtError("its count disagrees with the host's clock; CLKIN must be 10 MHz")
        self.offset, self.played_ns = offset, played_ns

    def _confirm(self) -> None:
        with self._lock:
            while self._unconfirmed and self._unconfirmed[0].end <= self._played_bytes:
                self._report(BurstResult(self._unconfirmed.popleft().serial, Outcome.SENT))

    def _fill(self, transfer: memoryview) -> None:
        """It only copies, since to be late here is an underrun."""
        transfer[:] = _silence(len(transfer))
        with self._lock:
            start = self._filled_bytes
            self._filled_bytes = end = start + len(transfer)
            while self._waiting and self._waiting[0].start < end:
                self._unconfirmed.append(self._waiting.popleft())
            for burst in reversed(self._unconfirmed):
                if burst.end <= start:
                    break
                piece = burst.samples[max(0, start - burst.start) : end - burst.start]
                at = max(0, burst.start - start)
                transfer[at : at + len(piece)] = piece


@cache
def _silence(byte_count: int) -> bytes:
    return bytes(byte_count)
