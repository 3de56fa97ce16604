"""A GNSS fix: the time, position and status that a receiver reports."""

from msgspec import Struct


class Position(Struct, frozen=True, gc=False):
    """Degrees on WGS-84, and the height above mean sea level."""

    latitude: float
    longitude: float
    altitude_m: float | None = None


class Fix(Struct, frozen=True, kw_only=True, gc=False):
    """A receiver's report on the second that its latest pulse began.

    `utc_second` is a POSIX second; 23:59:60 is that of 23:59:59, with `second_60` set.
    `valid` says that the pulse is good, and `utc_known` that the label has the right UTC offset.
    `leap_warning` is what the end of this UTC day adds: 1, 0 or −1; `None` if nobody says.
    `sawtooth_ns` is how late the pulse was, by the receiver's own reckoning.
    `age_ns` is how long before being polled the fix arrived.
    """

    utc_second: int | None
    valid: bool
    second_60: bool = False
    utc_known: bool = True
    leap_warning: int | None = None
    position: Position | None = None
    sawtooth_ns: float | None = None
    satellites: int | None = None
    age_ns: int = 0
