"""The input of a replay, delivered in order of time without being read whole."""

import heapq
from collections.abc import Callable, Iterator

from firmware.units import SECOND
from station.common.errors import InputError
from station.formats.timed_message import TimedMessage

# A message further than this beyond the one before it is delivered at once, and so rejected.
MAX_GAP_NS = 3600 * SECOND
_LOOK_AHEAD_ITEMS = 10_000


class Script:
    """Messages may be out of order by as many items as it looks ahead."""

    def __init__(
        self, messages: Iterator[TimedMessage], on_error: Callable[[InputError], None]
    ) -> None:
        """Damage that ends the file early goes to `on_error`; what came before it is played."""
        self._on_error = on_error
        self._messages = enumerate(messages)
        self._ahead: list[tuple[int, int, TimedMessage]] = []
        self._items_ahead = 0
        self._last_read_ns = 0
        self.first: TimedMessage | None = None  # the first with a time
        self._read_ahead()

    @property
    def finished(self) -> bool:
        return not self._ahead

    def due(self, now_ns: int) -> Iterator[TimedMessage]:
        while self._ahead and not now_ns < self._ahead[0][0] <= now_ns + MAX_GAP_NS:
            timed = heapq.heappop(self._ahead)[2]
            self._items_ahead -= _item_count(timed)
            self._read_ahead()
            yield timed

    def _read_ahead(self) -> None:
        while self._items_ahead < _LOOK_AHEAD_ITEMS or len(self._ahead) < 2:
            try:
                order, timed = next(self._messages)
            except StopIteration:
                return
            except InputError as error:
                self._on_error(error)
                return
            if timed.time_ns is not None:
                self.first = self.first or timed
                self._last_read_ns = timed.time_ns
            heapq.heappush(self._ahead, (self._last_read_ns, order, timed))
            self._items_ahead += _item_count(timed)


def _item_count(timed: TimedMessage) -> int:
    return 1 + sum(len(value) for value in timed.message.values() if isinstance(value, list))
