import pytest

from board.image.runtime.trial import STEADY_S, TIMEOUT_S, UNKNOWN, Health, SystemSnapshot, watch

SERVING = Health(on_air=True, has_central=True)


def trial(snapshot_at, before=SERVING):
    """The verdict and its time, for a system whose state is a function of the seconds."""
    clock = [0]

    def wait():
        clock[0] += 10
        return clock[0]

    return watch(before, lambda: snapshot_at(clock[0]), wait), clock[0]


def test_an_update_is_kept_once_the_station_has_been_well_for_a_minute():
    assert trial(lambda s: SystemSnapshot(SERVING if s >= 30 else None)) == (None, 30 + STEADY_S)


def test_it_waits_out_a_receivers_thirteen_minutes():
    acquiring = Health(has_central=True, alarms=("time",))
    assert trial(lambda s: SystemSnapshot(SERVING if s >= 820 else acquiring))[0] is None


def test_a_fault_that_the_site_already_had_is_not_held_against_it():
    no_antenna = Health(alarms=("time",))
    assert trial(lambda _: SystemSnapshot(no_antenna), before=no_antenna)[0] is None


def test_an_update_that_revives_a_dead_station_is_kept_whatever_its_alarms():
    assert trial(lambda _: SystemSnapshot(Health(alarms=("time",))), before=UNKNOWN)[0] is None
    assert "does not answer" in trial(lambda _: SystemSnapshot(None), before=UNKNOWN)[0]


@pytest.mark.parametrize(
    ("look", "cause"),
    [
        (SystemSnapshot(None), "does not answer"),
        (SystemSnapshot(SERVING, has_ssh=False), "sshd"),
        (SystemSnapshot(SERVING._replace(alarms=("radio",))), "new alarms: radio"),
        (SystemSnapshot(SERVING._replace(on_air=False)), "not back on the air"),
        (SystemSnapshot(SERVING._replace(has_central=False)), "no central"),
    ],
)
def test_a_station_that_does_worse_is_rolled_back_at_the_timeout(look, cause):
    problem, at_s = trial(lambda _: look)
    assert cause in problem
    assert at_s == TIMEOUT_S


def test_a_station_that_crashes_between_polls_is_never_steady():
    assert trial(lambda s: SystemSnapshot(SERVING, restarts=s // 40)) == (
        "the station keeps stopping",
        120,
    )


def test_refused_settings_end_the_trial_at_once():
    assert trial(lambda _: SystemSnapshot(None, refused_settings=True)) == (
        "the settings are refused",
        10,
    )
