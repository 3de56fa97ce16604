"""What the station answers to a request."""

from typing import Any, Self

import msgspec
from msgspec import Struct
from msgspec.structs import asdict

from station.protocol.items import ProductItem, ReportName, digest

# The reason for rejecting a change that has taken effect, but would not outlive a restart.
NOT_STORED = "not stored: a restart would undo this"


class Message(Struct, frozen=True, tag_field="type", omit_defaults=True):
    """Anything that the station sends to a central."""

    def to_wire(self) -> dict[str, Any]:
        message: dict[str, Any] = msgspec.to_builtins(self, builtin_types=(bytes,))
        return message


class Rejection(Struct, frozen=True, gc=False):
    index: int
    reason: str


class Ack(Message, frozen=True, kw_only=True, tag="ack"):
    """`durable` is false when the store could not be written.

    The answer to an `assurance` has the station's `time`, for the central to check its clock by,
    and how many ids all centrals have `cancelled` since the station started.
    """

    seq: int
    accepted: int
    rejected: list[Rejection]
    durable: bool = True
    time: float | None = None
    cancelled: int | None = None


class Error(Message, frozen=True, kw_only=True, tag="error"):
    reason: str
    seq: int | None = None

    @classmethod
    def about(cls, message: dict[str, Any], reason: str) -> Self:
        seq = message.get("seq")
        return cls(reason=reason, seq=seq if type(seq) is int and seq >= 0 else None)


class Holding(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    """A repeating product, with `items.digest` of its frames in their place."""

    id: str
    digest: bytes
    repeat_s: float
    frame_type: int = 0
    expires: float | None = None
    priority: int = 0
    report: ReportName | None = None

    @classmethod
    def of(cls, item: ProductItem) -> Self:
        return cls(
            id=item.id,
            digest=digest(item.frames),
            repeat_s=item.repeat_s or 0,
            frame_type=item.frame_type or 0,
            expires=item.expires,
            priority=item.priority or 0,
            report=None
            if item.report is None
            else ReportName(**asdict(item.report.to_report_id())),
        )


class Inventory(Message, frozen=True, kw_only=True, tag="inventory"):
    """One page, in order of id. With `more`, ask again for what comes after the last."""

    seq: int
    products: list[Holding]
    more: bool
