"""The coarse TIS-B message: position and velocity in one squitter (ICAO §B.3.4.5)."""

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
