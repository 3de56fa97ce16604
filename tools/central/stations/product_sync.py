"""Synchronises a station's FIS-B products with the wanted set, by sending the difference."""

from collections.abc import Mapping
from itertools import islice

import msgspec

from station.protocol.items import ProductItem
from station.protocol.replies import Ack, Holding, Inventory
from tools.central.stations.transport import Message

OUR_PREFIX = "wx/"  # products with other ids are some other central's
AUDIT_S = 300
RETRY_S = 30
READING_S = 60  # long enough to read a nation's weather grids
MAX_HELD = 200_000  # twice what a station can hold: a longer inventory is a fault

# Small batches, so that tracks never wait long behind one.
_BATCH_ITEMS = 200
_BATCH_BYTES = 64 << 10

Products = Mapping[str, ProductItem]


class ProductSync:
    """One request is outstanding at a time. After any doubt, it rereads the station's inventory."""

    def __init__(self) -> None:
        self._wanted: Products | None = None
        self._held: dict[str, ProductItem | Holding] = {}
        self._to_send: dict[str, ProductItem] = {}
        self._to_cancel: dict[str, None] = {}
        self._after: str | None = ""  # the next page of the inventory; None once it is whole
        self._compared = False
        self._announced = False
        self._inventory_due_s = self._cancel_from_s = 0.0

    @property
    def behind(self) -> int | None:
        """How many changes are still to send, if that is known."""
        return len(self._to_send) + len(self._to_cancel) if self._compared else None

    def want(self, products: Products) -> None:
        self._wanted, self._compared = products, False

    def begin(self, now_s: float) -> None:
        """Delay cancellations: the weather folder is being reread, so products may be unread."""
        self._cancel_from_s = now_s + READING_S

    def forget(self) -> None:
        """Discard what is known of the station's products, so that its inventory is read again."""
        self._held, self._after, self._compared, self._announced = {}, "", False, False

    def request(self, now_s: float) -> Message | None:
        """The next request, without its `seq`. It is assumed to succeed."""
        if self._wanted is None:
            return None
        if self._after is None and now_s >= self._inventory_due_s:
            self.forget()
        if self._after is not None:
            return {"type": "inventory", "after": self._after}
        if not self._compared:
            self._compare(self._wanted)
        # A station starts its CRLs at the first `fisb`, even an empty one.
        if self._to_send or not self._announced:
            self._announced = True
            return {"type": "fisb", "time": now_s, "products": self._next_products()}
        if 0 < self._cancel_from_s - now_s <= READING_S:
            return None
        if ids := list(islice(self._to_cancel, _BATCH_ITEMS)):
            for name in ids:
                del self._to_cancel[name], self._held[name]
            return {"type": "cancel", "time": now_s, "ids": ids}
        return None

    def answered(self, reply: Ack | Inventory, now_s: float) -> None:
        if isinstance(reply, Ack):
            if reply.rejected:
                self._inventory_due_s = min(self._inventory_due_s, now_s + RETRY_S)
        elif self._after is not None:
            self._held.update((held.id, held) for held in reply.products)
            more = reply.more and reply.products and len(self._held) < MAX_HELD
            self._after = reply.products[-1].id if more else None
            self._inventory_due_s = now_s + AUDIT_S

    def _compare(self, wanted: Products) -> None:
        changed = []
        for name, item in wanted.items():
            if (held := self._held.get(name)) is item:
                continue
            if held == (Holding.of(item) if isinstance(held, Holding) else item):
                self._held[name] = item
            else:
                changed.append(item)
        changed.sort(key=lambda item: -(item.priority or 0))
        self._to_send = {item.id: item for item in changed}
        self._to_cancel = dict.fromkeys(
            name for name in self._held if name not in wanted and name.startswith(OUR_PREFIX)
        )
        self._compared = True

    def _next_products(self) -> list[Message]:
        batch: list[Message] = []
        room = _BATCH_BYTES
        for item in list(islice(self._to_send.values(), _BATCH_ITEMS)):
            room -= sum(map(len, item.frames))
            if batch and room < 0:
                break
            batch.append(msgspec.to_builtins(item, builtin_types=(bytes,)))
            self._held[item.id] = self._to_send.pop(item.id)
        return batch
