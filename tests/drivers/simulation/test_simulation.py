import statistics
from itertools import pairwise

import pytest
from msgspec.structs import replace

from drivers.clock import SimulatedClock
from drivers.radio import RadioError, with_radio_defaults
from drivers.simulation import FAULTS, WARM_UP_NS, Fault, Simulation
from drivers.simulation.oscillator import Oscillator
from firmware.link import Link
from firmware.radio import BurstResult, Outcome, TimedBurst
from firmware.timing import Timekeeper, TimeSettings, TimeState
from firmware.units import MILLISECOND, SECOND

START_NS = 1_420_070_400 * SECOND  # 2015 began, at a midnight that might have had a leap second


def simulate(seed=1, faults=(), start_ns=START_NS):
    clock, aired = SimulatedClock(start_ns), []
    simulation = Simulation(
        clock,
        latitude=35,
        longitude=-90,
        seed=seed,
        faults=faults,
        on_air=lambda burst, true_ns: aired.append((burst.serial, true_ns)),
    )
    return clock, simulation, aired


def history(seed, faults=(), tick_ns=SECOND // 2):
    clock, simulation, _ = simulate(seed, faults)
    pulses, fixes, halts = [], [], 0
    while clock.now_ns() < START_NS + 100 * SECOND:
        clock.sleep_until(clock.now_ns() + tick_ns)
        halts += simulation.stalled()
        fixes += [(replace(f, age_ns=0), clock.now_ns() - f.age_ns) for f in simulation.gnss.poll()]
        try:
            pulses += simulation.radio.poll().pulses
        except RadioError:
            halts += 1
    return pulses, fixes, halts


def burst(serial, count):
    return TimedBurst(serial, Link.UAT, count, bytes(18))


def test_a_seed_gives_one_history_however_it_is_polled():
    assert history(1) == history(1, tick_ns=5 * SECOND) != history(2)


@pytest.mark.parametrize("name", FAULTS)
def test_every_fault_changes_what_the_station_sees(name):
    assert history(1, [Fault(name, START_NS + SECOND, START_NS + 90 * SECOND)]) != history(1)


@pytest.mark.parametrize(("name", "end_ns"), [("pps-lost", 1), ("pps-loss", 0)])
def test_a_fault_needs_a_known_name_and_some_length(name, end_ns):
    with pytest.raises(ValueError, match="fault"):
        Fault(name, 0, end_ns)


def test_pulses_show_20_ppm_and_30_ns_of_jitter():
    periods_ns = [10 * (later - earlier) for earlier, later in pairwise(history(1)[0])]
    assert abs(statistics.mean(periods_ns) - SECOND) == pytest.approx(20_000, abs=1100)
    assert statistics.stdev(periods_ns) / 2**0.5 == pytest.approx(30, rel=0.25)


@pytest.mark.parametrize(("wander", "limit"), [(0.4, 0.5), (10, 10)])
def test_the_oscillator_wanders_within_the_drift_limit_of_its_kind(wander, limit):
    oscillator = Oscillator(0, seed=1, wander_ppb_per_s=wander)
    counts = [oscillator.count_at(second * SECOND) for second in range(0, 7200, 10)]
    rates_ppb = [later - earlier for earlier, later in pairwise(counts)]
    drifts = [abs(later - earlier) / 10 for earlier, later in pairwise(rates_ppb)]
    assert wander / 2 < max(drifts) <= limit


def test_a_count_has_its_true_time_after_a_year():
    oscillator, time_ns = Oscillator(0, seed=1), 365 * 86_400 * SECOND + 123_456_789
    assert abs(oscillator.time_of(oscillator.count_at(time_ns)) - time_ns) <= 6


def test_bursts_leave_in_order_unless_late_or_flushed():
    clock, simulation, aired = simulate()
    radio, ms = simulation.radio, 100_000
    radio.submit([burst(0, 1), burst(1, 20 * ms), burst(2, 90 * ms)])
    radio.submit([burst(3, 10 * ms)])
    clock.sleep_until(START_NS + 50 * MILLISECOND)
    radio.flush()
    outcomes = [(0, Outcome.LATE), (3, Outcome.SENT), (1, Outcome.SENT), (2, Outcome.FLUSHED)]
    assert radio.poll().results == [BurstResult(*outcome) for outcome in outcomes]
    assert [serial for serial, _ in aired] == [3, 1]
    assert abs(aired[0][1] - START_NS - 10 * MILLISECOND) == pytest.approx(200, abs=12)


def test_a_failed_radio_loses_its_queue_and_its_count():
    clock, simulation, aired = simulate(
        faults=[Fault("radio-failure", START_NS + SECOND, START_NS + 3 * SECOND)]
    )
    radio = simulation.radio
    radio.submit([burst(0, radio.counter_hz // 2), burst(1, 2 * radio.counter_hz)])
    clock.sleep_until(START_NS + 2 * SECOND)
    with pytest.raises(RadioError):
        radio.poll()
    clock.sleep_until(START_NS + 3 * SECOND)
    report = radio.poll()
    assert (report.count, report.resets) == (0, 1)
    assert report.results == [BurstResult(0, Outcome.SENT), BurstResult(1, Outcome.FAILED)]
    assert len(aired) == 1


@pytest.mark.parametrize("seed", range(45))
def test_the_warm_up_is_enough_at_any_date(seed):
    end_ns = START_NS + seed * SECOND + seed % 2 * 365 * 86_400 * SECOND
    clock, simulation, _ = simulate(seed, start_ns=end_ns - WARM_UP_NS)
    timekeeper = Timekeeper(
        simulation.radio.counter_hz, with_radio_defaults(TimeSettings(), simulation.radio)
    )
    while clock.now_ns() < end_ns:
        clock.sleep_until(clock.now_ns() + SECOND // 4)
        timekeeper.update(report := simulation.radio.poll(), simulation.gnss.poll())
    assert timekeeper.state is TimeState.LOCKED
    assert abs(timekeeper.time_at(report.count) - end_ns) < 60
