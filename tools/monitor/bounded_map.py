"""A map with expiry and a size limit, so that memory is bounded whatever is received."""

from collections import OrderedDict
from collections.abc import Iterator
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class BoundedMap(Generic[K, V]):
    """Holds a value for `life_ns` after it was last put.

    When the weights add up to more than `capacity`, the least recently put values are evicted.
    """

    def __init__(self, life_ns: int, capacity: int) -> None:
        self.displaced = 0
        self._life_ns = life_ns
        self._room = capacity
        self._entries: OrderedDict[K, tuple[V, int, int]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def is_full(self) -> bool:
        return self._room <= 0

    def get(self, key: K) -> V | None:
        entry = self._entries.get(key)
        return None if entry is None else entry[0]

    def put(self, key: K, value: V, time_ns: int, weight: int = 1) -> None:
        self.discard(key)
        self._entries[key] = value, time_ns, weight
        self._room -= weight
        while self._room < 0:
            self.discard(next(iter(self._entries)))
            self.displaced += 1

    def discard(self, key: K) -> None:
        if entry := self._entries.pop(key, None):
            self._room += entry[2]

    def expire(self, time_ns: int) -> None:
        """Remove entries that are too old, or far in the future after the clock stepped back."""
        while self._entries:
            key, (_, put_ns, _) = next(iter(self._entries.items()))
            if abs(time_ns - put_ns) <= self._life_ns:
                return
            self.discard(key)

    def items(self) -> Iterator[tuple[K, V]]:
        return ((key, entry[0]) for key, entry in self._entries.items())

    def values(self) -> Iterator[V]:
        return (entry[0] for entry in self._entries.values())
