"""The central's clock against its stations' GNSS time."""

import random

import pytest

from firmware.loop import LIVE_TICK_NS
from firmware.units import MILLISECOND, SECOND
from tools.central.clock import CentralClock

START_S = 1_750_000_000


class Host:
    """A system clock that is `ahead_s` of the truth."""

    def __init__(self, ahead_s=0.0):
        self.elapsed_s, self.ahead_s, self.stalls_s = 0.0, ahead_s, []
        self.clock = CentralClock(self.system_s, lambda: self.elapsed_s)

    @property
    def true_s(self):
        return START_S + self.elapsed_s

    @property
    def miss_s(self):
        return self.clock.now_s() - self.true_s

    def system_s(self):
        self.elapsed_s += self.stalls_s.pop() if self.stalls_s else 0
        return self.true_s + self.ahead_s

    def wait(self, seconds):
        self.elapsed_s += seconds
        self.clock.review()
        return self.clock

    def ask(self, station="A", out_s=0.01, back_s=0.01, wrong_s=0.0):
        sent_s, answer_s = self.elapsed_s, self.true_s + out_s + wrong_s
        self.elapsed_s += out_s + back_s
        self.clock.measure(station, answer_s, sent_s)
        return self.wait(1)


def test_a_right_clock_is_left_alone():
    clock = Host().ask()
    assert (clock.error_s, clock.alert, clock.epoch, clock.measured_by) == (0, None, 0, 1)


@pytest.mark.parametrize(
    ("ahead_s", "alert"), [(0.3, ""), (-1.7, "1.7 s behind"), (6, "6.0 s ahead"), (9.9, "9.9 s")]
)
def test_a_small_error_is_corrected(ahead_s, alert):
    clock = (host := Host(ahead_s)).ask()
    assert (clock.fault, host.miss_s) == (None, pytest.approx(0, abs=0.02))
    assert alert in clock.alert if alert else clock.alert is None


@pytest.mark.parametrize("ahead_s", [10.1, -310, 86_400, -START_S])
def test_a_large_error_is_a_fault_until_a_station_shows_that_it_is_gone(ahead_s):
    clock = (host := Host(ahead_s)).ask()
    assert "changes nothing" in clock.fault
    assert host.wait(600).fault
    host.ahead_s, epoch = 0, clock.epoch
    assert "stepped" in host.wait(1).fault
    assert (host.ask().fault, host.miss_s) == (None, pytest.approx(0, abs=0.02))
    assert clock.epoch > epoch


def test_a_step_is_a_fault_before_any_station_answers_and_an_alert_for_a_minute():
    (host := Host(3)).ask()
    host.ahead_s = 0
    assert "stepped by -3.0 s" in host.wait(0.1).fault
    assert (host.ask().fault, "stepped" in host.clock.alert) == (None, True)
    assert host.wait(60).alert is None


def test_a_process_that_is_held_up_between_two_readings_sees_no_step():
    host = Host()
    host.stalls_s = [5]
    assert (host.wait(1).fault, host.wait(1).alert) == (None, None)


def test_one_wrong_station_is_outvoted_by_one_other_and_two_that_agree_are_believed():
    host = Host()
    host.ask("A")
    assert host.ask("B", wrong_s=3600).error_s == 0
    assert host.ask("A", wrong_s=3600).fault


def test_a_station_that_has_left_loses_its_vote():
    host = Host(5)
    host.ask("A", wrong_s=5)
    host.wait(60)
    assert (host.ask("B").measured_by, host.miss_s) == (1, pytest.approx(0, abs=0.02))


@pytest.mark.parametrize("seed", range(20))
def test_no_delay_is_taken_for_an_error(seed):
    rng, host = random.Random(seed), Host()
    for _ in range(50):
        clock = host.ask(rng.choice("ABC"), rng.expovariate(0.2), rng.expovariate(0.2))
        assert (clock.error_s, clock.alert) == (0, None)


@pytest.mark.parametrize("seed", range(20))
def test_after_any_steps_and_drift_the_time_is_right_or_there_is_a_fault(seed):
    rng, host = random.Random(seed), Host()
    for _ in range(30):
        step_s = rng.choice([0, 0.9, 2, 8, 300, -host.ahead_s]) * rng.choice([1, 1, -1])
        host.ahead_s += step_s
        assert host.wait(0.1).fault or abs(step_s) <= 1
        for station in "ABC":
            host.ahead_s += rng.uniform(-0.005, 0.005)
            host.ask(station, rng.uniform(0, 0.1), rng.uniform(0, 0.1))
        assert host.miss_s == pytest.approx(0, abs=0.2)
        if abs(abs(host.ahead_s) - 10) > 0.2:
            assert bool(host.clock.fault) == (abs(host.ahead_s) > 10)


def test_a_right_clock_is_not_corrected_for_the_age_of_a_stations_last_tick():
    clock = CentralClock(lambda: 1000.0, lambda: 10.0)
    clock.measure("MEM01", 1000.0 - (LIVE_TICK_NS + 10 * MILLISECOND) / SECOND, after_s=10.0)
    assert (clock.measured_by, clock.error_s) == (1, 0)
