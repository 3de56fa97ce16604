"""What a receiver gives back."""

from collections.abc import Sequence
from typing import Self

from msgspec import Struct

from firmware.link import Link


class Reception(Struct, frozen=True, gc=False):
    """One message that passed its parity check.

    The payload is without FEC on UAT, and as on the air (7 or 14 bytes) on 1090 MHz. `sample` is
    where the burst's reference point (see `TimedBurst`) fell, counted from the start of the
    stream. `corrected` counts bytes on UAT and bits on 1090 MHz.
    """

    link: Link
    payload: bytes
    sample: float
    level_dbfs: float
    corrected: int = 0


class Batch(Struct, frozen=True, gc=False):
    """Receptions of one link in columns, which cost far less than records to pass on.

    A level is NaN if it is unknown.
    """

    link: Link
    payloads: list[bytes]
    times_ns: list[int]
    levels_dbfs: list[float]
    corrected: list[int]

    @classmethod
    def of(cls, link: Link, receptions: Sequence[Reception], times_ns: list[int]) -> Self:
        return cls(
            link,
            [each.payload for each in receptions],
            times_ns,
            [float(each.level_dbfs) for each in receptions],
            [each.corrected for each in receptions],
        )
