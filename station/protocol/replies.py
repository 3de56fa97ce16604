"""What the station answers to a request."""

from typing import Any

import msgspec
from msgspec import Struct

from station.protocol.items import ReportName


class Message(Struct, frozen=True, tag_field="type", omit_defaults=True):
    """Anything that the station sends to a central."""

    def to_wire(self) -> dict[str, Any]:
        message: dict[str, Any] = msgspec.to_builtins(self, builtin_types=(bytes,))
        return message


class Rejection(Struct, frozen=True, gc=False):
    index: int
    reason: str


class Ack(Message, frozen=True, kw_only=True, tag="ack"):
    """Without `durable`, what was accepted is on the air but would not outlive a restart."""

    seq: int
    accepted: int
    rejected: list[Rejection]
    durable: bool = True


class Error(Message, frozen=True, kw_only=True, tag="error"):
    reason: str
    seq: int | None = None


class Holding(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    """A repeating product, with `items.digest` of its frames in their place."""

    id: str
    digest: bytes
    repeat_s: float
    frame_type: int = 0
    expires: float | None = None
    priority: int = 0
    report: ReportName | None = None


class Inventory(Message, frozen=True, kw_only=True, tag="inventory"):
    """One page, in order of id. With `more`, ask again for what comes after the last."""

    seq: int
    products: list[Holding]
    more: bool
