"""The host's clock, as the witness of a time that is acquired after the counter has restarted."""

import random

import pytest

from drivers.radio import timed_poll
from firmware.radio import HostTime, RadioReport
from firmware.units import MILLISECOND
from tests.firmware.timing.rig import NOON, Rig, posix


def restarted(*, start=NOON, locked_s=60, gap_s=5, host_ppm=80, **settings):
    rig = Rig(start, **settings)
    rig.host_ppm = host_ppm
    assert rig.play(locked_s).may_send
    rig.second += gap_s
    rig.start, rig.resets = rig.second, 1
    return rig


def ever_sends(rig, seconds, **fault):
    return any(rig.play(**fault).may_send for _ in range(seconds))


@pytest.mark.parametrize(
    ("fault", "shown"),
    [
        ({"label_off": 1}, "+1.000"),
        ({"label_off": -1024 * 7 * 86_400}, "-619,315,200.000"),
        ({"edges": [5 * MILLISECOND]}, "-0.005"),
    ],
)
def test_a_false_time_is_refused_and_the_true_one_is_taken_soon_after(fault, shown):
    rig = restarted()
    assert not ever_sends(rig, 40, **fault)
    assert not rig.timekeeper.has_time
    assert rig.timekeeper.reason == f"GNSS time has moved by {shown} s against the host's clock"
    assert rig.play(30).may_send
    assert abs(rig.error_ns()) <= 10
    assert rig.next_utc_second == rig.second


def test_a_true_time_is_never_held_up():
    chance = random.Random(1)
    for _ in range(40):
        rig = restarted(
            locked_s=chance.choice((15, 16, 20, 60)),
            gap_s=round(10 ** chance.uniform(0, 6)),
            host_ppm=chance.randint(-190, 190),
        )
        assert rig.play(14).may_send


def test_a_time_that_outlasts_the_quarantine_is_believed():
    rig = restarted(quarantine_s=60)
    assert not ever_sends(rig, 70, label_off=7)
    assert rig.play(20, label_off=7).may_send
    assert rig.next_utc_second == rig.second + 7


def test_a_false_time_that_keeps_changing_is_never_believed():
    rig = restarted(quarantine_s=60)
    assert not any(ever_sends(rig, 28, label_off=off) for off in range(1, 7))


def test_a_leap_second_during_the_restart_is_no_disagreement():
    rig = restarted(start=posix(2016, 12, 31, 23, 58, 50), gap_s=30)
    assert rig.play(14, label_off=-1).may_send


def test_a_count_that_is_only_estimated_widens_the_allowance():
    rig = restarted()
    rig.host_error_ns = 50 * MILLISECOND
    assert rig.play(14, edges=[5 * MILLISECOND]).may_send


def test_a_poll_that_is_held_up_says_so():
    class Radio:
        def poll(self):
            return RadioReport(7, count_error_ns=5)

    assert timed_poll(Radio(), iter([1000, 1400]).__next__).host == HostTime(1200, 205)
