"""Constants and MSO arithmetic from FAA-E-3006B, independent of the station's own code."""

from firmware.units import MICROSECOND, MILLISECOND, SECOND

# FAA-E-3006B §3.2.2.2.4: the UAT frame.
FIRST_MSO_NS = 6000 * MICROSECOND
MSO_NS = 250 * MICROSECOND
TOLERANCE_NS = 500
SLOTS = 32
MSOS_PER_SLOT = 22
ADSB_SEGMENT = range(752, 3952)
MOST_CHANNELS = 5
CHANNEL_GAP = 4

# §3.3.2.11.7.1.1, and DO-282B's modulation and message lengths with sync and parity.
BIT_NS = 960
RATE_TOLERANCE_PPM = 2
MODULATION_INDEX = 0.6
BITS_OF_PAYLOAD = {18: 36 + 8 * 30, 34: 36 + 8 * 48, 432: 36 + 8 * 552}

# §3.2.2.1.4, §3.3.2.6 and §3.3.2.11.6.3.
SQUITTER_NS = 120 * MICROSECOND
SQUITTER_SPACING_NS = MILLISECOND
LATENCY_NS = 1500 * MILLISECOND
MOST_SQUITTERS_A_SECOND = 1000

# SRT-047 §3.3.2.2.5 and Table C-3: the fielded service.
UAT_DUTY_PERCENT = 12.5
ES_DUTY_PERCENT = 6.0
CHANNELS_OF_SITE_ID = {
    15: (1, 9, 17, 25),
    14: (2, 10, 18, 26),
    13: (3, 11, 19, 27),
    12: (4, 12, 20),
    11: (5, 13, 28),
    10: (6, 21, 29),
    9: (14, 22),
    8: (7, 30),
    7: (15, 23),
    4: (31,),
    3: (8,),
    2: (16,),
    1: (24,),
}


def bits(data: bytes, first: int, last: int | None = None) -> int:
    """Bits `first` to `last`, numbered from 1 as in the specification's tables."""
    last = last or first
    head = data[: (last + 7) // 8]
    return int.from_bytes(head) >> -last % 8 & (1 << last - first + 1) - 1


def nearest_mso(utc_ns: int) -> tuple[int, int]:
    """The MSO, which may be outside 0 to 3951, and how long after it the time is."""
    mso, rest = divmod(utc_ns % SECOND - FIRST_MSO_NS + MSO_NS // 2, MSO_NS)
    return mso, rest - MSO_NS // 2


def slot_start_ns(slot: int) -> int:
    return FIRST_MSO_NS + (slot - 1) * MSOS_PER_SLOT * MSO_NS


def slot_of(channel: int, second: int) -> int:
    """E100. A day has a whole number of rotations, so a POSIX second serves."""
    return 1 + (channel + second - 1) % SLOTS


def channel_of(slot: int, second: int) -> int:
    return 1 + (slot - 1 - second) % SLOTS


def too_close(channel: int, other: int) -> bool:
    """E103, counted round the circle, since slot 32 is followed by slot 1."""
    return min((channel - other) % SLOTS, (other - channel) % SLOTS) <= CHANNEL_GAP
