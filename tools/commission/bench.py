"""A stopped station's devices, and a test transmission through its own frame loop and gate."""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from msgspec import Struct

from drivers.clock import Clock, SimulatedClock, raw_host_ns
from drivers.gnss import Gnss
from drivers.panel import Panel, PanelSettings, open_panel
from drivers.radio import Radio, with_radio_defaults
from drivers.radio.hackrf import HackrfRadio
from drivers.radio.hackrf.waveform import WAVEFORMS
from drivers.radio.sdr import SdrRadio
from drivers.simulation import Simulation
from firmware import geodesy
from firmware.burst import TrackUpdate
from firmware.link import Link, Service
from firmware.loop import TICK_NS, Transmission
from firmware.timing import TimeSettings, TimeState
from firmware.track import AddressType, Track
from firmware.transmit_monitor.matcher import Match, SentBurst
from firmware.units import SECOND
from station.broadcast.loop_runner import LoopRunner
from station.common.state_dir import claim_state_dir
from station.common.validation import blame
from station.config import Config
from station.runtime.devices import Devices
from station.runtime.loop_thread import short_pauses
from tools.commission.delay import Lateness, measure_lateness
from tools.commission.recording import Recording, record
from tools.commission.simulated_cable import SimulatedCable
from tools.verify.summary import ENOUGH_MESSAGES

NOT_CABLED = "the configuration does not say radio.cabled_test = true"
NOT_TIMED = "it needs a receiver with pps_source and its own delay_ns"

_HOLD = "the test transmission is not running"
_ACQUIRE_S = 60
_TICKS_TO_TELL = 5 * SECOND // TICK_NS  # a briefer reason is only a step of starting
_LEAST_TARGETS = 10
_LEAST_UPDATES = 1.2 * ENOUGH_MESSAGES  # so that even the briefest test can be judged
_FIRST_ADDRESS = 0x2B5E00
_LEAD_IN_NS = SECOND // 5
_LEAD_OUT_NS = 6 * SECOND // 5  # the matcher judges a burst up to a second after it

Record = Callable[[Collection[Link], Callable[[], object]], AbstractContextManager[list[Recording]]]


def timed_links(config: Config) -> list[Link]:
    """Those whose receiver can time a burst. The simulated radio brings its own receivers.

    A loop shows only the sum of two delays, so the receiver's must be declared, even if it is 0.
    """
    if config.radio.driver == "simulated":
        return list(Link)
    receivers = config.receiver.by_link().items()
    return [link for link, each in receivers if each.pps_source and each.delay_ns is not None]


class BenchError(Exception):
    """The test could not be made. The text says why."""


class Trial(Struct, frozen=True):
    """`utc_offset_ns` is UTC less the clock of the recordings.

    `radio_fault` is that of a second device, which loses its own bursts and stops no others.
    """

    recordings: list[Recording]
    matches: dict[Link, list[Match]]
    sent: dict[Link, int]
    utc_offset_ns: int
    radio_fault: str


class Bench:
    """`receivers` are the links that `record` can hear."""

    def __init__(
        self,
        config: Config,
        time_settings: TimeSettings,
        clock: Clock,
        radio: Radio,
        gnss: Gnss,
        panel: Panel,
        receivers: Collection[Link],
        record: Record,
    ) -> None:
        self.config, self.clock, self.radio = config, clock, radio
        self.time_settings = with_radio_defaults(time_settings, radio)
        self._panel = panel
        self._record = record
        self._radio_fault = ""
        self._runner = LoopRunner(
            config.broadcast,
            time_settings,
            radio,
            gnss,
            authorised=config.radio.cabled_test,  # a licence is not enough for made-up targets
            seed=0 if radio.simulated else None,
            host_ns=None if radio.simulated else raw_host_ns,
        )
        self.timekeeper = self._runner.loop.timekeeper
        self.delays_ns = self.time_settings.declared_delays_ns()
        self.transmitters = self._runner.loop.scheduler.links
        self.links = [link for link in self.transmitters if link in receivers]

    def lateness(self, link: Link, trial: Trial) -> Lateness:
        """Raise `ValueError` if the trial does not show it reliably."""
        shared_ns = self.time_settings.pps_jitter_ns
        if isinstance(self.radio, HackrfRadio):  # a trigger falls anywhere within a sample
            shared_ns = math.hypot(shared_ns, WAVEFORMS[link].sample_ns / math.sqrt(12))
        return measure_lateness(link, trial.matches[link], shared_ns)

    def wait_for_time(self, say: Callable[[str], object]) -> None:
        """Run silently until time is locked. Each lasting reason for the wait is said once."""
        loop, ticks = self._runner.loop, Counter[str]()
        timeout_s = self.config.gnss.utc_wait_s + _ACQUIRE_S
        start_ns = self.clock.now_ns()
        while True:
            self._tick(_HOLD)
            if not (reason := loop.radio_problem or self.timekeeper.reason):
                return
            if self.clock.now_ns() - start_ns >= timeout_s * SECOND:
                raise BenchError(f"no time after {timeout_s:g} s: {reason}")
            ticks[reason] += 1
            if ticks[reason] == _TICKS_TO_TELL:
                say(f"Waiting for time: {reason}")

    def transmit(self, links: Collection[Link], seconds: int) -> Trial:
        """Send uplinks and made-up TIS-B targets on `links`, and record what is heard."""
        if not (self.config.radio.cabled_test or self.radio.simulated):
            raise BenchError(NOT_CABLED)
        loop, sent, self._radio_fault = self._runner.loop, [], ""
        targets = max(_LEAST_TARGETS, math.ceil(_LEAST_UPDATES / seconds))
        loop.stop_services(frozenset((k, s) for k in Link if k not in links for s in Service))
        with self._record(links, lambda: self._tick(_HOLD)) as recordings:
            self._run(_LEAD_IN_NS, _HOLD)
            if loop.utc_ns is None or self.timekeeper.state is not TimeState.LOCKED:
                raise BenchError(f"time was lost: {loop.radio_problem or self.timekeeper.reason}")
            if problem := next((each.problem for each in recordings if each.problem), None):
                raise BenchError(problem)
            utc_offset_ns = loop.utc_ns - self.clock.now_ns()
            try:
                sent += self._run(TICK_NS, None)
                for second in range(seconds):
                    self._offer_targets(links, second, targets)
                    sent += self._run(SECOND, None)
            finally:
                self._panel.set_amplifier(False)
                self._runner.tick(_HOLD)
            self._run(_LEAD_OUT_NS, _HOLD)
        bursts = {
            link: [SentBurst(t.utc_ns, t.burst.payload) for t in sent if t.burst.link is link]
            for link in links
        }
        matches = {each.link: each.matches(bursts[each.link], utc_offset_ns) for each in recordings}
        counts = {link: len(each) for link, each in bursts.items()}
        return Trial(recordings, matches, counts, utc_offset_ns, self._radio_fault)

    def _run(self, duration_ns: int, hold: str | None) -> list[Transmission]:
        sent, end_ns = [], self.clock.now_ns() + duration_ns
        while self.clock.now_ns() < end_ns:
            sent += self._tick(hold)
            if not hold and (reason := self._runner.loop.silent_because):
                raise BenchError(f"the station is silent: {reason}")
            if not hold and isinstance(self.radio, SdrRadio | HackrfRadio):
                self._radio_fault = self._radio_fault or "; ".join(self.radio.faults())
        return sent

    def _tick(self, hold: str | None) -> list[Transmission]:
        panel = self._panel
        self.clock.sleep_until(self.clock.now_ns() + TICK_NS)
        inhibit = "the transmit-inhibit switch is open" if panel.inhibited() else None
        sent = self._runner.tick(hold or panel.fault or inhibit)
        panel.set_amplifier(self._runner.loop.silent_because is None and not self.radio.simulated)
        return list(sent)

    def _offer_targets(self, links: Collection[Link], second: int, count: int) -> None:
        site, loop = self.config.station, self._runner.loop
        assert loop.now_ns is not None
        for number in range(count):
            lat, lon = geodesy.displace(site.latitude, site.longitude, 50 * second, 1000 * number)
            track = Track(
                address=_FIRST_ADDRESS + number,
                address_type=AddressType.TRACK,
                time_ns=loop.now_ns,
                lat=lat,
                lon=lon,
                altitude_ft=3000 + 500 * number,
                north_kt=97,
                east_kt=0,
                vertical_fpm=0,
                nic=6,
                nacp=6,
                sil=2,
            )
            for link in links:
                loop.scheduler.offer_track(link, TrackUpdate(track, loop.now_ns))


def simulated_bench(config: Config, clock: Clock, cable: SimulatedCable) -> Bench:
    """It has none of the delays that a site's `[time]` table makes up for."""
    site = config.station
    devices = Simulation(
        clock, latitude=site.latitude, longitude=site.longitude, seed=0, on_air=cable.on_air
    )
    panel = open_panel(PanelSettings())
    return Bench(
        config, TimeSettings(), clock, devices.radio, devices.gnss, panel, list(Link), cable.record
    )


@contextmanager
def open_bench(config_path: Path, config: Config) -> Iterator[Bench]:
    """Raise `InputError` if the station is running, or a device cannot be opened."""
    with ExitStack() as stack:
        with blame(config_path):
            stack.enter_context(claim_state_dir(config.station.state_dir))
        if config.radio.driver == "simulated":
            clock = SimulatedClock(time.time_ns() // SECOND * SECOND)
            yield simulated_bench(config, clock, SimulatedCable(clock))
            return
        stack.enter_context(short_pauses())
        with blame(config_path):
            devices = stack.enter_context(Devices(config))
        receivers = {k: v for k, v in config.receiver.by_link().items() if v.driver != "file"}
        yield Bench(
            config,
            config.time,
            devices.clock,
            devices.radio,
            devices.gnss,
            devices.panel,
            receivers,
            lambda links, idle: record({k: receivers[k] for k in links}, devices.clock, idle),
        )
