"""The frame loop's side of the SDR: arithmetic and queues, with no USB."""

from collections import deque
from collections.abc import Sequence
from typing import TypeVar

from drivers.clock import Clock, RealTimeClock
from drivers.radio import RadioError
from drivers.radio.sdr.backlog import Waiting
from drivers.radio.sdr.device_thread import DeviceThread
from drivers.radio.sdr.settings import SdrSettings
from drivers.radio.sdr.transmitter import Transmitter
from firmware.link import Link
from firmware.radio import BurstResult, Outcome, RadioReport, TimedBurst
from firmware.timing.settings import TCXO_DRIFT_PPB_PER_S
from firmware.units import MILLISECOND, SECOND

_Item = TypeVar("_Item")

# The count is reckoned from a second's answers over USB, on a clock that chrony may slew by 1/12.
_COUNT_ERROR_NS = 100 * MILLISECOND


class SdrRadio:
    """A `Radio` whose counter is its first device's.

    While that device is unusable, `poll` raises. While the second device is unusable, its bursts
    fail and `faults` says why.
    """

    simulated = False
    known_drift_ppb_per_s = TCXO_DRIFT_PPB_PER_S  # a USRP has a TCXO, or a better reference

    def __init__(self, settings: SdrSettings, clock: Clock) -> None:
        self._results: deque[BurstResult] = deque()
        self._threads: dict[Link, DeviceThread] = {}
        hand_over_ns = settings.hand_over_ms * MILLISECOND
        try:
            for link, device in settings.transmitters().items():
                thread = DeviceThread(link, device, hand_over_ns, clock, self._results.append)
                self._threads[link] = thread
        except RadioError:
            self.close()
            raise
        if not self._threads:
            raise RadioError("the SDR has no device; name one for uat or for 1090")
        self._first = next(iter(self._threads.values()))
        self.counter_hz = self._first.counter_hz
        self.links = frozenset(self._threads)
        self.known_delays_ns = {link: each.known_delay_ns for link, each in self._threads.items()}
        self._polled: Transmitter | None = None
        self._count = 0
        self._resets = 0

    def poll(self) -> RadioReport:
        try:
            first = self._first.transmitter()
        except RadioError:
            self.flush()  # the caller will assume that the station is silent
            raise
        if self._polled not in (None, first):
            self._count, self._resets = 0, self._resets + 1
        self._polled = first
        pulses = _drain(first.pulses)
        self._count = max(self._count, first.to_tick(first.timebase.now_ns()), *pulses)
        results = _drain(self._results)
        return RadioReport(self._count, pulses, results, self._resets, _COUNT_ERROR_NS)

    def submit(self, bursts: Sequence[TimedBurst]) -> None:
        for burst in bursts:
            if place := self._place(burst):
                transmitter, tick = place
                transmitter.backlog.add(Waiting(tick, burst.serial, burst.payload))
            else:
                self._results.append(BurstResult(burst.serial, Outcome.FAILED))

    def flush(self) -> None:
        """Drop every burst not yet handed over: SoapySDR cannot recall the others."""
        for thread in self._threads.values():
            thread.flush()

    def faults(self) -> list[str]:
        """The reason for each device that cannot be used."""
        faults = []
        for thread in self._threads.values():
            try:
                timebase = thread.transmitter().timebase
            except RadioError as error:
                faults.append(str(error))
                continue
            if thread is not self._first and timebase.second() is None:
                faults.append(f"{thread.name}: it has no steady 1PPS; feed both devices the same")
        return faults

    def close(self) -> None:
        """This is the only method that waits, for at most two seconds a device."""
        self.flush()
        for thread in self._threads.values():
            thread.close()

    def _place(self, burst: TimedBurst) -> tuple[Transmitter, int] | None:
        try:
            first, own = self._first.transmitter(), self._threads[burst.link].transmitter()
        except (RadioError, KeyError):
            return None
        if first is not self._polled:  # the count is from before a reset
            return None
        tick = burst.count if own is first else _translate(burst.count, first, own)
        return None if tick is None else (own, tick)


def open_sdr(settings: SdrSettings, clock: Clock | None = None) -> SdrRadio:
    """Open the devices, which may take seconds, or raise `RadioError`."""
    return SdrRadio(settings, clock or RealTimeClock())


def _translate(tick: int, source: Transmitter, target: Transmitter) -> int | None:
    """The same instant on another device's counter, by the 1PPS that both latch."""
    ours, theirs = source.timebase.second(), target.timebase.second()
    if ours is None or theirs is None:
        return None
    ours_host_ns = ours.start_ns - source.timebase.offset_ns
    theirs_host_ns = theirs.start_ns - target.timebase.offset_ns
    seconds_apart = round((ours_host_ns - theirs_host_ns) / SECOND)
    seconds = (source.to_ns(tick) - ours.start_ns) / ours.length_ns + seconds_apart
    return target.to_tick(theirs.start_ns + round(seconds * theirs.length_ns))


def _drain(queue: deque[_Item]) -> list[_Item]:
    return [queue.popleft() for _ in range(len(queue))]
