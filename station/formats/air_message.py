"""One UAT or 1090ES message, with its time and the source of that time."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated

from msgspec import Meta, Struct

from firmware.link import Link, Service
from firmware.uat.traffic import BASIC_BYTES, LONG_BYTES
from firmware.uat.uplink import PAYLOAD_BYTES as UPLINK_BYTES
from firmware.units import SECOND
from station.common.errors import InputError

LATEST_NS = 5 * 10**9 * SECOND

OnError = Callable[[InputError], None]
Time = Annotated[int, Meta(ge=0, le=LATEST_NS)]

_PAYLOAD_BYTES = {Link.UAT: (BASIC_BYTES, LONG_BYTES, UPLINK_BYTES), Link.ES: (7, 14)}


class Clock(StrEnum):
    """Where a time comes from."""

    NONE = "none"
    LOGGED = "logged"  # UTC stamped by the receiving computer: milliseconds to seconds off
    STATED = "stated"  # UTC as the transmitter planned it: exact, but not measured
    SAMPLED = "sampled"  # measured in I/Q whose start is dated: as good as that date and its rate
    RELATIVE = "relative"  # measured in I/Q from its first sample: only differences mean anything
    COUNTED = "counted"  # by a log's counter or undated stamps: only differences mean anything
    ESTIMATED = "estimated"  # guessed by the monitor from the order of a log's lines

    @property
    def is_utc(self) -> bool:
        return self in (Clock.LOGGED, Clock.STATED, Clock.SAMPLED)

    @property
    def is_exact(self) -> bool:
        """Whether the time gives a message's UTC second and its offset within that second."""
        return self in (Clock.STATED, Clock.SAMPLED)


class AirMessage(Struct, frozen=True, kw_only=True, gc=False):
    """The payload is without FEC on UAT, and with its parity on 1090 MHz.

    `time_ns` is that of the first sync bit's middle on UAT, and of the first pulse on 1090 MHz.
    `place` is the message's line, record or sample in the input. `after_gap` says that the input is
    known to lack something just before it. `service` is known only from a transmitter's own log.
    """

    link: Link
    payload: bytes
    time_ns: int | None = None
    clock: Clock = Clock.NONE
    level_dbfs: float | None = None
    corrected: int = 0
    place: str = ""
    after_gap: bool = False
    service: Service | None = None

    @property
    def is_uplink(self) -> bool:
        return len(self.payload) == UPLINK_BYTES


def check_length(link: Link, payload: bytes) -> None:
    if len(payload) not in (sizes := _PAYLOAD_BYTES[link]):
        expected = " or ".join(map(str, sizes))
        raise ValueError(f"payload: has {len(payload)} bytes, and on {link} {expected}")


class Gaps:
    """Passes errors on, and remembers that something is missing until the next message."""

    def __init__(self, on_error: OnError) -> None:
        self._on_error = on_error
        self._open = False

    def on_error(self, error: InputError) -> None:
        self.mark()
        self._on_error(error)

    def mark(self) -> None:
        self._open = True

    def take(self) -> bool:
        was_open, self._open = self._open, False
        return was_open
