"""Synchronises a station's FIS-B products with the wanted set, by sending the difference."""

import math
from collections.abc import Callable, Iterable
from itertools import islice

import msgspec

from firmware.fisb.kinds import ProductKind
from station.protocol.items import ProductItem
from station.protocol.replies import NOT_STORED, Ack, Holding, Inventory
from tools.central.stations.transport import Message
from tools.central.weather.evidence import NOTICE_PREFIX, OUR_PREFIX, StationWeather, kind_of

AUDIT_S = 300
RETRY_S = 30
READING_S = 60  # long enough to read a nation's weather grids
MAX_HELD = 200_000  # twice what a station can hold: a longer inventory is a fault

# Small batches, so that tracks never wait long behind one.
_BATCH_ITEMS = 200
_BATCH_BYTES = 64 << 10


class ProductSync:
    """One request is outstanding at a time. After any doubt, it rereads the station's inventory.

    A product is cancelled only while the source of its kind is good. Otherwise it may merely be
    unread, so it stays until it expires.
    """

    def __init__(self, warn: Callable[[str], None] = lambda _: None) -> None:
        self.weather: StationWeather | None = None
        # For each kind, the time of the last evidence whose products the station is known to hold.
        self.delivered_s: dict[ProductKind, float] = {}
        self.held_kinds: set[ProductKind] = set()  # of the products that it holds and we lack
        self._warn = warn
        self._sends_notices = False
        self._good_kinds: set[ProductKind] = set()
        self._held: dict[str, ProductItem | Holding] = {}
        self._to_send: dict[str, ProductItem] = {}
        self._to_cancel: dict[str, None] = {}
        self._in_flight: list[ProductItem] = []
        self._sent_in_delay: set[str] = set()  # these were read, so they may be cancelled at once
        self._cancelled = 0  # the station's count of cancellations, if only we have added to it
        self._cancelling = False
        self._held_before: set[str] = set()  # when another central was last seen to cancel
        self._rejections: dict[ProductKind | None, str] = {}
        self._after: str | None = ""  # the next page of the inventory; None once it is whole
        self._compared = False
        self._announced = False
        self._inventory_due_s = self._cancel_from_s = 0.0

    @property
    def pending_changes(self) -> int | None:
        """How many changes are still to send, if that is known."""
        return len(self._to_send) + len(self._to_cancel) if self._compared else None

    def set_wanted(self, weather: StationWeather) -> None:
        good_kinds = {
            kind for kind, each in weather.sources.items() if each.may_cancel and not each.problem
        }
        same = self.weather and self.weather.products is weather.products
        self._compared &= bool(same) and good_kinds == self._good_kinds
        self.weather, self._good_kinds = weather, good_kinds

    def send_notices(self, wanted: bool) -> None:
        """A station that takes no assurance needs its outage notices as products."""
        self._compared &= wanted == self._sends_notices
        self._sends_notices = wanted

    def delay_cancellations(self, now_s: float) -> None:
        """The weather folder is being read afresh, so some of a source's files may be unread."""
        self._cancel_from_s, self._sent_in_delay = now_s + READING_S, set()

    def forget(self) -> None:
        """Discard what is known of the station's products, so that its inventory is read again."""
        self._held, self._after, self._compared, self._announced = {}, "", False, False
        self._in_flight, self._rejections, self._held_before = [], {}, set()

    def note_cancellations(self, count: int) -> None:
        """The station's count. Another central may have cancelled a report that we vouch for."""
        if count != self._cancelled and self._after is None:
            before = self._held.keys() - {item.id for item in self._in_flight}
            self.forget()
            self._held_before = before
        # In the middle of an inventory the difference is kept, so that it is read once more.
        if self._after in (None, ""):
            self._cancelled = count

    def undelivered(self, kind: ProductKind) -> str | None:
        """Why the station lacks products of this kind."""
        if kind in self._rejections:
            return f"the station rejects its products: {self._rejections[kind]}"
        source = self.weather and self.weather.sources.get(kind)
        if source and (source.good_at_s or 0) > self.delivered_s.get(kind, 0):
            return "its products have not all reached the station"
        return None

    def note_delivery(self) -> None:
        """Advance `delivered_s` for each kind of which nothing is unsent or unacknowledged."""
        if self.weather is None or not self._compared:
            return
        pending = _kinds([*self._to_send, *(item.id for item in self._in_flight)])
        for kind, source in self.weather.sources.items():
            if source.good_at_s and kind not in pending and kind not in self._rejections:
                self.delivered_s[kind] = source.good_at_s

    def request(self, now_s: float) -> Message | None:
        """The next request, without its `seq`. It is assumed to succeed."""
        if self.weather is None:
            return None
        if self._after is None and now_s >= self._inventory_due_s:
            self.forget()
        if self._after is not None:
            return {"type": "inventory", "after": self._after}
        if not self._compared:
            self._compare(self.weather)
            self._notice_conflict(now_s)
        self._cancelling = False
        delayed = 0 < self._cancel_from_s - now_s <= READING_S
        # A station that takes no assurance starts its CRLs at the first `fisb`, even an empty one.
        if self._to_send or not self._announced:
            self._announced = True
            products = self._next_products()
            self._sent_in_delay.update(item.id for item in self._in_flight if delayed)
            return {"type": "fisb", "time": now_s, "products": products}
        if not delayed:
            self._sent_in_delay.clear()
        due = (name for name in self._to_cancel if not delayed or name in self._sent_in_delay)
        if ids := list(islice(due, _BATCH_ITEMS)):
            for name in ids:
                del self._to_cancel[name], self._held[name]
            self._cancelling = True
            return {"type": "cancel", "time": now_s, "ids": ids}
        return None

    def answered(self, reply: Ack | Inventory, now_s: float) -> None:
        sent, self._in_flight = self._in_flight, []
        if isinstance(reply, Ack):
            self._cancelled += reply.accepted * self._cancelling
            for each in reply.rejected:
                self._inventory_due_s = min(self._inventory_due_s, now_s + RETRY_S)
                # One that is not stored is on the air all the same, and an expired one is not due.
                item = sent[each.index] if 0 <= each.index < len(sent) else None
                if item and each.reason != NOT_STORED and (item.expires or now_s + 2) > now_s + 1:
                    self._rejections[kind_of(item.id)] = each.reason
            if not self._to_send:
                self.note_delivery()
        elif self._after is not None:
            self._held.update((held.id, held) for held in reply.products)
            more = reply.more and reply.products and len(self._held) < MAX_HELD
            self._after = reply.products[-1].id if more else None
            self._inventory_due_s = now_s + AUDIT_S

    def _compare(self, weather: StationWeather) -> None:
        wanted = weather.products
        unwanted = [name for name in self._held if name not in wanted]
        changed = []
        for name, item in wanted.items():
            if (held := self._held.get(name)) is item:
                continue
            if name.startswith(NOTICE_PREFIX) and not self._sends_notices:
                unwanted += [name] * bool(held)
            elif held == (Holding.of(item) if isinstance(held, Holding) else item):
                self._held[name] = item
            else:
                changed.append(item)
        changed.sort(key=lambda item: -(item.priority or 0))
        self._to_send = {item.id: item for item in changed}
        ours = [name for name in unwanted if name.startswith(OUR_PREFIX)]
        cancellable = {None, *self._good_kinds}
        self._to_cancel = dict.fromkeys(name for name in ours if kind_of(name) in cancellable)
        self.held_kinds = _kinds(ours)
        self._compared = True

    def _notice_conflict(self, now_s: float) -> None:
        """If two centrals disagree, each holds back its cancellations, so that pilots get both."""
        gone, self._held_before = self._held_before - self._held.keys(), set()
        missing = (self._to_send[name] for name in gone & self._to_send.keys())
        if lost := [item for item in missing if (item.expires or math.inf) > now_s + 1]:
            self.delay_cancellations(now_s)
        if listed := [item.id for item in lost if item.report]:
            self._warn(f"another central has cancelled {min(listed)}, which is in force here")

    def _next_products(self) -> list[Message]:
        room = _BATCH_BYTES
        for item in list(islice(self._to_send.values(), _BATCH_ITEMS)):
            room -= sum(map(len, item.frames))
            if self._in_flight and room < 0:
                break
            self._in_flight.append(item)
            self._held[item.id] = self._to_send.pop(item.id)
        return [msgspec.to_builtins(item, builtin_types=(bytes,)) for item in self._in_flight]


def _kinds(product_ids: Iterable[str]) -> set[ProductKind]:
    return {kind for name in product_ids if (kind := kind_of(name))}
