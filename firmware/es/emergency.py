"""The emergency and priority status: aircraft status, subtype 1 (DO-260A §2.2.18.4.5)."""

from typing import Annotated

from firmware.bits import Flag, Unsigned
from firmware.es.codings import Format, Squawk

TYPE_CODE = 28
SUBTYPE = 1


class EmergencyStatus(Format, frozen=True, kw_only=True, tag="emergency"):
    type_code: Annotated[int, Unsigned(5)] = TYPE_CODE
    subtype: Annotated[int, Unsigned(3)] = SUBTYPE
    emergency: Annotated[int, Unsigned(3)] = 0
    squawk: Annotated[str | None, Squawk()] = None
    reserved: Annotated[int, Unsigned(31)] = 0
    imf: Annotated[bool, Flag()] = False
