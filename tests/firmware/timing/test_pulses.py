import math

import pytest

from firmware.link import Link
from firmware.timing import Position, TimeState
from firmware.units import MILLISECOND, SECOND
from tests.firmware.timing.rig import HERE, NOON, Rig


def locked(**options):
    rig = Rig(**options).play(40)
    assert rig.timekeeper.state is TimeState.LOCKED
    return rig


def test_nothing_is_known_at_first():
    timekeeper = Rig().play(5).timekeeper
    assert timekeeper.state is TimeState.ACQUIRING
    assert not timekeeper.has_time
    assert timekeeper.error_bound_ns(NOON * SECOND) == math.inf


@pytest.mark.parametrize("hz", [10_000_000, 33_333_333, 61_440_000, 1_000_000_000])
@pytest.mark.parametrize("ppm", [-150, 0, 20])
def test_any_counter_is_learnt_to_within_a_tick(hz, ppm):
    rig = locked(hz=hz, ppm=ppm)
    assert abs(rig.error_ns()) <= SECOND / hz + 1
    assert rig.timekeeper.rate_ppm == pytest.approx(ppm, abs=0.01)
    assert rig.timekeeper.reason is None
    assert rig.timekeeper.position == HERE


def test_a_counter_too_coarse_for_500_ns_never_transmits():
    assert not Rig(hz=1_000_000).play(100).may_send


@pytest.mark.parametrize("options", [{"ppm": 1000}, {"jitter_ns": 1000}])
def test_pulses_that_cannot_be_true_are_named(options):
    rig = Rig(**options).play(60)
    assert not rig.timekeeper.has_time
    assert "pps_jitter_ns" in rig.timekeeper.reason


def test_delays_are_taken_off_for_each_link():
    rig = Rig(cable_delay_ns=250, uat_delay_ns=4000, es_delay_ns=700).play(40, edges=[250])
    assert rig.error_ns(Link.UAT) == pytest.approx(-4000, abs=10)
    assert rig.error_ns(Link.ES) == pytest.approx(-700, abs=10)


def test_sawtooth_is_taken_off_its_own_pulse():
    rig = Rig(hz=SECOND, pps_jitter_ns=2, drift_ppb_per_s=0.01)
    for second in range(40):
        late_ns = second * 37 % 50
        rig.play(edges=[late_ns], sawtooth_ns=late_ns)
    assert abs(rig.error_ns()) <= 1


@pytest.mark.parametrize("outlier_ns", [-400 * MILLISECOND, -300, 200, 5000])
def test_an_outlier_changes_nothing(outlier_ns):
    rig = locked()
    epoch = rig.timekeeper.epoch
    for edge_ns in (outlier_ns, 0, 0):
        rig.play(edges=[edge_ns])
        assert rig.may_send
        assert abs(rig.error_ns()) <= 10
    assert rig.timekeeper.epoch == epoch


def test_an_outlier_does_not_spoil_acquisition():
    rig = Rig().play(4).play(edges=[3000]).play(10)
    assert rig.may_send
    assert abs(rig.error_ns()) <= 10


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"edges": []}, "no 1PPS"),
        ({"silent": True}, "no word"),
        ({"valid": False, "edges": [100]}, "no valid fix"),
        ({"delay_ms": 950}, "too long after"),
        ({"position": Position(35.05, -89.9767), "edges": [100]}, "position jumped"),
    ],
)
def test_holdover_stays_within_its_bound_and_ends_within_a_minute(fault, reason):
    rig = locked(drift=0.5, jitter_ns=30).play(4, **fault)
    assert rig.timekeeper.state is TimeState.HOLDOVER
    for _ in range(56):
        assert abs(rig.play(**fault).error_ns()) <= rig.bound_ns
    assert rig.timekeeper.state is TimeState.LOST
    assert reason in rig.timekeeper.reason
    assert rig.play(12).timekeeper.state is TimeState.LOCKED


def plain(**options):
    """With the drift left at its default."""
    return Rig(drift_ppb_per_s=None, **options).play(20)


@pytest.mark.parametrize("drift", [-10, 5, 10])
def test_by_default_a_plain_oscillator_stays_on_the_air(drift):
    rig = plain(drift=drift, jitter_ns=30)
    for _ in range(600):
        assert rig.play().may_send
        assert abs(rig.error_ns()) <= rig.bound_ns


@pytest.mark.parametrize("edges", [[], [5000]], ids=["missing", "outliers"])
def test_a_plain_oscillator_takes_the_first_good_pulse_after_three_bad_ones(edges):
    assert plain(drift=10).play(3, edges=edges).play().may_send


def test_drift_does_not_carry_stepped_pulses_through_the_gate():
    rig = plain(drift=-10).play(2, edges=[520])
    for _ in range(30):
        assert not rig.play(edges=[520]).may_send


def test_outliers_that_disagree_are_not_taken_for_a_step():
    rig = plain(drift=10).play(edges=[5000]).play(edges=[90_000]).play(6, edges=[])
    assert rig.play(12).timekeeper.state is TimeState.LOCKED


def test_a_better_oscillator_holds_over_for_longer():
    assert Rig(drift_ppb_per_s=0.002).play(150).play(80, edges=[]).may_send


@pytest.mark.parametrize("edges", [[-800, 0], [0, 250], [0, 100 * MILLISECOND]])
def test_doubled_pulses_are_ridden_through_but_never_acquired(edges):
    rig = locked().play(60, edges=edges)
    assert rig.timekeeper.state is TimeState.LOCKED
    assert abs(rig.error_ns()) <= 10
    fresh = Rig().play(60, edges=edges).timekeeper
    assert not fresh.has_time
    assert fresh.reason == "more than one pulse a second"


@pytest.mark.parametrize("step_ns", [-600, 2000, 100 * MILLISECOND])
def test_a_step_is_not_believed_until_it_is_undone(step_ns):
    rig = locked(jitter_ns=30).play(2, edges=[step_ns])
    for _ in range(300):
        assert not rig.play(edges=[step_ns]).may_send
    assert "stepped" in rig.timekeeper.reason
    assert rig.play(12).timekeeper.state is TimeState.LOCKED
    assert abs(rig.error_ns()) < 100


def test_a_step_that_outlasts_the_quarantine_is_accepted():
    rig = locked(quarantine_s=60).play(55, edges=[2000])
    epoch = rig.timekeeper.epoch
    assert not rig.may_send
    assert rig.play(10, edges=[2000]).may_send
    assert rig.error_ns() == pytest.approx(2000, abs=10)
    assert rig.timekeeper.epoch > epoch


def test_a_step_is_remembered_through_an_outage():
    rig = locked().play(3, edges=[900]).play(100, edges=[]).play(30, edges=[900])
    assert not rig.may_send


def test_drift_seen_between_outages_is_not_a_step():
    rig = locked(drift=0.5).play(20, edges=[]).play(3).play(40, edges=[]).play(12)
    assert rig.timekeeper.state is TimeState.LOCKED


def test_a_small_step_and_then_an_outage_stay_within_the_limit():
    for step_ns in range(60, 300, 20):
        rig = locked(drift=-0.3).play(12, edges=[step_ns])
        while rig.play(edges=[]).may_send:
            assert abs(rig.error_ns()) <= 500


def test_a_moved_antenna_is_accepted_after_the_quarantine():
    moved = Position(36, -90)
    rig = locked(quarantine_s=60)
    assert not rig.play(55, position=moved).may_send
    assert rig.play(20, position=moved).may_send


def test_a_restarted_counter_is_learnt_afresh():
    rig = locked()
    epoch = rig.timekeeper.epoch
    rig.start, rig.resets = rig.second, 1
    assert not rig.play().timekeeper.has_time
    assert rig.timekeeper.epoch > epoch
    assert rig.play(15).may_send
    assert abs(rig.error_ns()) <= 10


def test_seconds_are_numbered_afresh_after_days_without_pulses():
    rig = locked()
    rig.second += 3 * 86_400
    rig.ppm = 25  # more than a second gained
    assert rig.play(20).may_send
    assert rig.next_utc_second == rig.second
