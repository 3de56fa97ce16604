"""The ASTERIX decoder: datagrams to columns of numbers, in a few microseconds a record.

A record's FSPEC and a few length bytes decide where all its items lie. Each such shape is measured
once, and is then recognised by those bytes alone. The fields of all records are extracted together.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tools.central.surveillance.sensors.categories import CATEGORIES
from tools.central.surveillance.sensors.layouts import Category, Field, UnknownItemError, measure

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

BLOCK_HEADER_BYTES = 3
MAX_BRANCHES = 20_000  # remembered for a category; about 6 MB

_ABSENT = -(1 << 40)
# A branch is (offset, mask, branches by that byte), and a leaf is (-1, length, shape number).
_Node = tuple[int, int, Any]


class Records:
    """Some records of one category. A field is NaN where a record, or the category, lacks it."""

    def __init__(self, category: Category, values: Floats, places: Ints) -> None:
        self.category = category
        self._values = values
        self._places = places
        self._columns = {key: column for column, key in enumerate(category.fields)}
        # Which datagram each came in, and then offsets into all datagrams end to end.
        self.datagram, self.start, self.end, self.time_at = places.T

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, key: str) -> Floats:
        column = self._columns.get(key)
        return np.full(len(self), np.nan) if column is None else self._values[:, column]

    def any_of(self, *flags: str) -> Mask:
        columns = [self._columns[key] for key in flags if key in self._columns]
        return np.asarray((self._values[:, columns] > 0).any(axis=1))

    def where(self, wanted: Mask) -> "Records":
        return Records(self.category, self._values[wanted], self._places[wanted])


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
        found = [reader.gather(words, ends) for reader in self._readers.values() if reader.starts]
        return Decoded(data, found, cut_off, unknown)


class _Reader:
    def __init__(self, category: Category) -> None:
        self._category = category
        fields = category.fields.values()
        self._shifts = np.array([64 - f.bit % 8 - f.width for f in fields])
        self._masks = np.array([(1 << f.width) - 1 for f in fields])
        self._signs = np.array([f.signed << f.width - 1 for f in fields])
        self._steps = np.array([f.step for f in fields], float)
        self._time_column = list(category.fields).index("time_of_day_s")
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

    def gather(self, words: NDArray[np.uint64], datagram_ends: Ints) -> Records:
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
        places = np.stack([datagrams, starts, at[:, -1], at[:, self._time_column]], axis=1)
        return Records(self._category, values, places)


def _offset(field: Field, places: dict[str, range]) -> int:
    item = field.name if field.name in places else field.name.rpartition("/")[0]
    if field.bit + field.width > 8 * len(places.get(item, ())):
        return _ABSENT
    return places[item].start + field.bit // 8
