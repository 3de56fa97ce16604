"""The FIS-B carousel: the products that the station holds, and the frames that fill each uplink."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from operator import itemgetter

from msgspec.structs import replace

from firmware.fisb.product import Product
from firmware.link import Link, Service
from firmware.schedule.crl_builder import ReportIndex
from firmware.schedule.priority_class import GIVE_WAY, HeldProduct, PriorityClass
from firmware.schedule.track_queue import FullError
from firmware.tally import Event, Tally
from firmware.uat.uplink import DATA_BYTES, InfoFrame
from firmware.units import SECOND


def pack(offers: Sequence[Sequence[int]], room: int, enough: int) -> list[int]:
    """Return how many frames to take from the front of each offer.

    This is a subset-sum search that favours urgent products. An offer is the sizes of one product's
    next frames, and offers come most urgent first. The first that fits is always served. Each later
    one gives as many frames as it can while `enough` bytes, or failing that the best fill there is,
    stay within reach.
    """
    totals = [_running_totals(sizes, room) for sizes in offers]
    first = next((index for index, options in enumerate(totals) if len(options) > 1), None)
    if first is None:
        return [0] * len(offers)

    # Bit n of reachable[i] is set if offers i and after can add up to exactly n bytes.
    reachable = [1] * (len(offers) + 1)
    within_room = (2 << room) - 1
    for index in reversed(range(first, len(offers))):
        sums = 0
        for total in totals[index][index == first :]:
            sums |= reachable[index + 1] << total
        reachable[index] = sums & within_room
    wanted = min(enough, reachable[first].bit_length() - 1)

    counts = [0] * len(offers)
    for index in range(first, len(offers)):
        for count, total in reversed(list(enumerate(totals[index]))):
            if total <= room and _any_between(reachable[index + 1], wanted - total, room - total):
                counts[index] = count
                room, wanted = room - total, wanted - total
                break
    return counts


def _running_totals(sizes: Sequence[int], room: int) -> list[int]:
    totals = [0]
    for size in sizes:
        if totals[-1] + size > room:
            break
        totals.append(totals[-1] + size)
    return totals


def _any_between(sums: int, least: int, most: int) -> bool:
    return (sums & (2 << most) - 1) >> max(least, 0) != 0


MAX_PRODUCTS = 100_000
MAX_BYTES = 64 * 1024 * 1024

_NEARLY_DUE = 0.08  # with no more of its interval left, a repeat goes ahead of new products
_NEW_WAITS_UPLINKS = 4  # unless they have had no turn for this long
_GOOD_ENOUGH_GAP_BYTES = 8
_CANDIDATE_COUNTS = (8, 32, 128)  # the search widens only while the fill is poor
_EXPECTED_FILL = 0.98
_FILL_MEMORY_UPLINKS = 256
_LOWER_PRIORITIES_SHARE = 0.05
_SLOT_DRIFT_NS = SECOND // 5  # rotation moves an uplink about within the ground segment
_EXPIRIES_AT_ONCE = 500  # keeps one call short; a product that waits longer is never sent


class Carousel:
    """Repeats go by the share of their interval that is left (Table 3-12); see `_by_urgency`."""

    def __init__(self, tally: Tally) -> None:
        self.reports = ReportIndex()
        self.held_bytes = 0
        self.unsent = 0  # products that have yet to go once
        self.load = 0.0  # what repeats ask for, as a share of the channels
        self.outpaced: str | None = None  # the last product that had to wait for an older edition
        self._tally = tally
        self._due_successors: list[Product] = []
        self._entries: dict[str, HeldProduct] = {}
        self._priority_classes: dict[int, PriorityClass] = {}  # the highest priority first
        self._expiries: list[tuple[int, str]] = []
        self._fill = _EXPECTED_FILL  # how full uplinks get when there is more than enough to send
        self._uplinks_without_new = 0
        self._last_uplink_ns: int | None = None

    def __len__(self) -> int:
        return len(self._entries)

    def products(self) -> list[Product]:
        return [entry.product for entry in self._entries.values()]

    def stretches(self) -> dict[int, float]:
        """For each priority whose intervals are being stretched, the factor."""
        priority_classes = self._priority_classes.items()
        return {
            priority: priority_class.stretch
            for priority, priority_class in priority_classes
            if priority_class.stretch > 1
        }

    def add(self, product: Product) -> None:
        """Replace any product of the same id. If only its expiry differs, it keeps its turn.

        A product that is replaced faster than it can be sent would never arrive. So once one
        edition has been cut short, the next is finished, and the newest waits behind it.
        """
        old = self._entries.get(product.id)
        if old is None and len(self._entries) >= MAX_PRODUCTS:
            raise FullError(f"the station holds its limit of {MAX_PRODUCTS:,} products")
        if self.held_bytes + product.size - (old.product.size if old else 0) > MAX_BYTES:
            raise FullError(f"the station holds its limit of {MAX_BYTES >> 20} MiB of products")
        if old and self._take_successor(old):
            self._count(Event.REPLACED, 1)
        if old and replace(old.product, expires_ns=product.expires_ns) == product:
            old.product = product
        elif old and old.must_finish and old.next_frame and old.product.report == product.report:
            old.successor, self.outpaced = product, product.id
            self.held_bytes += product.size
            return
        else:
            self._start(product, unfinished=old if old and old.is_new else None)
        if product.expires_ns is not None:
            heapq.heappush(self._expiries, (product.expires_ns, product.id))

    def cancel(self, product_id: str) -> None:
        if entry := self._entries.pop(product_id, None):
            self._take_successor(entry)
            self._priority_classes[entry.product.priority].remove(entry)
            self.reports.remove(entry.product)
            self.held_bytes -= entry.product.size
            self.unsent -= entry.is_new

    def expire(self, utc_ns: int) -> None:
        for _ in range(_EXPIRIES_AT_ONCE):
            if not self._expiries or self._expiries[0][0] > utc_ns:
                break
            if entry := self._entries.get(heapq.heappop(self._expiries)[1]):
                self._drop_if_expired(entry, utc_ns)
        self._start_successors()
        if len(self._expiries) > 2 * len(self._entries) + 1000:
            held = self.products()
            self._expiries = [(p.expires_ns, p.id) for p in held if p.expires_ns is not None]
            heapq.heapify(self._expiries)

    def fill(
        self, room: int, time_ns: int, utc_ns: int, next_uplink_ns: int, channels: int
    ) -> tuple[list[InfoFrame], list[str]]:
        """Return the frames for the uplink at `time_ns`, and the products that they complete."""
        self._advance(time_ns, next_uplink_ns, channels)
        nearest = itertools.islice(self._by_urgency(), _EXPIRIES_AT_ONCE)
        candidates = (entry for entry in nearest if not self._drop_if_expired(entry, utc_ns))
        entries: list[HeldProduct] = []
        offers: list[list[int]] = []
        for most in _CANDIDATE_COUNTS:
            entries += itertools.islice(candidates, most - len(entries))
            offers += (
                self._priority_class_of(e).ready_sizes(e, room) for e in entries[len(offers) :]
            )
            counts = pack(offers, room, enough=room - _GOOD_ENOUGH_GAP_BYTES)
            used = sum(sum(sizes[:count]) for sizes, count in zip(offers, counts, strict=True))
            if len(entries) < most or used >= room - _GOOD_ENOUGH_GAP_BYTES:
                break
        crowded = sum(counts) < sum(map(len, offers))
        achieved = used / DATA_BYTES if crowded else _EXPECTED_FILL
        self._fill += (achieved - self._fill) / _FILL_MEMORY_UPLINKS

        frames: list[InfoFrame] = []
        completed = []
        for entry, count in zip(entries, counts, strict=True):
            frames += (self._send_next(entry, time_ns) for _ in range(count))
            if count and entry.next_frame == 0:
                completed.append(entry.product.id)
            if not entry.is_new and (entry.successor or entry.product.repeat_ns is None):
                self._retire(entry)
        for priority_class in self._priority_classes.values():
            priority_class.put_back()
        self._start_successors()
        return frames, completed

    def _advance(self, time_ns: int, next_uplink_ns: int, channels: int) -> None:
        """Advance each priority class's clock, and share out the channels, top priority first."""
        elapsed_ns = max(0, time_ns - (self._last_uplink_ns or time_ns))
        self._last_uplink_ns = time_ns
        self._uplinks_without_new += 1
        self._priority_classes = {
            priority: priority_class
            for priority, priority_class in self._priority_classes.items()
            if priority_class.products
        }
        below = sum(
            priority_class.bytes_per_s for priority_class in self._priority_classes.values()
        )
        self.load = below / (channels * DATA_BYTES)
        # The fuller the channels, the longer a repeat may have to queue, so the sooner it starts.
        earliness = 0.02 + min(self.load, 1) / 2
        headroom = 1 + GIVE_WAY * (self.load > self._fill)
        spare = channels * DATA_BYTES * max(self._fill, 0.01)
        for priority_class in self._priority_classes.values():
            priority_class.advance(elapsed_ns, next_uplink_ns - time_ns, earliness)
            below -= priority_class.bytes_per_s
            share = spare - min(below, spare * _LOWER_PRIORITIES_SHARE)
            priority_class.stretch = max(1, priority_class.bytes_per_s / max(share, 1e-3))
            spare -= min(priority_class.bytes_per_s * headroom, share)

    def _by_urgency(self) -> Iterator[HeldProduct]:
        """New products go by priority, and yield only to nearly due repeats that rank as high.

        Priority need not rank repeats: stretching has already made room for all of them.
        """
        priority_classes = self._priority_classes.values()
        new = deque(
            (priority, priority_class.take_new())
            for priority, priority_class in self._priority_classes.items()
        )

        def new_above(priority: int) -> Iterator[HeldProduct]:
            while new and new[0][0] > priority:
                if entry := next(new[0][1], None):
                    yield entry
                else:
                    new.popleft()

        if self._uplinks_without_new >= _NEW_WAITS_UPLINKS:
            yield from itertools.islice(new_above(-1), 1)
        repeats = heapq.merge(
            *(priority_class.take_repeats() for priority_class in priority_classes),
            key=itemgetter(0),
        )
        for share_left, entry in repeats:
            yield from new_above(-1 if share_left > _NEARLY_DUE else entry.product.priority)
            yield entry
        yield from new_above(-1)

    def _send_next(self, entry: HeldProduct, time_ns: int) -> InfoFrame:
        product, was_new = entry.product, entry.is_new
        if entry.next_frame == 0:
            if entry.started_ns is not None:
                in_time = time_ns - entry.started_ns <= (product.repeat_ns or 0) + _SLOT_DRIFT_NS
                self._count(Event.REPEATS_ON_TIME if in_time else Event.REPEATS_LATE, 1)
            entry.started_ns = time_ns
        data = self._priority_class_of(entry).send_next(entry)
        if was_new:
            self._uplinks_without_new = 0
            self.unsent -= not entry.is_new
        return InfoFrame(data, product.frame_type)

    def _drop_if_expired(self, entry: HeldProduct, utc_ns: int) -> bool:
        product = entry.product
        if product.expires_ns is None or product.expires_ns > utc_ns:
            return False
        self._count(Event.FRAMES_DISCARDED, len(product.frames) - len(entry.sent_ns))  # E094
        self._retire(entry)
        return True

    def _start(self, product: Product, unfinished: HeldProduct | None) -> None:
        """The product takes the turn of an `unfinished` edition, and does not queue again."""
        self.cancel(product.id)
        same_class = unfinished and unfinished.product.priority == product.priority
        entry = self._priority_class(product.priority).add(
            product, unfinished if same_class else None
        )
        self._entries[product.id] = entry
        if unfinished:
            self._count(Event.REPLACED, 1)
            entry.follows_unfinished = unfinished.follows_unfinished or unfinished.next_frame > 0
        self.reports.add(product)
        self.held_bytes += product.size
        self.unsent += 1

    def _retire(self, entry: HeldProduct) -> None:
        """Remove a product, and start on the edition that waited for it."""
        successor = self._take_successor(entry)
        self.cancel(entry.product.id)
        if successor:
            self._due_successors.append(successor)

    def _take_successor(self, entry: HeldProduct) -> Product | None:
        successor, entry.successor = entry.successor, None
        self.held_bytes -= successor.size if successor else 0
        return successor

    def _start_successors(self) -> None:
        """Separate from `_retire`, which may run while the queues are being read."""
        while self._due_successors:
            self.add(product := self._due_successors.pop())
            self._entries[product.id].follows_unfinished = True

    def _count(self, event: Event, count: int) -> None:
        self._tally[Link.UAT, Service.FISB, event] += count

    def _priority_class_of(self, entry: HeldProduct) -> PriorityClass:
        return self._priority_classes[entry.product.priority]

    def _priority_class(self, priority: int) -> PriorityClass:
        if priority not in self._priority_classes:
            self._priority_classes = dict(
                sorted({**self._priority_classes, priority: PriorityClass()}.items(), reverse=True)
            )
        return self._priority_classes[priority]
