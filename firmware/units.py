"""Units. Every time in Skymast is an integer count of nanoseconds."""

from typing import Final

MICROSECOND: Final = 1_000
MILLISECOND: Final = 1_000_000
SECOND: Final = 1_000_000_000

METRES_PER_NM: Final = 1852.0
METRES_PER_FOOT: Final = 0.3048
METRES_PER_SECOND_PER_KT: Final = METRES_PER_NM / 3600
SPEED_OF_LIGHT_M_S: Final = 299_792_458.0


def to_ns(seconds: float) -> int:
    """Convert seconds to nanoseconds, without the rounding that a float product would add."""
    whole, fraction = divmod(seconds, 1)
    return int(whole) * SECOND + round(fraction * SECOND)
