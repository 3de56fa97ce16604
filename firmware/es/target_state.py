"""Version 2's target state and status: what the autopilot is set to, and quality figures."""

from typing import Annotated

from firmware.bits import Bearing, Flag, IfValid, Quantity, Unsigned
from firmware.es.codings import Format

TYPE_CODE = 29
SUBTYPE = 1


class TargetState(Format, frozen=True, kw_only=True, tag="target_state"):
    type_code: Annotated[int, Unsigned(5)]
    subtype: Annotated[int, Unsigned(2)]
    sil_per_sample: Annotated[bool, Flag()]
    altitude_from_fms: Annotated[bool, Flag()]
    selected_altitude_ft: Annotated[float | None, Quantity(11, step=32)]
    pressure_setting_hpa: Annotated[float | None, Quantity(9, step=0.8, origin=800)]
    selected_heading_deg: Annotated[float | None, IfValid(Bearing(9))]
    nacp: Annotated[int, Unsigned(4)]
    nic_baro: Annotated[bool, Flag()]
    sil: Annotated[int, Unsigned(2)]
    modes_valid: Annotated[bool, Flag()]
    autopilot: Annotated[bool, Flag()]
    vnav: Annotated[bool, Flag()]
    altitude_hold: Annotated[bool, Flag()]
    imf: Annotated[bool, Flag()]
    approach: Annotated[bool, Flag()]
    tcas: Annotated[bool, Flag()]
    lnav: Annotated[bool, Flag()]
    reserved: Annotated[int, Unsigned(2)]
