"""What a receiver gives back."""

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
