"""How far from UTC bursts truly leave: over a day, and through faults.

The real frame loop drives the simulated radio, which knows the true time of each uplink it sends.
"""

import math
import random
import statistics
import time
from collections.abc import Iterator, Sequence
from itertools import count, islice, permutations

import click

from drivers.clock import SimulatedClock
from drivers.radio import RadioError, timed_poll, with_radio_defaults
from drivers.simulation import FAULTS, WARM_UP_NS, Fault, Simulation
from drivers.simulation.oscillator import TCXO_WANDER_PPB_PER_S
from firmware.loop import LIVE_TICK_NS, FrameLoop
from firmware.radio import RadioReport, TimedBurst
from firmware.site import BroadcastSettings, SiteSettings, UatSettings
from firmware.timing import MAX_ERROR_NS, Timekeeper, TimeSettings, TimeState
from firmware.uat import frame
from firmware.units import SECOND
from tools.bench.report import BenchmarkReport

START_NS = 1_780_000_000 * SECOND
_SITE = SiteSettings(name="BENCH", latitude=35.0424, longitude=-89.9767, site_id=12)
_CHANNELS = (1, 6, 12, 19, 27)
PLAIN_WANDER_PPB_PER_S = 10
_RECOVERY_LIMIT_S = TimeSettings().quarantine_s + 60

# While one of these lasts, and until the station has locked again, it cannot see pulses step.
_MASKING = {"pps-loss", "pps-double", "late-label", "position-jump", "gnss-loss", "gnss-silence"}
_FALSE_TIME = {"pps-step", "wrong-label", "late-label", "week-rollover"}
_RELOCK_NS = 30 * SECOND
_NOTICE_NS = 5 * SECOND


class Trial:
    """A station with default settings, warmed up until `START_NS`."""

    def __init__(
        self,
        seed: int,
        faults: Sequence[Fault] = (),
        wander_ppb_per_s: float = TCXO_WANDER_PPB_PER_S,
    ) -> None:
        self._clock = SimulatedClock(START_NS - WARM_UP_NS)
        self._simulation = Simulation(
            self._clock,
            latitude=_SITE.latitude,
            longitude=_SITE.longitude,
            seed=seed,
            faults=faults,
            on_air=self._judge,
            wander_ppb_per_s=wander_ppb_per_s,
        )
        radio = self._simulation.radio
        self._loop = FrameLoop(
            BroadcastSettings(site=_SITE, uat=UatSettings(channels=_CHANNELS)),
            Timekeeper(radio.counter_hz, with_radio_defaults(TimeSettings(), radio)),
            radio_links=radio.links,
            authorised=True,
            seed=seed,
            tick_ns=LIVE_TICK_NS,
        )
        self._plans: dict[int, tuple[int, float, bool]] = {}
        self.bursts = self.beyond_bound = self.last_burst_ns = 0
        self.worst_ns = self.worst_locked_ns = self._sum_of_squares = 0
        self._ticks = self._ticks_on_air = 0
        self.run_until(START_NS)

    @property
    def rms_ns(self) -> float:
        return math.sqrt(self._sum_of_squares / self.bursts)

    @property
    def on_air_percent(self) -> float:
        return 100 * self._ticks_on_air / self._ticks

    def run_until(self, end_ns: int) -> None:
        while (now_ns := self._clock.now_ns()) < end_ns:
            self._clock.sleep_until(now_ns + LIVE_TICK_NS)
            if not self._simulation.stalled():
                self._tick()
            if now_ns >= START_NS:
                self._ticks += 1
                self._ticks_on_air += self._loop.silent_because is None

    def recovery_s(self) -> float:
        """Run on until the station has sent for ten seconds running; return when that began."""
        start_ns = self._clock.now_ns()
        steady_s = 0
        for second in range(1, _RECOVERY_LIMIT_S):
            earlier = self.bursts
            self.run_until(start_ns + second * SECOND)
            steady_s = steady_s + 1 if self.bursts > earlier else 0
            if steady_s == 10:
                return second - steady_s
        return math.inf

    def _tick(self) -> None:
        radio, timekeeper = self._simulation.radio, self._loop.timekeeper
        try:
            report = timed_poll(radio, self._simulation.host_ns)
            step = self._loop.step(report, self._simulation.gnss.poll())
        except RadioError as error:
            self._loop.radio_failed(str(error))
            return
        if step.flush:
            radio.flush()
        if step.bursts:
            radio.submit(step.bursts)
        for burst in step.bursts:
            time_ns = timekeeper.time_at(burst.count)
            self._plans[burst.serial] = (
                (time_ns + timekeeper.utc_offset_ns(time_ns)) // SECOND,
                timekeeper.error_bound_ns(time_ns),
                timekeeper.state is TimeState.LOCKED,
            )

    def _judge(self, burst: TimedBurst, true_ns: int) -> None:
        """An uplink says which slot it is in, so a wrong second or slot is an error too."""
        second, bound_ns, locked = self._plans.pop(burst.serial)
        slot = (burst.payload[6] & 0x1F) + 1
        error_ns = abs(true_ns - second * SECOND - frame.slot_offset_ns(slot))
        self.bursts += 1
        self.last_burst_ns = true_ns
        self.beyond_bound += error_ns > bound_ns
        self._sum_of_squares += error_ns**2
        self.worst_ns = max(self.worst_ns, error_ns)
        if locked and true_ns >= START_NS:
            self.worst_locked_ns = max(self.worst_locked_ns, error_ns)


def steady_run(seed: int, seconds: int) -> Trial:
    end_ns = START_NS + seconds * SECOND
    trial = Trial(seed, [Fault("pps-outliers", START_NS, end_ns)])
    trial.run_until(end_ns)
    return trial


def plain_oscillator_run(seed: int, seconds: int) -> Trial:
    trial = Trial(seed, wander_ppb_per_s=PLAIN_WANDER_PPB_PER_S)
    trial.run_until(START_NS + seconds * SECOND)
    return trial


def holdover_s(seed: int, wander_ppb_per_s: float = TCXO_WANDER_PPB_PER_S) -> float:
    """For how long bursts still leave when the pulses stop."""
    trial = Trial(seed, [Fault("pps-loss", START_NS, START_NS + 90 * SECOND)], wander_ppb_per_s)
    trial.run_until(START_NS + 90 * SECOND)
    return (trial.last_burst_ns - START_NS) / SECOND


def faults_for(seed: int) -> list[Fault]:
    """One to three faults of 1 to 120 s, which start within a minute and so often overlap."""
    chance = random.Random(seed)
    faults = []
    for name in chance.choices(list(FAULTS), k=chance.randint(1, 3)):
        start_ns = START_NS + chance.randrange(60 * SECOND)
        faults.append(Fault(name, start_ns, start_ns + round(120 ** chance.random() * SECOND)))
    return faults


def is_detectable(faults: Sequence[Fault]) -> bool:
    """False if a false time begins while the radio's counter cannot check it.

    See docs/reference/time.md.
    """
    for masking, masked in permutations(faults, 2):
        relocked_ns = masking.end_ns + _RELOCK_NS
        if masking.name == "radio-failure" and masked.name in _FALSE_TIME:
            if masked.start_ns < relocked_ns and masked.end_ns > masking.end_ns:
                return False
        elif masking.name in _MASKING and masked.name == "pps-step":
            began_unseen = masking.start_ns - _NOTICE_NS < masked.start_ns < relocked_ns
            if began_unseen and masked.end_ns > masking.end_ns:
                return False
    return True


def detectable_seeds() -> Iterator[int]:
    return (seed for seed in count() if is_detectable(faults_for(seed)))


def fault_run(seed: int, wander_ppb_per_s: float = TCXO_WANDER_PPB_PER_S) -> tuple[Trial, float]:
    """Return the trial, and the seconds that it took to recover after its last fault."""
    faults = faults_for(seed)
    trial = Trial(seed, faults, wander_ppb_per_s)
    trial.run_until(max(fault.end_ns for fault in faults))
    return trial, trial.recovery_s()


def _idle_update_us() -> float:
    timekeeper, report, calls = Timekeeper(100_000_000, TimeSettings()), RadioReport(0), 200_000
    start_s = time.process_time()
    for _ in range(calls):
        timekeeper.update(report, ())
    return (time.process_time() - start_s) / calls * 1e6


def _report_faults(report: BenchmarkReport, runs: int, wander_ppb_per_s: float) -> None:
    seeds = list(islice(detectable_seeds(), runs))
    trials, recoveries_s = zip(*(fault_run(seed, wander_ppb_per_s) for seed in seeds), strict=True)
    report.note(f"Bursts judged in {runs:,} fault runs", sum(trial.bursts for trial in trials))
    report.check("  worst error", max(t.worst_ns for t in trials), "<=", MAX_ERROR_NS, "ns")
    report.note("  runs with a burst beyond its bound", sum(t.beyond_bound > 0 for t in trials))
    report.check("  runs that did not recover", recoveries_s.count(math.inf), "==", 0)
    report.note("  median time to recover", statistics.median(recoveries_s), "s")
    report.note("  runs that took over a minute", sum(each_s > 60 for each_s in recoveries_s))
    report.note("  longest time to recover", max(recoveries_s), "s")
    others = [
        fault_run(seed, wander_ppb_per_s) for seed in sorted(set(range(seeds[-1])) - set(seeds))
    ]
    hidden, recoveries_s = [trial for trial, _ in others], tuple(each_s for _, each_s in others)
    report.note("Further runs, with a fault hidden by another", len(hidden))
    report.note("  with a burst beyond 500 ns", sum(t.worst_ns > MAX_ERROR_NS for t in hidden))
    report.note("  that took over a minute to recover", sum(each_s > 60 for each_s in recoveries_s))


@click.command(help=__doc__)
@click.option("--hours", default=24, type=click.IntRange(1), help="Length of the steady run.")
@click.option("--runs", default=1000, type=click.IntRange(1), help="Number of fault runs.")
@click.option("--plain", is_flag=True, help="Use a plain oscillator in place of a TCXO.")
def main(hours: int, runs: int, plain: bool) -> None:
    wander = PLAIN_WANDER_PPB_PER_S if plain else TCXO_WANDER_PPB_PER_S
    report = BenchmarkReport(f"Time, with wander of up to {wander:g} ppb/s")
    if plain:
        day = plain_oscillator_run(seed=0, seconds=hours * 3600)
        report.note(f"Bursts judged in {hours} h", day.bursts)
        report.check("  time on the air", day.on_air_percent, ">=", 99.9, "%")
        report.check("  worst error", day.worst_ns, "<=", MAX_ERROR_NS, "ns")
    else:
        day = steady_run(seed=0, seconds=hours * 3600)
        report.note(f"Bursts judged in {hours} h with outliers", day.bursts)
        report.check("  worst error when locked", day.worst_locked_ns, "<", 100, "ns")
    report.note("  RMS error", day.rms_ns, "ns")
    report.check("  bursts beyond their bound", day.beyond_bound, "==", 0)
    _report_faults(report, runs, wander)
    longest_s = max(holdover_s(seed, wander) for seed in range(20))
    report.check("Sending after pps-loss", longest_s, "<=", 60, "s")
    report.check("An update with no new input", _idle_update_us(), "<=", 2, "µs")
    report.finish()


if __name__ == "__main__":
    main()
