"""The state vector: bytes 5 to 17 of a UAT traffic message (DO-282B §2.2.4.5.2)."""

from enum import IntEnum
from typing import Annotated

from firmware.bits import (
    Bearing,
    Coding,
    Enumerated,
    Flag,
    Quantity,
    Record,
    SignedQuantity,
    Unsigned,
)
from firmware.uat.coordinates import Latitude, Longitude

ALTITUDE = Quantity(12, step=25, origin=-1000)


class Airborne(Record, frozen=True, kw_only=True, tag="airborne", tag_field="state"):
    reserved: Annotated[int, Unsigned(1)] = 0
    north_kt: Annotated[float | None, SignedQuantity(11, step=1)] = None
    east_kt: Annotated[float | None, SignedQuantity(11, step=1)] = None
    vertical_is_barometric: Annotated[bool, Flag()] = True
    vertical_fpm: Annotated[float | None, SignedQuantity(10, step=64)] = None


class Supersonic(Airborne, frozen=True, kw_only=True, tag="supersonic"):
    north_kt: Annotated[float | None, SignedQuantity(11, step=4)] = None
    east_kt: Annotated[float | None, SignedQuantity(11, step=4)] = None


class Direction(IntEnum):
    NOT_AVAILABLE = 0
    TRUE_TRACK = 1
    MAGNETIC_HEADING = 2
    TRUE_HEADING = 3


class Surface(Record, frozen=True, kw_only=True, tag="surface", tag_field="state"):
    reserved: Annotated[int, Unsigned(2)] = 0
    ground_speed_kt: Annotated[float | None, Quantity(10, step=1)] = None
    direction_is: Annotated[Direction, Enumerated(2, Direction)] = Direction.NOT_AVAILABLE
    direction_deg: Annotated[float, Bearing(9)] = 0
    size_code: Annotated[int, Unsigned(4)] = 0
    antenna_offset_code: Annotated[int, Unsigned(7)] = 0


class Undefined(Record, frozen=True, tag="undefined", tag_field="state"):
    reserved: Annotated[int, Unsigned(34)] = 0


Motion = Airborne | Supersonic | Surface | Undefined


class _MotionCoding(Coding[Motion]):
    """Two bits of air/ground state, which say how to read the 34 that follow."""

    _STATES: tuple[type[Motion], ...] = (Airborne, Supersonic, Surface, Undefined)
    _BODY_BITS = 34

    def __init__(self) -> None:
        super().__init__(2 + self._BODY_BITS)

    def encode(self, value: Motion) -> int:
        return self._STATES.index(type(value)) << self._BODY_BITS | value.pack()

    def decode(self, code: int) -> Motion:
        return self._STATES[code >> self._BODY_BITS].unpack(code)


class StateVector(Record, frozen=True, kw_only=True):
    """An aircraft uses the bits of `site_id` for its UTC-coupled flag and uplink feedback."""

    lat: Annotated[float, Latitude()]
    lon: Annotated[float, Longitude()]
    altitude_is_geometric: Annotated[bool, Flag()] = False
    altitude_ft: Annotated[float | None, ALTITUDE] = None
    nic: Annotated[int, Unsigned(4)] = 0
    motion: Annotated[Motion, _MotionCoding()]
    site_id: Annotated[int, Unsigned(4)] = 0

    @property
    def has_position(self) -> bool:
        return bool(self.lat or self.lon or self.nic)

    @property
    def utc_coupled(self) -> bool:
        """Meaningful only in a message from the aircraft itself."""
        return bool(self.site_id & 0b1000)


class AuxiliaryState(Record, frozen=True, kw_only=True):
    """Bytes 30 to 34: the kind of altitude that the state vector does not hold."""

    altitude_ft: Annotated[float | None, ALTITUDE] = None
    reserved: Annotated[int, Unsigned(28)] = 0
