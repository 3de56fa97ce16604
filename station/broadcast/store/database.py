"""The store's file: SQLite, in format version 1 (docs/reference/store.md)."""

import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from pathlib import Path

import cbor2
import msgspec

from station.common.files import sync_folder
from station.common.validation import convert
from station.protocol.items import ProductItem

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"SKYM")
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE products (id TEXT PRIMARY KEY, body BLOB NOT NULL, crc INTEGER NOT NULL);
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT;
"""
_PUT = """
    INSERT INTO products VALUES (?, ?, ?)
    ON CONFLICT (id) DO UPDATE SET body = excluded.body, crc = excluded.crc
"""
_LOGS = ("-wal", "-shm", "-journal")
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class DamagedError(Exception):
    """The file is not a sound store. `salvaged` is what could still be read from it."""

    def __init__(self, cause: str, salvaged: dict[str, ProductItem] | None = None) -> None:
        super().__init__(cause)
        self.salvaged = salvaged or {}


class UnusableError(Exception):
    """The file cannot be used now, and must be left as it is."""


class Database:
    """Every method raises `DamagedError` or `UnusableError`, and nothing else."""

    def __init__(self, path: Path) -> None:
        try:
            self._connection = sqlite3.connect(path, check_same_thread=False, timeout=0.5)
        except sqlite3.Error as error:
            raise _translate(error) from None
        try:
            self._prepare()
        except (sqlite3.Error, UnicodeError, DamagedError, UnusableError) as error:
            self.close()
            raise _translate(error) from None

    def _prepare(self) -> None:
        run = self._connection.execute
        # With one user, the log's index stays in memory, so a full disk does not stop a read.
        run("PRAGMA locking_mode = EXCLUSIVE")
        (application_id,) = run("PRAGMA application_id").fetchone()
        (version,) = run("PRAGMA user_version").fetchone()
        if application_id != _APPLICATION_ID:
            raise DamagedError("it is not a Skymast store")
        if version > FORMAT_VERSION:
            raise UnusableError(f"its format, {version}, is from a newer Skymast")
        run("PRAGMA journal_mode = WAL")
        run("PRAGMA synchronous = FULL")  # a commit returns only after fsync

    def read(self) -> dict[str, ProductItem]:
        items: dict[str, ProductItem] = {}
        unreadable = 0
        try:
            query = "SELECT body, crc FROM products ORDER BY rowid"
            with closing(self._connection.execute(query)) as rows:
                for body, crc in rows:
                    if item := _decode(body, crc):
                        items[item.id] = item
                    else:
                        unreadable += 1
            (verdict,) = self._connection.execute("PRAGMA integrity_check(1)").fetchone()
        except (sqlite3.Error, UnicodeError) as error:
            raise _translate(error, items) from None
        if unreadable:
            raise DamagedError(f"{unreadable} of its products fail their checksum", items)
        if verdict != "ok":
            raise DamagedError("it fails SQLite's integrity check", items)
        return items

    def write(self, changes: Mapping[str, ProductItem | None]) -> None:
        """All or nothing, and on the disk when it returns."""
        gone = ((name,) for name, item in changes.items() if item is None)
        rows = (_encode(item) for item in changes.values() if item is not None)
        try:
            with self._connection:
                self._connection.executemany("DELETE FROM products WHERE id = ?", gone)
                self._connection.executemany(_PUT, rows)
        except sqlite3.Error as error:
            raise _translate(error) from None

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.close()


def create(path: Path, items: Iterable[ProductItem]) -> Path | None:
    """Put a store of `items` at `path`, in one step. Raises `UnusableError`.

    A file that was there stays until then, and afterwards is the `NAME.damaged-N` returned.
    """
    draft = path.with_name(f"{path.name}.new")
    try:
        try:
            _remove(draft)
            with closing(sqlite3.connect(draft)) as connection:
                connection.executescript(_SCHEMA)
                with connection:
                    connection.executemany(_PUT, map(_encode, items))
            kept = _keep(path) if path.exists() else None
            _remove(path, _LOGS)  # they belong to a file that is gone
            draft.replace(path)
            sync_folder(path.parent)
        finally:
            _remove(draft)
    except (OSError, sqlite3.Error) as error:
        raise UnusableError(getattr(error, "strerror", None) or str(error)) from None
    return kept


def _keep(path: Path) -> Path:
    number = 1
    while (kept := path.with_name(f"{path.name}.damaged-{number}")).exists():
        number += 1
    for suffix in ("", *_LOGS):
        with suppress(FileNotFoundError):
            Path(f"{kept}{suffix}").hardlink_to(f"{path}{suffix}")
    return kept


def _remove(path: Path, suffixes: tuple[str, ...] = ("", *_LOGS)) -> None:
    for suffix in suffixes:
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _encode(item: ProductItem) -> tuple[str, bytes, int]:
    body = cbor2.dumps(msgspec.to_builtins(item, builtin_types=(bytes,)))
    return item.id, body, zlib.crc32(body)


def _decode(body: object, crc: object) -> ProductItem | None:
    """SQLite checks its own structure but not the data, and wrong weather is worse than none."""
    if not isinstance(body, bytes) or zlib.crc32(body) != crc:
        return None
    try:
        return convert(cbor2.loads(body), ProductItem)
    except (ValueError, cbor2.CBORDecodeError):
        return None


def _translate(error: Exception, salvaged: dict[str, ProductItem] | None = None) -> Exception:
    if isinstance(error, DamagedError | UnusableError):
        return error
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    if code in _DAMAGE_CODES:
        return DamagedError(str(error), salvaged)
    return UnusableError(str(error))
