"""One priority class of the FIS-B carousel: its products, and when each is next due."""

import heapq
import itertools
import math
from array import array
from collections.abc import Iterator

from firmware.fisb.product import Product
from firmware.uat.uplink import FRAME_HEADER_BYTES
from firmware.units import SECOND

# A stretched class ranks as if this much more of its interval were left, so that its repeats do not
# make those of a higher priority late.
GIVE_WAY = 0.1
_BANDS_PER_OCTAVE = 4
_MAX_UNSPREAD = 10
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples' fractions spread evenly
# Longer than the ground segment, so that no frame goes twice in one second.
_SHORTEST_GAP_NS = SECOND // 2


class HeldProduct:
    """A product in the carousel. Its frames are sent in order, and then again from the first."""

    __slots__ = (
        "first_turn_ns",
        "follows_unfinished",
        "live",
        "next_frame",
        "order",
        "product",
        "sent_ns",
        "started_ns",
        "successor",
    )

    def __init__(self, product: Product, first_turn_ns: int, order: int) -> None:
        self.product = product
        self.order = order  # settles ties: first come, first served
        self.live = True
        self.next_frame = 0
        self.first_turn_ns = first_turn_ns  # its rank while new, on its class's clock
        self.sent_ns = array("q")  # likewise, for each frame
        self.started_ns: int | None = None  # station time of its latest first frame
        self.follows_unfinished = False  # an earlier edition was cut short, or had to be waited for
        self.successor: Product | None = None  # a newer edition, which waits for this one

    @property
    def must_finish(self) -> bool:
        return self.follows_unfinished and self.is_new

    @property
    def is_new(self) -> bool:
        return len(self.sent_ns) < len(self.product.frames)

    @property
    def interval_ns(self) -> int:
        return self.product.repeat_ns or 0

    def deadline_ns(self, frame: int) -> int:
        return self.sent_ns[frame] + self.interval_ns


_Heap = list[tuple[int, int, HeldProduct]]


class PriorityClass:
    """Each class has its own clock, which runs slow by `stretch` when the channels cannot carry its
    load. All its intervals then grow in proportion, with no deadline to recompute.
    """

    def __init__(self) -> None:
        self.clock_ns = 0
        self.stretch = 1.0
        self.bytes_per_s = 0.0
        self.products = 0
        self._new: _Heap = []  # by first turn
        self._repeats: dict[int, _Heap] = {}  # by deadline, a heap for each band of intervals
        self._taken: list[HeldProduct] = []
        self._order = itertools.count()
        self._new_repeating = 0  # repeating products that have yet to go once
        self._next_uplink_ns = 0
        self._earliness = 0.0

    def add(self, product: Product, in_place_of: HeldProduct | None = None) -> HeldProduct:
        """When many new products arrive together, their first turns are spread over their
        intervals. Otherwise they would all fall due together in every cycle.
        """
        order, turn_ns = next(self._order), self.clock_ns
        if product.repeat_ns:
            self._new_repeating += 1
            if self._new_repeating > _MAX_UNSPREAD:
                turn_ns += int(product.repeat_ns * (order * _GOLDEN_RATIO % 1))
        if in_place_of:
            turn_ns = min(turn_ns, in_place_of.first_turn_ns)
        entry = HeldProduct(product, turn_ns, order)
        self._account(product, +1)
        self._enqueue(entry)
        return entry

    def remove(self, entry: HeldProduct) -> None:
        entry.live = False
        self._new_repeating -= entry.is_new and entry.interval_ns > 0
        self._account(entry.product, -1)

    def advance(self, elapsed_ns: int, until_next_uplink_ns: int, earliness: float) -> None:
        """A repeat may go once no more than `earliness` of its interval would be left by the next
        uplink.
        """
        self.clock_ns += round(elapsed_ns / self.stretch)
        self._next_uplink_ns = self.clock_ns + round(until_next_uplink_ns / self.stretch)
        self._earliness = earliness
        heaps = (self._new, *self._repeats.values())
        if sum(map(len, heaps)) > 1.1 * self.products + 1000:
            for heap in heaps:
                heap[:] = [item for item in heap if item[2].live]
                heapq.heapify(heap)

    def take_new(self) -> Iterator[HeldProduct]:
        while self._new:
            if (entry := self._take(self._new)).live:
                yield entry

    def take_repeats(self) -> Iterator[tuple[float, HeldProduct]]:
        """Those that may go, each with the share of its interval that is left, the least first.

        Ranking by deadline would spend all spare room on short intervals, and leave long ones to
        fall due all at once.
        """
        heads = [(self._share_left(heap), band) for band, heap in self._repeats.items()]
        heapq.heapify(heads)
        while heads and heads[0][0] < math.inf:
            share, band = heads[0]
            heap = self._repeats[band]
            entry = self._take(heap)
            heapq.heapreplace(heads, (self._share_left(heap), band))
            yield share, entry

    def ready_sizes(self, entry: HeldProduct, room: int) -> list[int]:
        """The sizes of the entry's next frames that may go now, as far as `room` reaches."""
        sizes = []
        for frame in range(entry.next_frame, len(entry.product.frames)):
            if room <= 0 or not (entry.is_new or self._may_repeat(entry, frame)):
                break
            sizes.append(FRAME_HEADER_BYTES + len(entry.product.frames[frame]))
            room -= sizes[-1]
        return sizes

    def send_next(self, entry: HeldProduct) -> bytes:
        frame = entry.next_frame
        if entry.is_new and entry.interval_ns and frame == len(entry.product.frames) - 1:
            self._new_repeating -= 1
        entry.sent_ns[frame : frame + 1] = array("q", [self.clock_ns])
        entry.next_frame = (frame + 1) % len(entry.product.frames)
        return entry.product.frames[frame]

    def put_back(self) -> None:
        """Queue again every product that was taken and is still held."""
        for entry in self._taken:
            if entry.live:
                self._enqueue(entry)
        self._taken.clear()

    def _enqueue(self, entry: HeldProduct) -> None:
        if entry.is_new:
            heap, key_ns = self._new, entry.first_turn_ns
        else:
            band = round(_BANDS_PER_OCTAVE * math.log2(entry.interval_ns))
            heap, key_ns = self._repeats.setdefault(band, []), entry.deadline_ns(entry.next_frame)
        heapq.heappush(heap, (key_ns, entry.order, entry))

    def _share_left(self, heap: _Heap) -> float:
        """What the first of a heap would have left in the next second; infinite if it must wait."""
        while heap and not heap[0][2].live:
            heapq.heappop(heap)
        if not heap or not self._may_repeat(entry := heap[0][2], entry.next_frame):
            return math.inf
        share = (heap[0][0] - self.clock_ns - SECOND) / entry.interval_ns
        return share + GIVE_WAY * (self.stretch > 1)

    def _may_repeat(self, entry: HeldProduct, frame: int) -> bool:
        return (
            entry.deadline_ns(frame) - self._next_uplink_ns < self._earliness * entry.interval_ns
            and entry.sent_ns[frame] + _SHORTEST_GAP_NS <= self.clock_ns
        )

    def _take(self, heap: _Heap) -> HeldProduct:
        self._taken.append(heapq.heappop(heap)[2])
        return self._taken[-1]

    def _account(self, product: Product, sign: int) -> None:
        self.products += sign
        if product.repeat_ns:
            load = sign * product.size * SECOND / product.repeat_ns
            self.bytes_per_s = max(0, self.bytes_per_s + load)
