import pytest

from firmware.timing import TimeState
from firmware.uat.frame import slot_of
from firmware.units import SECOND
from tests.firmware.timing.rig import Rig, posix

NEW_YEAR = posix(2017, 1, 1)

# What receivers say from 23:59:58 on, in seconds from midnight; "60" is 23:59:60.
NO_LEAP = [-2, -1, 0, 1]
COUNTS_TO_60 = [-2, -1, "60", 0]
REPEATS_59 = [-2, -1, -1, 0]
REPEATS_0 = [-2, -1, 0, 0]
SKIPS_59 = [-2, 0, 1, 2]
LEAPS = [(NO_LEAP, 0), (COUNTS_TO_60, 1), (REPEATS_59, 1), (REPEATS_0, 1), (SKIPS_59, -1)]


def cross_midnight(said, leap_s, warning, midnight=NEW_YEAR, lead_s=60):
    """Check the UTC second of every second that may be sent in; return those that may not."""
    rig = Rig(start=midnight - lead_s)
    labels = [*range(-lead_s, -2), *said, *range(said[-1] + 1, 30)]
    silent = []
    for label in labels:
        elapsed = rig.second - midnight
        if rig.may_send:
            leapt = elapsed >= (0 if leap_s > 0 else -1)
            assert rig.next_utc_second == rig.second - leap_s * leapt
        elif rig.timekeeper.has_time:
            silent.append(elapsed)
        rig.play(
            utc_second=midnight + (-1 if label == "60" else label),
            second_60=label == "60",
            leap_warning=warning if warning is None or elapsed < 0 else 0,
        )
    assert rig.timekeeper.state is TimeState.LOCKED
    return silent


@pytest.mark.parametrize(("said", "leap_s"), LEAPS)
@pytest.mark.parametrize("midnight", [NEW_YEAR, posix(2015, 7, 1), posix(2030, 4, 1)])
def test_an_announced_leap_costs_no_second(said, leap_s, midnight):
    assert cross_midnight(said, leap_s, warning=leap_s, midnight=midnight) == []


@pytest.mark.parametrize(("said", "leap_s"), LEAPS)
@pytest.mark.parametrize("midnight", [NEW_YEAR, posix(2015, 7, 1)])
def test_an_unannounced_leap_costs_a_few_seconds_and_no_wrong_slot(said, leap_s, midnight):
    silent = cross_midnight(said, leap_s, warning=None, midnight=midnight)
    assert silent[0] == -1
    assert len(silent) <= 7


@pytest.mark.parametrize(("said", "leap_s"), LEAPS)
@pytest.mark.parametrize("announced", [False, True])
def test_the_first_lock_may_fall_anywhere_about_a_leap(said, leap_s, announced):
    for lead_s in range(3, 25):
        cross_midnight(said, leap_s, leap_s if announced else None, lead_s=lead_s)


def test_an_ordinary_midnight_needs_no_warning():
    assert cross_midnight(NO_LEAP, 0, warning=None, midnight=posix(2024, 3, 2)) == []


def test_the_slot_stays_in_a_leap_second_while_station_time_runs_on():
    """FAA-E-3006B Figure 3-2, note 2."""
    timekeeper = Rig(start=NEW_YEAR - 60).play(58, leap_warning=1).timekeeper
    seconds = range(NEW_YEAR - 2, NEW_YEAR + 3)
    slots = [slot_of(1, s + timekeeper.utc_offset_ns(s * SECOND) // SECOND) for s in seconds]
    assert slots == [31, 32, 32, 1, 2]


def test_a_leap_during_an_outage_is_found_afterwards():
    rig = Rig(start=NEW_YEAR - 60).play(40).play(200, silent=True).play(20, label_off=-1)
    assert rig.may_send
    assert rig.next_utc_second == rig.second - 1


@pytest.mark.parametrize("late_from_s", [-20, 2])
def test_late_labels_near_midnight_are_no_leap(late_from_s):
    rig = Rig(start=NEW_YEAR - 60).play(60 + late_from_s).play(60, label_off=-1)
    assert not rig.may_send
    assert rig.play(6).next_utc_second == rig.second
    assert rig.may_send


def test_a_warning_that_is_withdrawn_does_nothing():
    rig = Rig(start=NEW_YEAR - 90).play(50, leap_warning=1).play(42, leap_warning=0)
    assert rig.may_send
    assert rig.next_utc_second == rig.second


def test_one_wrong_label_is_outvoted():
    rig = Rig().play(40).play(label_off=-1)
    assert rig.may_send
    assert rig.next_utc_second == rig.second


@pytest.mark.parametrize("jump_s", [-1, 1, 3600, -1024 * 7 * 86_400])
def test_a_jump_in_time_silences_until_it_is_undone(jump_s):
    rig = Rig().play(40).play(3, label_off=jump_s)
    assert not rig.may_send
    assert not rig.play(600, label_off=jump_s).may_send
    assert f"{jump_s:+,} s" in rig.timekeeper.reason
    assert rig.play(5).may_send
    assert rig.next_utc_second == rig.second


def test_a_jump_that_outlasts_the_quarantine_moves_utc_but_not_station_time():
    rig = Rig(quarantine_s=60).play(40)
    epoch = rig.timekeeper.epoch
    assert rig.play(60, label_off=7).may_send
    assert rig.next_utc_second == rig.second + 7
    assert rig.next_ns // SECOND == rig.second
    assert rig.timekeeper.epoch > epoch


def test_labels_that_waver_give_no_time():
    rig = Rig()
    for _ in range(20):
        rig.play(3).play(label_off=-1)
    assert not rig.timekeeper.has_time


def test_a_label_without_the_utc_offset_is_not_used():
    rig = Rig().play(60, label_off=2, utc_known=False)
    assert not rig.timekeeper.has_time
    assert "UTC offset" in rig.timekeeper.reason
    assert rig.play(5).next_utc_second == rig.second
