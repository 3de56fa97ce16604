"""The records of a recording, format 1 (docs/reference/recorder.md)."""

from collections import Counter
from enum import StrEnum
from typing import Any, Self

from msgspec import Struct, field

from firmware.link import Link, Service

FORMAT_VERSION = 1
FOLDER = "recordings"
SUFFIX = ".skyrec"


class RecordType(StrEnum):
    VERSION = "version"
    LOSS = "loss"
    HELD = "held"
    INPUT = "input"
    OUTPUT = "output"
    RECEIVED = "received"
    EVENT = "event"
    STATUS = "status"
    END = "end"


class Record(Struct, frozen=True, array_like=True, gc=False):
    """`utc_ns` is `None` while the station does not know the time. `data` is read back as a map."""

    kind: RecordType
    utc_ns: int | None
    data: Any


class Output(Struct, frozen=True, omit_defaults=True, gc=False):
    """`address` and `products` lead back to the input (AIR TESIS §9.2.2)."""

    link: Link
    service: Service
    payload: bytes
    address: int | None = None
    products: tuple[str, ...] = ()


class Cause(StrEnum):
    OVERFLOW = "overflow"
    DISK = "disk"
    UNCLEAN_STOP = "unclean_stop"
    UNENCODABLE = "unencodable"
    TOO_MANY_PRODUCTS = "too_many_products"


class Loss(Struct):
    """What could not be recorded (AIR TESIS §9.2.3), by kind. An unclean stop has no count."""

    causes: list[Cause] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    from_ns: int | None = None
    to_ns: int | None = None

    def __bool__(self) -> bool:
        return bool(self.causes)

    def add(self, cause: Cause, kind: RecordType, utc_ns: int | None, count: int = 1) -> None:
        self.counts[kind.value] += count
        self._widen([cause], utc_ns, utc_ns)

    def absorb(self, later: Self) -> None:
        self.counts.update(later.counts)
        self._widen(later.causes, later.from_ns, later.to_ns)

    def _widen(self, causes: list[Cause], from_ns: int | None, to_ns: int | None) -> None:
        self.causes += [cause for cause in causes if cause not in self.causes]
        self.from_ns = self.from_ns or from_ns
        self.to_ns = to_ns or self.to_ns
