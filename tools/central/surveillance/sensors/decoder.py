"""The ASTERIX decoder: datagrams to columns of numbers, in a few microseconds a record.

A record's FSPEC and a few length bytes decide where all its items lie. Each such shape is measured
once, and is then recognised by those bytes alone. The fields of all records are extracted together.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tools.central.surveillance.sensors.categories import CATEGORIES, OLD_PLOTS
from tools.central.surveillance.sensors.layouts import (
    Category,
    Doubt,
    Field,
    UnknownItemError,
    measure,
)

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

BLOCK_HEADER_BYTES = 3
MAX_BRANCHES = 20_000  # remembered for a category; about 6 MB

EDITION_HINT = (
    "the sender may use another edition of its category than docs/reference/sensors.md lists"
)

_LONGEST_DAY_S = 86_401
_ABSENT = -(1 << 40)
# A branch is (offset, mask, branches by that byte), and a leaf is (-1, length, shape number).
_Node = tuple[int, int, Any]


class Records:
    """Some records of one category. A field is NaN where a record, or the category, lacks it."""

    def __init__(self, category: Category, values: Floats, places: Ints, data: bytes) -> None:
        self.category = category
        self._data = data
        self._values = values
        self._places = places
        self._columns = {key: column for column, key in enumerate(category.fields)}
        # Which datagram each came in, and then offsets into all datagrams end to end.
        self.datagram, self.start, self.end, self.time_at, self._warnings_at = places.T

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, key: str) -> Floats:
        column = self._columns.get(key)
        return np.full(len(self), np.nan) if column is None else self._values[:, column]

    def any_of(self, *flags: str) -> Mask:
        columns = [self._columns[key] for key in flags if key in self._columns]
        return np.asarray((self._values[:, columns] > 0).any(axis=1))

    def where(self, wanted: Mask) -> "Records":
        return Records(self.category, self._values[wanted], self._places[wanted], self._data)

    def impossible(self) -> Mask:
        """Those with a position or a time that cannot be, as when their layout is not ours."""
        off_earth = (abs(self["lat"]) > 90) | (abs(self["lon"]) > 180)
        return off_earth | (self["time_of_day_s"] > _LONGEST_DAY_S)

    @cached_property
    def warnings(self) -> dict[int, list[int]]:
        """Every code of item 030, for each row that has the item."""
        found: dict[int, list[int]] = {}
        rows = np.flatnonzero(self._warnings_at >= 0)
        for row, at in zip(rows.tolist(), self._warnings_at[rows].tolist(), strict=True):
            found[row] = [self._data[at] >> 1]
            while self._data[at] & 1:
                at += 1
                found[row].append(self._data[at] >> 1)
        return found

    def doubted(self, doubt: Doubt) -> Mask:
        meant = {code for code, meaning in self.category.doubts.items() if meaning is doubt}
        mask = np.zeros(len(self), bool)
        mask[[row for row, codes in self.warnings.items() if not meant.isdisjoint(codes)]] = True
        return mask


class Decoded(NamedTuple):
    data: bytes  # the datagrams, end to end
    records: list[Records]  # status before targets
    cut_off: int
    unknown: int


class Decoder:
    def __init__(self) -> None:
        self._readers = {category.number: _Reader(category) for category in CATEGORIES}

    def decode(self, datagrams: Sequence[bytes]) -> Decoded:
        """The records before a bad one are kept, and so are the blocks after it."""
        cut_off = unknown = base = 0
        for datagram in datagrams:
            at, size = 0, len(datagram)
            while at < size:
                length = int.from_bytes(datagram[at + 1 : at + 3]) if at + 2 < size else 0
                if length < BLOCK_HEADER_BYTES:
                    cut_off += any(datagram[at:])  # zeros are padding
                    break
                try:
                    self._readers[datagram[at]].scan(datagram[at : at + length], length, base + at)
                except IndexError:
                    cut_off += 1
                except (KeyError, UnknownItemError):
                    unknown += 1
                at += length
            base += size
        data = b"".join(datagrams)
        words = np.ndarray(len(data) + 1, ">u8", data + bytes(8), strides=(1,))
        ends = np.cumsum([len(datagram) for datagram in datagrams])
        found = [each.gather(data, words, ends) for each in self._readers.values() if each.starts]
        return Decoded(data, found, cut_off, unknown)


class _Reader:
    def __init__(self, category: Category) -> None:
        self._category = category
        fields = category.fields.values()
        self._shifts = np.array([64 - f.bit % 8 - f.width for f in fields])
        self._masks = np.array([(1 << f.width) - 1 for f in fields])
        self._signs = np.array([f.signed << f.width - 1 for f in fields])
        self._steps = np.array([f.step for f in fields], float)
        self._columns = {key: column for column, key in enumerate(category.fields)}
        self.starts: list[int] = []
        self._shapes: list[int] = []
        self._forget()

    def _forget(self) -> None:
        self._root: _Node = (0, 0xFF, {})
        self._branches = 0
        self._known = 0
        self._offsets = np.empty((64, len(self._steps) + 1), np.int64)  # and the length

    def scan(self, block: bytes, length: int, base: int) -> None:
        """Raises IndexError where the block ends too soon."""
        at, size = BLOCK_HEADER_BYTES, len(block)
        while at < length:
            offset, mask, below = self._root
            try:
                while offset >= 0:
                    offset, mask, below = below[block[at + offset] & mask]
            except KeyError:
                if not any(block[at:]) and size == length:
                    return  # padding
                _, mask, below = self._learn(block, at)
            if at + mask > size:
                raise IndexError
            self.starts.append(base + at)
            self._shapes.append(below)
            at += mask

    def _learn(self, block: bytes, at: int) -> _Node:
        path: list[tuple[int, int]] = []

        def peek(offset: int, mask: int) -> int:
            path.append((offset, mask))
            return block[at + offset] & mask

        places: dict[str, range] = {}
        length = measure(self._category.record, 0, peek, places)
        if at + length > len(block):
            raise IndexError
        if not places:
            raise UnknownItemError
        if self._known == len(self._offsets):
            self._offsets = np.concatenate([self._offsets, self._offsets])
        offsets = [_offset(field, places) for field in self._category.fields.values()]
        self._offsets[self._known] = [*offsets, length]
        leaf = (-1, length, self._known)
        self._known += 1
        self._branches += len(path)
        if self._branches <= MAX_BRANCHES:
            node = self._root
            for following in [*((offset, mask, {}) for offset, mask in path[1:]), leaf]:
                node = node[2].setdefault(block[at + node[0]] & node[1], following)
        return leaf

    def gather(self, data: bytes, words: NDArray[np.uint64], datagram_ends: Ints) -> Records:
        starts = np.array(self.starts)
        at = self._offsets[self._shapes] + starts[:, None]
        self.starts, self._shapes = [], []
        if self._branches > MAX_BRANCHES:
            self._forget()
        fields_at = at[:, :-1]
        codes = words[np.maximum(fields_at, 0)].astype(np.int64) >> self._shifts & self._masks
        values = ((codes ^ self._signs) - self._signs) * self._steps
        values[fields_at < 0] = np.nan
        datagrams = np.searchsorted(datagram_ends, starts, "right")
        columns, ends = self._columns, at[:, -1]
        if self._category is OLD_PLOTS:
            _inherit_source(values, [columns["sac"], columns["sic"]], starts, ends)
        warnings_at = at[:, columns["warning"]] if "warning" in columns else np.full(len(at), -1)
        places = [datagrams, starts, ends, at[:, columns["time_of_day_s"]], warnings_at]
        return Records(self._category, values, np.stack(places, axis=1), data)


def _inherit_source(values: Floats, columns: list[int], starts: Ints, ends: Ints) -> None:
    """A record with no source has that of the record before it in the same data block."""
    own = ~np.isnan(values[:, columns[0]]) | (starts != np.roll(ends, 1))
    values[:, columns] = values[:, columns][np.maximum.accumulate(own * np.arange(len(own)))]


def _offset(field: Field, places: dict[str, range]) -> int:
    item = field.name if field.name in places else field.name.rpartition("/")[0]
    if field.bit + field.width > 8 * len(places.get(item, ())):
        return _ABSENT
    return places[item].start + field.bit // 8
