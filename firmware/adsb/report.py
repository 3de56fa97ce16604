"""The ADS-B report: what is known of one target, on either link."""

import math
from enum import StrEnum

from msgspec import Struct
from msgspec.structs import astuple

from firmware.link import Link
from firmware.track import AddressType


class Update(StrEnum):
    """What the latest message brought. On UAT a position comes with velocity, and often more."""

    POSITION = "position"
    ALTITUDE = "altitude"  # a position message that gave no position
    VELOCITY = "velocity"
    IDENTITY = "identity"
    STATUS = "status"


class ReportFields(Struct, gc=False):
    """What a target updates in place. A field that `Track` has too means the same here.

    `time_ns` is when the position applied, and `heard_ns` when the latest message arrived.
    """

    link: Link
    address: int
    address_type: AddressType
    qualifier: int  # UAT's; on 1090 MHz, 0 for an ICAO address and 1 for another
    update: Update = Update.STATUS
    heard_ns: int = 0
    level_dbfs: float | None = None

    time_ns: int | None = None
    lat: float | None = None
    lon: float | None = None
    altitude_ft: float | None = None
    geometric_altitude_ft: float | None = None
    on_ground: bool = False

    north_kt: float | None = None
    east_kt: float | None = None
    ground_speed_kt: float | None = None
    vertical_fpm: float | None = None
    vertical_is_barometric: bool = False
    heading_deg: float | None = None
    magnetic_heading_deg: float | None = None
    airspeed_kt: float | None = None
    indicated_airspeed_kt: float | None = None

    callsign: str | None = None
    category: int = 0
    squawk: str | None = None
    emergency: int = 0
    ident: bool = False

    version: int = 0
    nic: int = 0
    nacp: int = 0
    nacv: int = 0
    sil: int = 0
    sda: int = 0
    sil_per_sample: bool = False
    nic_baro: bool = False
    uat_in: bool = False
    es_in: bool = False
    tcas: bool = False

    duplicate: bool = False  # the address is in use in two places, and the fields may be mixed
    range_fits: bool | None = None  # whether the UAT time of flight confirms the position

    @property
    def ground_track_deg(self) -> float | None:
        if self.north_kt is None or self.east_kt is None or not (self.north_kt or self.east_kt):
            return None
        return math.degrees(math.atan2(self.east_kt, self.north_kt)) % 360

    def frozen(self) -> "Report":
        return Report(*astuple(self))


class Report(ReportFields, frozen=True, gc=False):  # type: ignore[misc]  # msgspec allows it
    """A target's fields as one message left them."""
