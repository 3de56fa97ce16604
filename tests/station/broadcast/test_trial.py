"""What a real radio inherits from a trial on the simulated one."""

import sqlite3
from contextlib import closing

import pytest

from firmware.settings import SettingError
from station.broadcast.store.database import Database, create
from station.broadcast.store.store import FILE_NAME
from station.broadcast.store.trial import MARK, separate_trials
from station.protocol.items import ProductItem


def product(name, data=b"real"):
    return ProductItem(id=name, frames=(data,), repeat_s=60)


@pytest.fixture
def store(tmp_path):
    """It has two real products, and a trial has begun."""
    create(tmp_path / FILE_NAME, [product("a"), product("b")])
    assert separate_trials(tmp_path, simulated=True) == 0
    return tmp_path / FILE_NAME


def held(store, **changes):
    with closing(Database(store)) as database:
        database.write(changes)
        return sorted(database.read())


@pytest.mark.parametrize(
    ("changes", "kept", "dropped"),
    [
        ({}, ["a", "b"], 0),
        ({"c": product("c", b"made up")}, ["a", "b"], 1),
        ({"a": product("a", b"made up")}, ["b"], 1),
        ({"a": None}, ["b"], 0),
    ],
    ids=["nothing", "added", "changed", "cancelled"],
)
def test_only_what_the_trial_stored_is_dropped(store, changes, kept, dropped):
    during = held(store, **changes)
    separate_trials(store.parent, simulated=True)
    assert held(store) == during
    assert separate_trials(store.parent, simulated=False) == dropped
    assert held(store) == kept
    held(store, later=product("later"))
    assert separate_trials(store.parent, simulated=False) == 0
    assert held(store) == [*kept, "later"]


def test_without_the_list_of_earlier_products_all_are_dropped(store):
    store.with_name(MARK).write_bytes(b"\xff")
    assert separate_trials(store.parent, simulated=False) == 2


def test_a_damaged_store_gives_up_its_made_up_products_too(store):
    held(store, c=product("c", b"made up"))
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute("UPDATE products SET crc = 0 WHERE id = 'b'")
    separate_trials(store.parent, simulated=False)
    assert held(store) == ["a"]
    assert store.with_name(f"{FILE_NAME}.damaged-1").exists()


def test_a_store_that_cannot_be_sorted_is_left_whole_and_stops_a_real_radio(store):
    with closing(sqlite3.connect(store)) as connection:
        connection.execute("PRAGMA user_version = 2")
    before = store.read_bytes()
    with pytest.raises(SettingError, match="newer Skymast"):
        separate_trials(store.parent, simulated=False)
    assert store.read_bytes() == before


def test_a_trial_that_cannot_be_marked_does_not_start(tmp_path):
    (tmp_path / MARK).symlink_to("missing/folder")
    with pytest.raises(SettingError, match=MARK):
        separate_trials(tmp_path, simulated=True)
