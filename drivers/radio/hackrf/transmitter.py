"""Supervises one HackRF: triggers its streams, and joins them into one counter.

The device latches nothing, so a trigger is believed only if the host's crystal shows it to be a
whole number of seconds after the trigger before. While there is nothing to send the device
receives, which keeps the count with the transmitter off.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from drivers.radio import RadioError
from drivers.radio.hackrf.device import Device, HackrfError
from drivers.radio.hackrf.settings import HackrfDeviceSettings
from drivers.radio.hackrf.stream import MAX_HOST_ERROR_PPM, DoubtError, Offset, Stream
from drivers.radio.hackrf.waveform import WAVEFORMS
from firmware.link import Link
from firmware.radio import BurstResult, Outcome, TimedBurst
from firmware.units import MILLISECOND, SECOND

STEP_NS = 20 * MILLISECOND

_PATIENCE_NS = 500 * MILLISECOND
_TRIGGER_WAIT_NS = 2500 * MILLISECOND
_REOPEN_NS = SECOND
_GNSS_START_NS = 20 * SECOND  # to find the receiver's baud rate, and ask it for the UTC offset
_IDLE_NS = 30 * SECOND
_REMEMBER_FAULT_NS = 60 * SECOND
_MAX_NEW_ERROR_NS = MILLISECOND
_MAX_OLD_ERROR_NS = 3 * MILLISECOND
# Late enough in the second to lose little, and early enough to be armed for the next pulse.
_RETRIGGER_PHASE_NS = range(700 * MILLISECOND, 800 * MILLISECOND)
_CLOSE_WAIT_S = 2


@dataclass(eq=False)
class Counter:
    """Nanoseconds whose whole seconds are 1PPS's. Another instance has started afresh."""

    offset: Offset


def whole_seconds_apart(one: Offset, other: Offset) -> tuple[int, int]:
    """The whole seconds by which `one` is ahead, and the rest if their errors cannot explain it."""
    now_ns = max(one.at_ns, other.at_ns)
    whole_ns = (one.ahead_ns - other.ahead_ns + SECOND // 2) // SECOND * SECOND
    miss_ns = one.ahead_ns - other.ahead_ns - whole_ns
    explained = abs(miss_ns) <= one.aged(now_ns).error_ns + other.aged(now_ns).error_ns
    return whole_ns, 0 if explained else miss_ns


class Transmitter:
    """Opens the device, or raises `RadioError`. After that only `step` and `close` touch USB."""

    def __init__(
        self,
        link: Link,
        settings: HackrfDeviceSettings,
        retrigger_ns: int,
        gnss_problem: Callable[[], str | None],
        host_ns: Callable[[], int],
        report: Callable[[BurstResult], None],
    ) -> None:
        self.name = f"the {link} HackRF ({settings.serial})"
        self._settings = settings
        self._waveform = WAVEFORMS[link]
        self._retrigger_ns = retrigger_ns
        self._gnss_problem = gnss_problem
        self._host_ns = host_ns
        self._report = report
        try:
            self._device: Device | None = Device(settings, self._waveform)
        except HackrfError as error:
            raise RadioError(f"{self.name}: {error}") from None
        self._stream: Stream | None = None
        self._offset: Offset | None = None  # of the numbered time, believed or not
        self._run_ns = 0  # how long the last stream ran
        self._proof_ns = 0  # how long one must run before the next trigger counts as agreeing
        self._counter: Counter | None = None
        self._problem: str | None = None
        self._interruption: tuple[int, str] | None = None
        self.polled_ns = self._stepped_ns = self._reopen_ns = self._keyed_until_ns = host_ns()
        self._gnss_due_ns = host_ns() + _GNSS_START_NS
        self._recalled: Stream | None = None
        self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"hackrf-{link}", daemon=True)

    def counter(self) -> Counter | None:
        """`None` until the first triggers agree. Raises `RadioError` while there is a fault."""
        problem = self._problem
        if not problem and self._host_ns() - self._stepped_ns > _PATIENCE_NS:
            problem = "it does not answer; check its USB cable and power"
        if problem:
            raise RadioError(f"{self.name}: {problem}")
        return self._counter

    def recent_fault(self) -> str | None:
        """A fault that a new trigger has cured is over too soon for an operator to see."""
        last = self._interruption
        recent = last and self._host_ns() - last[0] < _REMEMBER_FAULT_NS
        return f"{self.name} was triggered afresh because {last[1]}" if last and recent else None

    def send(self, counter: Counter, burst: TimedBurst, ahead_ns: int) -> None:
        """The burst's time on `counter` is its count plus `ahead_ns`.

        The first burst only switches the transmitter on, and fails as do all until its trigger.
        """
        self._keyed_until_ns = self._host_ns() + _IDLE_NS
        stream = self._stream
        trigger_ns = stream.trigger_ns if stream and stream.accepting else None
        if stream and trigger_ns is not None and counter is self._counter:
            stream.add(burst.serial, burst.payload, burst.count + ahead_ns - trigger_ns)
        else:
            self._report(BurstResult(burst.serial, Outcome.FAILED))

    def flush(self) -> None:
        self._keyed_until_ns = 0
        if (stream := self._stream) and stream.transmitting:
            self._recalled = stream
            stream.drop_waiting(Outcome.FLUSHED)
            self._wake.set()

    def start(self) -> None:
        """Call `step` from now on, in a thread."""
        self._stepped_ns = self._host_ns()
        self._thread.start()

    def step(self) -> None:
        try:
            try:
                self._supervise()
            except DoubtError as doubt:
                self._note(str(doubt))
                self._stop(Outcome.FAILED)
        except HackrfError as error:
            self._note(str(error))
            self._release()
            self._reopen_ns = self._host_ns() + _REOPEN_NS
        self._stepped_ns = self._host_ns()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        if self._thread.ident:
            self._thread.join(_CLOSE_WAIT_S)
        else:
            self._release()

    def _run(self) -> None:
        try:
            while not self._closing:
                self.step()
                self._wake.wait(STEP_NS / SECOND)
                self._wake.clear()
        finally:
            self._problem = "its driver has stopped"
            self._release()

    def _supervise(self) -> None:
        if not self._device:
            if self._host_ns() < self._reopen_ns:
                return
            self._device = Device(self._settings, self._waveform)
        # Without GNSS the reference drifts, and nothing here could measure by how much.
        if problem := self._gnss_problem():
            if self._host_ns() < self._gnss_due_ns:
                return
            raise DoubtError(f"it stays off until GNSS is good: {problem}")
        self._gnss_due_ns = 0
        # A frame loop that has hung or crashed cannot flush, and the carrier would stay on.
        keyed = self._host_ns() < min(self._keyed_until_ns, self.polled_ns + _PATIENCE_NS)
        if stream := self._stream:
            stream.check()
            done = self._follow(stream)
            if done or stream is self._recalled or stream.transmitting != keyed:
                self._stop(Outcome.FLUSHED)
        if not self._stream:
            self._stream = Stream(
                self._device, self._waveform, self._host_ns, self._report, transmitting=keyed
            )

    def _follow(self, stream: Stream) -> bool:
        """Keep the counter up to date, and return whether it is time for a new trigger."""
        offset = stream.offset
        if not offset or (stream.trigger_ns is None and offset.error_ns > _MAX_NEW_ERROR_NS):
            if self._host_ns() - stream.armed_ns < _TRIGGER_WAIT_NS:
                return False
            if offset:
                raise DoubtError("it answers too slowly to be timed; give it a USB port of its own")
            raise DoubtError("it has no 1PPS at its trigger input, pin 16 of P28")
        if stream.trigger_ns is None:
            stream.trigger_ns = self._number(offset)
            stream.accepting = stream.transmitting and self._counter is not None
        self._offset = offset._replace(ahead_ns=offset.ahead_ns + stream.trigger_ns)
        self._run_ns = stream.played_ns
        if not self._counter:
            return self._run_ns >= self._proof_ns
        self._counter.offset = self._offset
        due = self._run_ns >= self._retrigger_ns - SECOND
        if due and self._run_ns % SECOND in _RETRIGGER_PHASE_NS:
            stream.accepting = False  # the bursts that it has taken still leave
        return due and not stream.accepting and not stream.has_unsent_bursts

    def _number(self, offset: Offset) -> int:
        """Judge a new trigger by the one before, and return its time on the counter."""
        before = self._offset
        if not before or before.aged(offset.at_ns).error_ns > _MAX_OLD_ERROR_NS:
            self._counter = None
            return 0
        trigger_ns, miss_ns = whole_seconds_apart(before, offset)
        if miss_ns:
            cause = f"its trigger came {miss_ns / MILLISECOND:+.1f} ms from a second of its count"
            self._note(f"{cause}; check 1PPS for noise, and that the 10 MHz is locked to GNSS")
            self._counter = None
            # A miss that drift could explain would not show after a shorter stream.
            if abs(miss_ns) <= self._run_ns * MAX_HOST_ERROR_PPM // 1_000_000:
                self._proof_ns = self._run_ns
            return 0
        if self._run_ns >= self._proof_ns:
            offset = offset._replace(ahead_ns=offset.ahead_ns + trigger_ns)
            self._counter = self._counter or Counter(offset)
            self._proof_ns, self._problem = 0, None
        return trigger_ns

    def _note(self, problem: str) -> None:
        if self._counter and not self._problem:
            self._interruption = (self._host_ns(), problem)
        self._problem = problem
        self._keyed_until_ns = 0

    def _stop(self, outcome: Outcome) -> None:
        if self._device and self._stream:
            self._device.stop()
            self._stream.settle(outcome)
        self._stream = None

    def _release(self) -> None:
        device, self._device = self._device, None
        if device:
            device.close()
        if self._stream:
            self._stream.settle(Outcome.FAILED)
        self._stream = None
