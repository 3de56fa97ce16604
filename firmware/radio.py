"""What passes between the frame loop and a radio.

A count is a value of the radio's free-running counter. Drivers unwrap it, so it only grows.
"""

from collections.abc import Sequence
from enum import StrEnum

from msgspec import Struct

from firmware.link import Link


class TimedBurst(Struct, frozen=True, gc=False):
    """A burst, and the count at which its reference point must leave the radio.

    The reference point is the middle of the first sync bit on UAT, and the leading edge of the
    first preamble pulse on 1090 MHz. The payload is without FEC on UAT (18, 34 or 432 bytes) and
    with parity on 1090 MHz (14 bytes).
    """

    serial: int
    link: Link
    count: int
    payload: bytes


class Outcome(StrEnum):
    SENT = "sent"
    LATE = "late"
    FLUSHED = "flushed"
    BLANKED = "blanked"
    FAILED = "failed"


class BurstResult(Struct, frozen=True, gc=False):
    """What became of one `TimedBurst`."""

    serial: int
    outcome: Outcome


class HostTime(Struct, frozen=True, gc=False):
    """When the counter had a count, by a clock of the host that nothing sets or steers."""

    time_ns: int
    error_ns: int


class RadioReport(Struct, frozen=True, gc=False):
    """The counter now, and what happened since the last report.

    `pulses` are the counts that 1PPS latched. `resets` grows whenever the counter has started
    afresh, after which no earlier count means anything. `count_error_ns` is how far `count` may be
    out, if the driver estimates it rather than reads it. `pulse_error_ns` is an error that
    all the pulses may share, if the driver infers them rather than latches them.
    """

    count: int
    pulses: Sequence[int] = ()
    results: Sequence[BurstResult] = ()
    resets: int = 0
    count_error_ns: int = 0
    host: HostTime | None = None
    pulse_error_ns: int = 0
