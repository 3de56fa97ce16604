"""What a line of either kind of feed becomes."""

import math
from enum import StrEnum
from typing import NamedTuple

from tools.central.surveillance.rows import NONE

_ALTITUDES_FT = (-1000, 101_325)  # what both links can carry
_FASTEST_KT, _STEEPEST_FPM = 2000, 32_000


class Skip(StrEnum):
    """Why a line gives no position."""

    NO_POSITION = "no_position"  # a comment, a receiver's beacon or a velocity alone
    UNREADABLE = "unreadable"
    PRIVATE = "private"
    RELAYED = "relayed"  # it is, or may be, ADS-B
    DELAYED = "delayed"
    UNFIT = "unfit"


class Position(NamedTuple):
    """The names are those of FIX."""

    time_s: float
    lat: float
    lon: float
    sigma_m: float
    device: int
    address: int = NONE
    code: int = NONE
    callsign: bytes = b""
    category: int = 0
    on_ground: bool = False
    altitude_ft: float = math.nan
    geometric_altitude_ft: float = math.nan
    north_kt: float = math.nan
    east_kt: float = math.nan
    vertical_fpm: float = math.nan

    def is_possible(self) -> bool:
        """Both coordinates are zero in a receiver that has no fix yet."""
        low_ft, high_ft = _ALTITUDES_FT
        heights_ft = (self.altitude_ft, self.geometric_altitude_ft)
        return (
            abs(self.lat) <= 90
            and abs(self.lon) <= 180
            and bool(self.lat or self.lon)
            and not any(each < low_ft or each > high_ft for each in heights_ft)
            and not math.hypot(self.north_kt, self.east_kt) > _FASTEST_KT
            and not abs(self.vertical_fpm) > _STEEPEST_FPM
        )


def velocity_kt(speed_kt: float, track_deg: float) -> tuple[float, float]:
    """North and east."""
    track = math.radians(track_deg)
    return speed_kt * math.cos(track), speed_kt * math.sin(track)
