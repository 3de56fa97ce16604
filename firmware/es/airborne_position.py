"""Airborne positions: of ADS-B, ADS-R and fine TIS-B (ICAO Table B-3-1), and of coarse TIS-B,
which also holds a velocity (ICAO §B.3.4.5).
"""

from typing import Annotated

from firmware.bits import Bearing, Flag, IfValid, Quantity, Unsigned
from firmware.es.codings import Altitude, Format


class CoarsePosition(Format, frozen=True, kw_only=True, tag="coarse_position"):
    imf: Annotated[bool, Flag()] = False
    surveillance_status: Annotated[int, Unsigned(2)] = 0
    site_id: Annotated[int, Unsigned(4)]
    altitude_ft: Annotated[float | None, Altitude()] = None
    ground_track_deg: Annotated[float | None, IfValid(Bearing(5))] = None
    ground_speed_kt: Annotated[float | None, Quantity(6, step=32)] = None
    odd: Annotated[bool, Flag()]
    cpr_lat: Annotated[int, Unsigned(12)]
    cpr_lon: Annotated[int, Unsigned(12)]


NO_POSITION = 0
BAROMETRIC_TYPE_CODES = range(9, 19)
GEOMETRIC_TYPE_CODES = range(20, 23)


class AirbornePosition(Format, frozen=True, kw_only=True, tag="airborne_position"):
    """A field named `imf_or_x` is the IMF from a ground station, and x from an aircraft."""

    type_code: Annotated[int, Unsigned(5)]
    surveillance_status: Annotated[int, Unsigned(2)] = 0
    imf_or_nic_b: Annotated[bool, Flag()] = False
    altitude_ft: Annotated[float | None, Altitude()] = None
    utc_synchronised: Annotated[bool, Flag()] = False
    odd: Annotated[bool, Flag()]
    cpr_lat: Annotated[int, Unsigned(17)]
    cpr_lon: Annotated[int, Unsigned(17)]

    @property
    def imf(self) -> bool:
        return self.imf_or_nic_b
