import os
import shutil
import subprocess
from contextlib import suppress
from random import Random

import pytest

from board.image.layout import BOOT_STATE_MIB, MIB, SECTOR
from board.image.runtime.boot_state import NEW_CARD, BootState, answer, read_state, write_state


def ask(card, request):
    return answer(card, request.split())


@pytest.mark.skipif(not shutil.which("mkenvimage"), reason="needs the package u-boot-tools")
def test_both_copies_are_what_u_boots_own_tool_writes(card, tmp_path):
    (text := tmp_path / "text").write_text("format=1\norder=B A\nslot_A=good\nslot_B=2\n")
    made = tmp_path / "made"
    subprocess.run(["mkenvimage", "-s", "512", "-p", "0", "-o", made, text], check=True)
    write_state(card, BootState(("B", "A"), {"A": "good", "B": "2"}))
    data = card.read_bytes()
    assert {data[at * MIB : at * MIB + SECTOR] for at in BOOT_STATE_MIB} == {made.read_bytes()}


def test_an_installed_slot_is_on_trial_until_it_is_marked(card):
    write_state(card, NEW_CARD)
    assert [ask(card, "get-primary"), ask(card, "get-state B")] == ["A", "bad"]
    ask(card, "set-primary B")
    assert read_state(card) == (("B", "A"), {"A": "good", "B": "3"})
    assert [ask(card, "get-primary"), ask(card, "get-state B")] == ["B", "good"]
    ask(card, "set-state B bad")
    assert ask(card, "get-primary") == "A"


def test_going_back_to_a_good_slot_needs_no_trial(card):
    write_state(card, BootState(("B", "A"), {"A": "good", "B": "good"}))
    ask(card, "set-primary A")
    assert read_state(card) == (("A", "B"), {"A": "good", "B": "good"})


def test_with_both_copies_lost_either_slot_may_boot(card):
    assert [ask(card, each) for each in ("get-primary", "get-state B")] == ["A", "good"]


@pytest.mark.parametrize("words", ["", "set-primary C", "set-state A fine", "get-state"])
def test_a_strange_request_changes_nothing(card, words):
    write_state(card, NEW_CARD)
    with pytest.raises(SystemExit, match="not a request"):
        ask(card, words)
    assert read_state(card) == NEW_CARD


def test_any_run_of_torn_writes_leaves_the_old_state_or_the_new(card, monkeypatch):
    rng, whole_write = Random(0), os.pwrite
    write_state(card, NEW_CARD)

    def torn_write(descriptor, data, offset):
        if rng.random() < 0.5:
            return whole_write(descriptor, data, offset)
        whole_write(descriptor, rng.randbytes(SECTOR), offset)
        raise InterruptedError

    monkeypatch.setattr(os, "pwrite", torn_write)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    for _ in range(300):
        old = read_state(card)
        new = old.marked("B", rng.choice(["bad", "1", "2", "3"]))
        with suppress(InterruptedError):
            write_state(card, new)
        assert read_state(card) in (old, new)
