"""The timing benchmark's claims, on a few seeds."""

from itertools import islice

import pytest

from drivers.simulation import FAULTS, Fault
from firmware.units import SECOND
from tools.bench import timing

pytestmark = pytest.mark.slow


def fault(name, start_s, end_s):
    return Fault(name, timing.START_NS + start_s * SECOND, timing.START_NS + end_s * SECOND)


def test_a_locked_station_is_within_100_ns_in_spite_of_outliers():
    trial = timing.steady_run(seed=1, seconds=600)
    assert trial.bursts > 2900
    assert trial.worst_locked_ns < 100
    assert trial.beyond_bound == 0


def test_a_plain_oscillator_keeps_the_station_on_the_air_with_default_settings():
    trial = timing.plain_oscillator_run(seed=1, seconds=600)
    assert trial.on_air_percent >= 99.9
    assert trial.bursts > 2990
    assert trial.worst_ns <= 500


def test_pps_loss_ends_transmission_within_a_minute():
    assert 5 < timing.holdover_s(seed=1) <= 60


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_sends_nothing_wrong_and_is_recovered_from(name):
    trial = timing.Trial(seed=3, faults=[fault(name, 1, 50)])
    trial.run_until(timing.START_NS + 50 * SECOND)
    assert trial.recovery_s() < 20
    assert trial.worst_ns <= 500


@pytest.mark.parametrize("seed", list(islice(timing.detectable_seeds(), 15)))
def test_mixed_faults_send_nothing_wrong_and_are_recovered_from(seed):
    trial, recovery_s = timing.fault_run(seed)
    assert trial.worst_ns <= 500
    assert recovery_s < 20


@pytest.mark.parametrize("seed", [158, 448, 666, 751, 763])
def test_a_false_time_behind_a_radio_restart_is_not_sent(seed):
    trial, recovery_s = timing.fault_run(seed)
    assert not timing.is_detectable(timing.faults_for(seed))
    assert trial.worst_ns <= 500
    assert recovery_s < 40


def test_a_stale_fit_does_not_take_an_echo_for_the_pulse():
    trial, recovery_s = timing.fault_run(2639)  # the fit drifts onto an echo that is 1 µs late
    assert trial.worst_ns <= 500
    assert recovery_s < 20


def test_the_benchmark_measures_an_error_that_the_station_cannot_detect():
    trial = timing.Trial(seed=1, faults=[fault("wrong-label", -60, 60)])
    assert trial.worst_ns >= SECOND - 500
