"""A target as the central describes it, before either link has encoded it."""

import math
from enum import StrEnum

from msgspec import Struct

from firmware import geodesy
from firmware.link import Service
from firmware.units import METRES_PER_SECOND_PER_KT, SECOND

# ADS-R caps NIC and NACp below the precision categories (SRT-047 §3.3.2.2.1).
ADSR_MAX_NIC = 8
ADSR_MAX_NACP = 9


class AddressType(StrEnum):
    ICAO = "icao"
    TRACK = "track"
    ANONYMOUS = "anonymous"


class Track(Struct, frozen=True, kw_only=True, gc=False):
    """One update of a target. `None`, or 0 in a quality figure, means "not available".

    There is no field for a Mode A code, so none can reach the air (E033).
    """

    address: int
    address_type: AddressType
    time_ns: int
    lat: float
    lon: float
    service: Service = Service.TISB
    altitude_ft: float | None = None
    geometric_altitude_ft: float | None = None
    north_kt: float | None = None
    east_kt: float | None = None
    vertical_fpm: float | None = None
    vertical_is_geometric: bool = False
    heading_deg: float | None = None  # true
    airspeed_kt: float | None = None  # true
    on_ground: bool = False
    nic: int = 0
    nacp: int = 0
    nacv: int = 0
    sil: int = 0
    callsign: str | None = None
    category: int = 0  # 8 × set + code, with set A as 0: A3 is 3, B1 is 9
    # Only ADS-R relays the rest; Tables 3-2 and 3-3 fix them for TIS-B.
    version: int = 2
    sda: int = 0
    sil_per_sample: bool = False
    nic_baro: bool = False
    emergency: int = 0
    uat_in: bool = False
    es_in: bool = False
    tcas: bool = False

    @property
    def broadcast_nic(self) -> int:
        return min(self.nic, ADSR_MAX_NIC) if self.service is Service.ADSR else self.nic

    @property
    def broadcast_nacp(self) -> int:
        return min(self.nacp, ADSR_MAX_NACP) if self.service is Service.ADSR else self.nacp

    @property
    def ground_speed_kt(self) -> float | None:
        if self.north_kt is None or self.east_kt is None:
            return None
        return math.hypot(self.north_kt, self.east_kt)

    @property
    def ground_track_deg(self) -> float | None:
        """The direction of travel; a target at rest has none (E025)."""
        if self.north_kt is None or self.east_kt is None or not (self.north_kt or self.east_kt):
            return None
        return math.degrees(math.atan2(self.east_kt, self.north_kt)) % 360

    def position_at(self, time_ns: int) -> tuple[float, float]:
        """E085, E090: extrapolate linearly, and only a target in the air."""
        if self.on_ground or self.north_kt is None or self.east_kt is None:
            return self.lat, self.lon
        metres_per_kt = (time_ns - self.time_ns) / SECOND * METRES_PER_SECOND_PER_KT
        return geodesy.displace(
            self.lat, self.lon, self.north_kt * metres_per_kt, self.east_kt * metres_per_kt
        )

    def is_supersonic(self, was_supersonic: bool) -> bool:
        """Whether to use the 4 kt coding: from above 1,022 kt until below 1,000 (B.3.4.4.1)."""
        if self.north_kt is None and self.east_kt is None:
            fastest_kt = self.airspeed_kt or 0
        else:
            fastest_kt = max(abs(self.north_kt or 0), abs(self.east_kt or 0))
        return fastest_kt >= 1000 if was_supersonic else fastest_kt > 1022
