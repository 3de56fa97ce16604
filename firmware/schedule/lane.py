"""The products of one priority, each waiting for its next frame's turn."""

import heapq
import itertools
import math
from array import array
from collections.abc import Iterator

from firmware.fisb.product import Product
from firmware.uat.uplink import FRAME_HEADER_BYTES
from firmware.units import SECOND

# A product that is sent only once is ranked as if this were its interval (E216).
_ONE_TIME_HORIZON_NS = 10 * SECOND
# Longer than the ground segment, so that no frame goes twice in one second.
_SHORTEST_GAP_NS = SECOND // 2


class Entry:
    """A held product. Its frames go in order, round and round."""

    __slots__ = ("added_ns", "live", "next_frame", "order", "product", "sent_ns", "started_ns")

    def __init__(self, product: Product, added_ns: int, order: int) -> None:
        self.product = product
        self.order = order  # settles ties: first come, first served
        self.live = True
        self.next_frame = 0
        self.added_ns = added_ns  # on its lane's clock
        self.sent_ns = array("q")  # likewise, for each frame
        self.started_ns: int | None = None  # station time of its latest first frame

    @property
    def is_new(self) -> bool:
        return len(self.sent_ns) < len(self.product.frames)

    def deadline_ns(self, frame: int) -> int:
        since_ns = self.added_ns if self.is_new else self.sent_ns[frame]
        return since_ns + (self.product.repeat_ns or _ONE_TIME_HORIZON_NS)


_Heap = list[tuple[int, int, Entry]]


class Lane:
    """A lane keeps its own clock, which runs slow by `stretch` when the channels cannot hold its
    load. All its intervals then grow in proportion, with no deadline to recompute.
    """

    def __init__(self) -> None:
        self.clock_ns = 0
        self.stretch = 1.0
        self.bytes_per_s = 0.0
        self.products = 0
        self._new: _Heap = []  # by deadline
        self._resting: _Heap = []  # by the time from which they may go
        self._due: _Heap = []  # by deadline
        self._order = itertools.count()
        self._horizon_ns = 0
        self._earliness = 0.0

    def add(self, product: Product) -> Entry:
        entry = Entry(product, self.clock_ns, next(self._order))
        self._account(product, +1)
        self.put_back(entry)
        return entry

    def remove(self, entry: Entry) -> None:
        entry.live = False
        self._account(entry.product, -1)

    def advance(self, elapsed_ns: int, until_next_uplink_ns: int, earliness: float) -> None:
        """A repeat may go `earliness` of its interval early, and must not be left to an uplink
        that would be later than that.
        """
        self.clock_ns += round(elapsed_ns / self.stretch)
        self._horizon_ns = self.clock_ns + round(until_next_uplink_ns / self.stretch)
        self._earliness = earliness
        heaps = (self._new, self._resting, self._due)
        if sum(map(len, heaps)) > 2 * self.products + 1000:
            for heap in heaps:
                heap[:] = [item for item in heap if item[2].live]
                heapq.heapify(heap)
        while self._resting and self._resting[0][0] < self._horizon_ns:
            _, order, entry = heapq.heappop(self._resting)
            heapq.heappush(self._due, (entry.deadline_ns(entry.next_frame), order, entry))

    def take_new(self) -> Iterator[Entry]:
        while self._new:
            yield heapq.heappop(self._new)[2]

    def take_due(self) -> Entry:
        return heapq.heappop(self._due)[2]

    @property
    def has_due(self) -> bool:
        return bool(self._due)

    def slack_ns(self) -> float:
        """The real time that is left to the most pressing repeat."""
        return (self._due[0][0] - self.clock_ns) * self.stretch if self._due else math.inf

    def ready_sizes(self, entry: Entry, room: int) -> list[int]:
        """The sizes of the entry's next frames that may go now, as far as `room` reaches."""
        sizes = []
        for frame in range(entry.next_frame, len(entry.product.frames)):
            if room <= 0 or not (entry.is_new or self._may_repeat(entry, frame)):
                break
            sizes.append(FRAME_HEADER_BYTES + len(entry.product.frames[frame]))
            room -= sizes[-1]
        return sizes

    def send_next(self, entry: Entry) -> bytes:
        frame = entry.next_frame
        entry.sent_ns[frame : frame + 1] = array("q", [self.clock_ns])
        entry.next_frame = (frame + 1) % len(entry.product.frames)
        return entry.product.frames[frame]

    def put_back(self, entry: Entry) -> None:
        if entry.is_new:
            heap, key_ns = self._new, entry.deadline_ns(entry.next_frame)
        else:
            heap, key_ns = self._resting, self._release_ns(entry, entry.next_frame)
        heapq.heappush(heap, (key_ns, entry.order, entry))

    def _release_ns(self, entry: Entry, frame: int) -> int:
        return entry.deadline_ns(frame) - round((entry.product.repeat_ns or 0) * self._earliness)

    def _may_repeat(self, entry: Entry, frame: int) -> bool:
        return (
            self._release_ns(entry, frame) < self._horizon_ns
            and entry.sent_ns[frame] + _SHORTEST_GAP_NS <= self.clock_ns
        )

    def _account(self, product: Product, sign: int) -> None:
        self.products += sign
        if product.repeat_ns:
            load = sign * product.size * SECOND / product.repeat_ns
            self.bytes_per_s = max(0, self.bytes_per_s + load)
