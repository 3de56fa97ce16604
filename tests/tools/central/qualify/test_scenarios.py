"""Small runs of the scenarios: the tracker passes, and one that has been spoiled does not."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from station.common.errors import InputError
from tools.central.qualify import accuracy, reliability, suite, swaps
from tools.central.qualify.accuracy import altitude_results
from tools.central.qualify.command import qualify
from tools.central.qualify.initiation import initiation_results
from tools.central.qualify.quality_figures import quality_results
from tools.central.qualify.results import judged
from tools.central.qualify.table import ROWS
from tools.central.surveillance.tracker import duals
from tools.central.surveillance.tracker.tracker import Tracker

pytestmark = pytest.mark.slow

ACCELERATION, TURN, RADIAL = ROWS[0], ROWS[4], ROWS[6]


def rng():
    return np.random.default_rng(7)


def missed(results):
    results = list(results)
    assert results
    return [result.name for result in results if not result.passed]


def spoil(monkeypatch, change):
    step = Tracker.step

    def spoiled(self, now_s, plots, fixes):
        sent = step(self, now_s, plots, fixes)
        change(sent)
        return sent

    monkeypatch.setattr(Tracker, "step", spoiled)


@pytest.fixture(scope="module")
def cases():
    trials = {ACCELERATION: 10, TURN: 30, RADIAL: 30}
    return [accuracy.fly(rng(), row, row.speeds_kt[0], n, 0.5) for row, n in trials.items()]


@pytest.fixture(scope="module")
def busy():
    return reliability.busy(rng(), sites=1, seconds=100, step_s=2)


@pytest.fixture(scope="module")
def hard():
    return reliability.hard_turns(rng(), trials=10)


def test_accuracy_is_within_table_3_9(cases):
    """E168, E169, E171, E172, E173, E174."""
    assert len(list(accuracy.cells(cases))) == 9
    assert missed(accuracy.cells(cases)) == []


def test_a_position_error_of_a_fifth_of_a_mile_misses_its_cell(monkeypatch):
    spoil(monkeypatch, lambda sent: np.add(sent["lat"], 0.2 / 60, out=sent["lat"]))
    position, heading, _ = accuracy.cells([accuracy.fly(rng(), RADIAL, 100, 20, 0.5)])
    assert position.measured == pytest.approx(0.2, abs=0.04)
    assert (position.passed, heading.passed) == (False, True)


def test_quality_figures_are_honest_and_one_step_more_is_not(cases, hard, busy):
    """E015, E022, E5206."""
    assert missed(quality_results(cases, hard[1], busy[1])) == []
    boastful = hard[1].tracks.copy()
    for name, steps in (("nacp", 1), ("nacv", 1), ("nic", 2)):
        boastful[name] += steps
    assert len(missed(quality_results(cases, hard[1]._replace(tracks=boastful), busy[1]))) == 3


def test_tracks_are_reliable_in_traffic_and_in_hard_turns(busy, hard):
    """E179, E181, E183, E184."""
    assert missed([*busy[0], hard[0]]) == []


def test_a_tracker_that_flickers_between_names_is_caught(monkeypatch):
    def flicker(sent):
        sent["address"] += (sent["time_s"] % 10 < 5) * 5000

    spoil(monkeypatch, flicker)
    assert "E179" in missed(reliability.busy(rng(), sites=1, seconds=40, step_s=2)[0])[0]


def test_dual_tracks_go_only_because_they_are_removed(monkeypatch):
    """E180."""
    assert reliability.dual_removal(rng(), 20).passed
    monkeypatch.setattr(duals, "merge", lambda *_: 0)
    assert not reliability.dual_removal(rng(), 20).passed


def test_altitude_is_within_its_limits():
    """E175, E176, E177."""
    assert missed(altitude_results(rng(), 12)) == []


def test_tracks_start_in_time():
    """E166."""
    assert missed(initiation_results(rng(), 40)) == []


def test_no_tracks_swap_and_swapped_names_would_be_counted(monkeypatch):
    """E182, E185."""
    monkeypatch.setattr(swaps, "_RUNS", 1)
    assert missed(swaps.swap_results(rng(), 1, step_s=2)) == []

    def swap(sent):
        sent["address"] ^= sent["time_s"] % 1000 > 130

    spoil(monkeypatch, swap)
    assert {result.measured for result in swaps.swap_results(rng(), 1, step_s=2)} == {100}


@pytest.fixture
def canned(monkeypatch, cases):
    results = [judged("A: good", 1, "<=", 2, "kt"), judged("A: bad", 3, "<=", 2, "kt")]
    results.append(judged("B: unmeasured", np.nan, ">=", 0, "%"))
    monkeypatch.setattr(suite, "qualification", lambda *_: (results, cases))


def test_json_gives_each_limit_and_a_miss_exits_with_1(canned):
    run = CliRunner().invoke(qualify, ["--json"])
    rows = [
        [row[key] for key in ("name", "limit", "measured", "passed")]
        for row in json.loads(run.stdout)
    ]
    assert rows == [
        ["A: good", 2, 1, True],
        ["A: bad", 2, 3, False],
        ["B: unmeasured", 0, None, False],
    ]
    assert run.exit_code == 1


def test_the_table_shows_misses_and_plots_are_drawn(canned, tmp_path):
    run = CliRunner().invoke(qualify, ["--plots", str(tmp_path / "new")])
    assert run.stdout.count("MISSED") == 2
    assert "1 of 3 limits are met" in run.stdout
    assert [path.read_bytes()[1:4] for path in (tmp_path / "new").iterdir()] == [b"PNG"] * 2


def test_a_folder_that_cannot_be_made_is_refused_before_the_run(monkeypatch, tmp_path):
    monkeypatch.delattr(suite, "qualification")
    (tmp_path / "file").touch()
    run = CliRunner().invoke(qualify, ["--plots", str(tmp_path / "file" / "plots")])
    assert isinstance(run.exception, InputError)
    assert "Not a directory" in str(run.exception)
