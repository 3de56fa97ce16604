"""The FIS-B product store: the products in memory, and their batched writes to SQLite."""

import asyncio
import heapq
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from station.broadcast.store.database import DamagedError, Database, UnusableError, create
from station.protocol.items import ProductItem

FILE_NAME = "products.sqlite"

# To limit wear on the SD card, commits are held to this rate after an initial burst.
_COMMITS_PER_S = 2
_COMMIT_BURST = 200
_RETRY_S = 5.0
_MAX_UNWRITTEN = 200_000  # bounds the removals queued while the file cannot be read


class Store:
    """Belongs to the event loop's thread; the disk is touched in another.

    No failure of the disk raises. `problem` says what is wrong while the file lags behind
    `items`, and `damage` tells of a file that had to be set aside.
    """

    def __init__(self, state_dir: Path, on_found: Callable[[ProductItem], None]) -> None:
        """`on_found` gets each product that is read from the file."""
        self._on_found = on_found
        self.items: dict[str, ProductItem] = {}
        self.problem: str | None = None
        self.damage: str | None = None
        self.commits = 0
        self._path = state_dir / FILE_NAME
        self._database: Database | None = None
        self._unread = True  # the file may hold products that `items` lacks
        self._damaged_by: str | None = None  # until the file has been replaced
        self._disk = ThreadPoolExecutor(1, "store")
        self._unwritten: dict[str, ProductItem | None] = {}
        self._next_commit: asyncio.Future[bool] | None = None
        self._wanted = asyncio.Event()
        self._closing = False
        self._writer: asyncio.Task[None] | None = None

    async def open(self) -> None:
        await self._on_disk({})
        self._writer = asyncio.create_task(self._write_forever())

    async def close(self) -> None:
        self._closing = True
        self._wanted.set()
        if self._writer:
            await self._writer
        await asyncio.get_running_loop().run_in_executor(self._disk, self._close_file)
        self._disk.shutdown()

    def save(self, changes: Mapping[str, ProductItem | None]) -> "asyncio.Future[bool]":
        """`None` removes a product. The future tells whether the changes have reached the disk."""
        for name, item in changes.items():
            if self.items.get(name) != item or (
                self._unread and len(self._unwritten) < _MAX_UNWRITTEN
            ):
                self._unwritten[name] = item
            if item is None:
                self.items.pop(name, None)
            else:
                self.items[name] = item
        # A repeated change also waits for a commit, since the original may not be on disk yet.
        if self._next_commit is None:
            self._next_commit = asyncio.get_running_loop().create_future()
            self._wanted.set()
        return asyncio.shield(self._next_commit)

    def may_hold(self, name: str) -> bool:
        """Whether the file could have a product of this id."""
        return name in self.items or (name in self._unwritten and not self._unread)

    def drop_expired(self, posix_s: float) -> None:
        if gone := [name for name, item in self.items.items() if _expired(item, posix_s)]:
            self.save(dict.fromkeys(gone))

    def page(self, after: str, size: int, posix_s: float | None) -> list[ProductItem]:
        """The first `size` unexpired products whose ids sort after `after`."""
        names = (
            name
            for name, item in self.items.items()
            if name > after and not _expired(item, posix_s or 0)
        )
        return [self.items[name] for name in heapq.nsmallest(size, names)]

    async def _write_forever(self) -> None:
        earliest_s = 0.0
        while not (self._closing and self._next_commit is None):
            with suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_S if self.problem else None):
                    await self._wanted.wait()
            await asyncio.sleep(earliest_s - time.monotonic())
            if self._unwritten:
                earliest_s = max(earliest_s, time.monotonic() - _COMMIT_BURST / _COMMITS_PER_S)
                earliest_s += 1 / _COMMITS_PER_S
            await self._commit()

    async def _commit(self) -> None:
        waiting, self._next_commit = self._next_commit, None
        changes, self._unwritten = self._unwritten, {}
        self._wanted.clear()
        if changes or self.problem:
            await self._on_disk(changes)
        if waiting:
            waiting.set_result(self.problem is None)

    async def _on_disk(self, changes: dict[str, ProductItem | None]) -> None:
        run = asyncio.get_running_loop().run_in_executor
        try:
            if not self._damaged_by:
                try:
                    if self._unread:
                        self._adopt(await run(self._disk, self._read_file), changes)
                    await run(self._disk, self._write_file, changes)
                except DamagedError as error:
                    self._adopt(error.salvaged, changes)
                    self._damaged_by = str(error)
            if self._damaged_by:
                kept = await run(self._disk, self._replace_file, list(self.items.values()))
                where = f" and is kept as {kept.name}" if kept else ""
                self.damage = f"the store was damaged ({self._damaged_by}){where}"
                self._damaged_by = None
        except UnusableError as error:
            self._unwritten = changes | self._unwritten
            self.problem = f"{FILE_NAME} cannot be written: {error}"
        else:
            self.problem = None

    def _adopt(self, found: dict[str, ProductItem], changes: Mapping[str, object]) -> None:
        """Add the products found in the file, except those that the central has changed since."""
        for name, item in found.items():
            if name not in changes and name not in self._unwritten:
                self.items[name] = item
                self._on_found(item)
        self._unread = False

    def _file(self) -> Database:
        if self._database is None:
            if not self._path.exists():
                create(self._path, () if self._unread else list(self.items.values()))
            self._database = Database(self._path)
        return self._database

    def _read_file(self) -> dict[str, ProductItem]:
        return self._file().read()

    def _write_file(self, changes: Mapping[str, ProductItem | None]) -> None:
        self._file().write(changes)
        self.commits += bool(changes)

    def _replace_file(self, items: list[ProductItem]) -> Path | None:
        self._close_file()
        return create(self._path, items)

    def _close_file(self) -> None:
        if self._database:
            self._database.close()
            self._database = None


def _expired(item: ProductItem, posix_s: float) -> bool:
    return item.expires is not None and item.expires <= posix_s
