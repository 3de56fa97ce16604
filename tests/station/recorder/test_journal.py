import os
import threading
from contextlib import closing

import pytest

from firmware.maintenance.records import Event, SelfTestReport
from station.recorder import framing
from station.recorder import journal as journal_module
from station.recorder.journal import Journal
from tests.station.live import wait_for
from tests.station.recorder.recordings import event, failing_disk, frame_ends
from tests.support import CHECKOUT


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events"


def run(path, numbers=(), keep=10):
    """Open the journal, add events and close it, as one run of a station does."""
    with closing(Journal(path, Event, keep)) as journal:
        for number in numbers:
            journal.add(event(number))
    return journal


def events(*numbers):
    return [event(number) for number in numbers]


def after_a_power_cut(path):
    copy = path.with_name("copy")
    copy.write_bytes(path.read_bytes() if path.exists() else b"")
    return run(copy).latest(10)


def test_the_latest_outlive_a_restart_oldest_first(path):
    run(path, range(8))
    run(path, range(8, 13))
    journal = run(path)
    assert journal.latest(99) == events(*range(3, 13))
    assert (journal.latest(2), journal.latest(0)) == (events(11, 12), [])
    assert (journal.problem, journal.damage) == (None, None)


def test_a_journal_of_format_1_can_still_be_read(path):
    path.write_bytes((CHECKOUT / "tests/station/recorder/format-1.journal").read_bytes())
    assert run(path).latest(9) == events(1, 2, 3)


def test_only_an_urgent_record_goes_to_the_disk_at_once(path):
    with closing(Journal(path, Event, 10)) as journal:
        journal.add(event(1))
        assert (journal.latest(9), path.exists()) == (events(1), False)
        journal.add(event(2), urgent=True)
        wait_for(lambda: after_a_power_cut(path) == events(1, 2), journal_module.BATCH_S / 2)


def test_other_records_go_when_the_batch_is_due(path, monkeypatch):
    monkeypatch.setattr(journal_module, "BATCH_S", 0.01)
    with closing(Journal(path, Event, 10)) as journal:
        journal.add(event(1))
        wait_for(lambda: after_a_power_cut(path) == events(1))


@pytest.mark.slow
def test_the_file_holds_no_more_than_twice_what_is_kept(path):
    for number in range(100):
        run(path, [number])
        assert len(frame_ends(path.read_bytes())) <= 1 + 2 * 10
    assert run(path).latest(99) == events(*range(90, 100))
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.slow
@pytest.mark.parametrize("zeros", [0, 4096])
def test_a_torn_tail_loses_only_itself_and_is_no_damage(path, zeros):
    run(path, [1])
    run(path, [2])
    data = path.read_bytes()
    last = frame_ends(data)[-2]
    for length in [last] if zeros else range(last, len(data), 3):
        path.write_bytes(data[:length] + bytes(zeros))
        assert run(path, [3]).damage is None
        assert run(path).latest(9) == events(1, 3)


def test_a_damaged_file_is_kept_aside_and_the_rest_of_it_is_saved(path):
    for number in (1, 2, 3):
        run(path, [number])
    data = bytearray(path.read_bytes())
    data[frame_ends(data)[1] + 20] ^= 1
    path.write_bytes(data)
    assert "kept as events.damaged-1" in run(path).damage
    assert path.with_name("events.damaged-1").read_bytes() == data
    journal = run(path)
    assert (journal.latest(9), journal.damage) == (events(1, 3), None)


def test_a_newer_format_another_kind_and_a_stray_file_are_kept_aside_but_only_three(path):
    run(path, [1])
    with closing(Journal(path, SelfTestReport, 10)) as journal:
        assert "another kind" in journal.damage
    others = [framing.frame([framing.encode({"journal": 2})]), b"notes", b"more notes"]
    for data in others:
        path.write_bytes(data)
        assert run(path).damage
    aside = sorted(path.parent.glob("events.damaged-*"), reverse=True)
    assert [each.read_bytes() for each in aside] == others


@pytest.mark.slow
def test_what_a_failing_disk_missed_is_written_when_it_recovers(path, monkeypatch):
    monkeypatch.setattr(journal_module, "RETRY_S", 0.01)
    run(path, [1])
    with closing(Journal(path, Event, 10)) as journal:
        with failing_disk(monkeypatch):
            journal.add(event(2), urgent=True)
            assert wait_for(lambda: journal.problem).endswith("Input/output error")
        wait_for(lambda: journal.problem is None)
        assert after_a_power_cut(path) == events(1, 2)


def test_a_removed_file_is_written_afresh(path):
    run(path, [1])
    with closing(Journal(path, Event, 10)) as journal:
        path.unlink()
        journal.add(event(2))
    assert run(path).latest(9) == events(1, 2)


def test_a_hung_disk_blocks_nobody(path, monkeypatch):
    hung, freed = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (hung.set(), freed.wait(60)))
    with closing(Journal(path, Event, 10)) as journal:
        journal.add(event(0), urgent=True)
        assert hung.wait(60)
        for number in range(1, 50):
            journal.add(event(number), urgent=True)
        assert (journal.latest(1), path.exists()) == (events(49), False)
        freed.set()
    assert run(path).latest(99) == events(*range(40, 50))
