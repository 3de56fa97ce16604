"""The UAT frame: a UTC second of message start opportunities, MSOs (FAA-E-3006B §3.2.2.2.4)."""

from collections.abc import Collection
from itertools import pairwise

from firmware.units import MICROSECOND, MILLISECOND, SECOND

GUARD_NS = 6 * MILLISECOND
MSO_NS = 250 * MICROSECOND
SLOTS = 32
MSOS_PER_SLOT = 22
FIRST_TRAFFIC_MSO = 752
LAST_TRAFFIC_MSO = 3951

MAX_CHANNELS = 5
MIN_CHANNEL_GAP = 4


def mso_offset_ns(mso: int) -> int:
    """E108: when the middle of the first sync bit falls, from the start of the second."""
    return GUARD_NS + MSO_NS * mso


def mso_at(time_ns: int) -> int:
    """The MSO that is nearest to a time."""
    return (time_ns % SECOND - GUARD_NS + MSO_NS // 2) // MSO_NS


def slot_of(channel: int, utc_second: int) -> int:
    """E100, E101. A day is a whole number of rotations, so POSIX seconds serve as they are."""
    return 1 + (channel - 1 + utc_second) % SLOTS


def slot_offset_ns(slot: int) -> int:
    return mso_offset_ns(MSOS_PER_SLOT * (slot - 1))


def next_traffic_start_ns(time_ns: int) -> int:
    """E105, E106: the first even MSO of an ADS-B segment that is at `time_ns` or later."""
    second, offset_ns = divmod(time_ns, SECOND)
    mso = max(FIRST_TRAFFIC_MSO, -2 * ((GUARD_NS - offset_ns) // (2 * MSO_NS)))
    if mso > LAST_TRAFFIC_MSO:
        second, mso = second + 1, FIRST_TRAFFIC_MSO
    return second * SECOND + mso_offset_ns(mso)


def check_channels(channels: Collection[int]) -> None:
    """E103: raise `ValueError` unless one station may use these data channels together."""
    if not 1 <= len(channels) <= MAX_CHANNELS:
        raise ValueError(f"a station uses 1 to {MAX_CHANNELS} channels, not {len(channels)}")
    ordered = sorted(channels)
    for channel in ordered:
        if not 1 <= channel <= SLOTS:
            raise ValueError(f"channel {channel} is not within 1 to {SLOTS}")
    for low, high in pairwise([*ordered, ordered[0] + SLOTS]):
        if low == high:
            raise ValueError(f"channel {low} is listed twice")
        if high - low <= MIN_CHANNEL_GAP:
            raise ValueError(
                f"channels {low} and {(high - 1) % SLOTS + 1} need at least {MIN_CHANNEL_GAP} "
                f"unused channels between them"
            )
