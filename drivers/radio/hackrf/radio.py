"""The frame loop's side of the HackRFs: arithmetic and queues, with no USB."""

from collections import deque
from collections.abc import Callable, Sequence

from drivers.clock import raw_host_ns
from drivers.radio import RadioError
from drivers.radio.hackrf.settings import HackrfSettings
from drivers.radio.hackrf.transmitter import Counter, Transmitter, whole_seconds_apart
from drivers.radio.hackrf.waveform import WAVEFORMS
from firmware.link import Link
from firmware.radio import BurstResult, Outcome, RadioReport, TimedBurst
from firmware.timing.settings import TCXO_DRIFT_PPB_PER_S
from firmware.units import SECOND

# The stream starts up to a sample after the trigger. The M0 core is first asked for data after 16
# samples, and what it writes then waits for 16 more.
_DELAY_SAMPLES = 0.5 + 16 + 16
# Up to 100 ns for the trigger and a burst's place among the samples, and 50 for the reference.
_PULSE_ERROR_NS = 150


class HackrfRadio:
    """A `Radio` whose counter is its first device's, and whose pulses are that counter's seconds.

    The pulses are inferred from the last trigger, not latched. The timekeeper labels them with
    their UTC seconds as it does any others.
    """

    simulated = False
    counter_hz = SECOND
    known_drift_ppb_per_s = TCXO_DRIFT_PPB_PER_S  # a disciplined reference is no worse

    def __init__(
        self,
        settings: HackrfSettings,
        gnss_problem: Callable[[], str | None],
        host_ns: Callable[[], int],
    ) -> None:
        self._host_ns = host_ns
        self._results: deque[BurstResult] = deque()
        self.transmitters: dict[Link, Transmitter] = {}
        retrigger_ns = settings.retrigger_s * SECOND
        try:
            for link, device in settings.transmitters().items():
                self.transmitters[link] = Transmitter(
                    link, device, retrigger_ns, gnss_problem, host_ns, self._results.append
                )
        except RadioError:
            self.close()
            raise
        if not self.transmitters:
            raise RadioError("no HackRF is named; give a serial for uat or for 1090")
        self.links = frozenset(self.transmitters)
        self.known_delays_ns = {
            link: round(_DELAY_SAMPLES * WAVEFORMS[link].sample_ns) for link in self.links
        }
        self._first = next(iter(self.transmitters.values()))
        self._polled: Counter | None = None
        self._count = 0
        self._resets = 0

    def poll(self) -> RadioReport:
        for transmitter in self.transmitters.values():
            transmitter.polled_ns = self._host_ns()
        try:
            counter = self._first.counter()
        except RadioError:
            self.flush()  # the caller will assume that the station is silent
            raise
        if self._polled not in (None, counter):
            self._count, self._resets = 0, self._resets + 1
        self._polled = counter
        results = [self._results.popleft() for _ in range(len(self._results))]
        if not counter:
            return RadioReport(self._count, (), results, self._resets)
        offset = counter.offset.aged(self._host_ns())
        earlier, self._count = self._count, max(self._count, offset.at_ns + offset.ahead_ns)
        second = self._count // SECOND * SECOND
        pulses = [second] if second > earlier else []
        return RadioReport(
            self._count,
            pulses,
            results,
            self._resets,
            offset.error_ns,
            pulse_error_ns=_PULSE_ERROR_NS,
        )

    def submit(self, bursts: Sequence[TimedBurst]) -> None:
        for burst in bursts:
            try:
                transmitter = self.transmitters[burst.link]
                counter, ahead_ns = self._counter_of(transmitter)
            except (KeyError, RadioError):
                self._results.append(BurstResult(burst.serial, Outcome.FAILED))
            else:
                transmitter.send(counter, burst, ahead_ns)

    def flush(self) -> None:
        """Switch the transmitters off, which also cuts short a burst that has begun."""
        for transmitter in self.transmitters.values():
            transmitter.flush()

    def faults(self) -> list[str]:
        """Why each device cannot be used, or could not be in the last minute."""
        faults = []
        for transmitter in self.transmitters.values():
            try:
                if transmitter.counter() and self._polled:
                    self._counter_of(transmitter)
            except RadioError as error:
                faults.append(str(error))
            else:
                faults.append(transmitter.recent_fault() or "")
        return [fault for fault in faults if fault]

    def close(self) -> None:
        """This is the only method that waits, for at most two seconds a device."""
        self.flush()
        for transmitter in self.transmitters.values():
            transmitter.close()

    def _counter_of(self, transmitter: Transmitter) -> tuple[Counter, int]:
        """A device's counter, and how far it is ahead of the one that was last polled."""
        own, polled = transmitter.counter(), self._polled
        if not own or not polled or self._first.counter() is not polled:
            raise RadioError(f"{transmitter.name}: it is waiting for two triggers to agree")
        if own is polled:
            return own, 0
        ahead_ns, miss_ns = whole_seconds_apart(own.offset, polled.offset)
        if miss_ns:
            raise RadioError(f"{transmitter.name}: feed both devices the same 1PPS and 10 MHz")
        return own, ahead_ns


def open_hackrf(settings: HackrfSettings, gnss_problem: Callable[[], str | None]) -> HackrfRadio:
    """Open the devices, or raise `RadioError`. They are silent while GNSS has a problem."""
    radio = HackrfRadio(settings, gnss_problem, raw_host_ns)
    for transmitter in radio.transmitters.values():
        transmitter.start()
    return radio
