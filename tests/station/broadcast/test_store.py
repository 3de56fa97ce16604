import asyncio
import resource
import shutil
import signal
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from station.broadcast.store import Store
from station.broadcast.store.store import FILE_NAME
from station.protocol.items import ProductItem, ReportName

FORMAT_1 = Path(__file__).parent / "fixtures" / "store-format-1.sqlite"
FORMAT_1_HOLDS = [
    ProductItem(id="METAR KMEM", frames=(b"\x06\x74\x01",), repeat_s=300),
    ProductItem(
        id="AIRMET é",
        frames=(bytes(range(256)), b"\xff" * 422),
        frame_type=1,
        repeat_s=150.5,
        expires=4_000_000_000.25,
        priority=7,
        report=ReportName(product_id=11, number=16_383, year=26, text=False, graphic=True),
    ),
]


def item(name, size=100, **fields):
    return ProductItem(id=name, frames=(name.encode().ljust(size, b"."),), repeat_s=60, **fields)


def with_store(folder, work=None):
    """Open the store, do some work, close it, and return it."""

    async def run():
        store = Store(folder, on_found=lambda _: None)
        await store.open()
        try:
            if work:
                await work(store)
        finally:
            await store.close()
        return store

    return asyncio.run(run())


def fill(folder, count):
    with_store(folder, lambda store: store.save({f"p{n}": item(f"p{n}") for n in range(count)}))


@contextmanager
def no_room():
    """Files cannot grow, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_store_of_format_1_opens_whole(tmp_path):
    shutil.copyfile(FORMAT_1, tmp_path / FILE_NAME)
    store = with_store(tmp_path)
    assert list(store.items.values()) == FORMAT_1_HOLDS
    assert (store.problem, store.damage) == (None, None)


def test_changes_that_come_together_share_a_commit_and_repeats_cost_none(tmp_path):
    async def work(store):
        for _ in range(2):
            saves = [store.save({f"p{n}": item(f"p{n}")}) for n in range(50)]
            assert all(await asyncio.gather(*saves, store.save({"never held": None})))
        assert store.commits == 1
        await store.save({"p0": None, "p1": item("p1", 7)})

    with_store(tmp_path, work)
    items = with_store(tmp_path).items
    assert (len(items), items["p1"]) == (49, item("p1", 7))


def test_expired_products_are_not_listed_and_are_dropped(tmp_path):
    async def work(store):
        await store.save({"c": item("c"), "b": item("b", expires=100), "a": item("a")})
        assert [each.id for each in store.page("", 2, 50)] == ["a", "b"]
        assert [each.id for each in store.page("a", 2, 100)] == ["c"]
        store.drop_expired(100)

    with_store(tmp_path, work)
    assert sorted(with_store(tmp_path).items) == ["a", "c"]


def test_a_full_disk_is_reported_and_the_changes_are_written_later(tmp_path):
    async def work(store):
        with no_room():
            assert await store.save({"new": item("new"), "p0": None}) is False
            assert "cannot be written" in store.problem
        assert await store.save({"later": item("later")}) is True
        assert store.problem is None

    fill(tmp_path, 2)
    with_store(tmp_path, work)
    assert sorted(with_store(tmp_path).items) == ["later", "new", "p1"]


@pytest.mark.parametrize(
    ("spoil", "least_salvaged"),
    [
        (lambda data: b"", 0),
        (lambda data: b"not a database" * 100, 0),
        (lambda data: data[: len(data) // 2], 0),
        (lambda data: data[:-4096] + bytes(4096), 100),
        (lambda data: data.replace(b"p77....", b"p77.X.."), 299),
    ],
    ids=["empty", "not-sqlite", "truncated", "zeroed-page", "bad-checksum"],
)
def test_a_damaged_file_is_kept_and_what_is_sound_is_salvaged(tmp_path, spoil, least_salvaged):
    fill(tmp_path, 300)
    path = tmp_path / FILE_NAME
    path.write_bytes(damaged := spoil(path.read_bytes()))
    store = with_store(tmp_path, lambda store: store.save({"new": item("new")}))
    assert f"{FILE_NAME}.damaged-1" in store.damage
    assert (tmp_path / f"{FILE_NAME}.damaged-1").read_bytes() == damaged
    assert all(each == item(name) for name, each in store.items.items())
    assert len(store.items) > least_salvaged
    again = with_store(tmp_path)
    assert (again.items, again.damage) == (store.items, None)


def test_a_damaged_file_on_a_full_disk_stays_until_it_can_be_replaced(tmp_path):
    fill(tmp_path, 3)
    path = tmp_path / FILE_NAME
    path.write_bytes(path.read_bytes().replace(b"p1....", b"p1.X.."))
    with no_room():
        store = with_store(tmp_path)
    assert (sorted(store.items), bool(store.problem)) == (["p0", "p2"], True)
    store = with_store(tmp_path)
    assert (sorted(store.items), bool(store.damage)) == (["p0", "p2"], True)


def test_a_store_from_a_newer_skymast_is_left_as_it_is(tmp_path):
    async def work(store):
        assert await store.save({"p0": None}) is False

    fill(tmp_path, 2)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.execute("PRAGMA user_version = 2")
    before = (tmp_path / FILE_NAME).read_bytes()
    assert "newer Skymast" in with_store(tmp_path, work).problem
    assert (tmp_path / FILE_NAME).read_bytes() == before
