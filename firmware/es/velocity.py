"""Velocity: ADS-B's and ADS-R's layout, and TIS-B's (DO-260A Change 1, Figures 2-28 and 2-29)."""

from typing import Annotated, ClassVar, Self

from msgspec.structs import replace

from firmware.bits import (
    Bearing,
    Flag,
    IfValid,
    Nested,
    Quantity,
    Record,
    SignedQuantity,
    Unsigned,
)
from firmware.es.codings import Format

TYPE_CODE = 19
GEO_FLAG = 1 << 20
_BITS_AFTER_MOTION = 21


class OverGround(Record, frozen=True, kw_only=True):
    SUBTYPE: ClassVar[int] = 1
    east_kt: Annotated[float | None, SignedQuantity(11, step=1)] = None
    north_kt: Annotated[float | None, SignedQuantity(11, step=1)] = None


class SupersonicOverGround(OverGround, frozen=True, kw_only=True):
    SUBTYPE: ClassVar[int] = 2
    east_kt: Annotated[float | None, SignedQuantity(11, step=4)] = None
    north_kt: Annotated[float | None, SignedQuantity(11, step=4)] = None


class ThroughAir(Record, frozen=True, kw_only=True):
    SUBTYPE: ClassVar[int] = 3
    heading_deg: Annotated[float | None, IfValid(Bearing(10))] = None
    airspeed_is_true: Annotated[bool, Flag()] = True
    airspeed_kt: Annotated[float | None, Quantity(10, step=1)] = None


class SupersonicThroughAir(ThroughAir, frozen=True, kw_only=True):
    SUBTYPE: ClassVar[int] = 4
    airspeed_kt: Annotated[float | None, Quantity(10, step=4)] = None


Motion = OverGround | ThroughAir
_KINDS: tuple[type[Motion], ...] = (
    OverGround,
    SupersonicOverGround,
    ThroughAir,
    SupersonicThroughAir,
)
MOTION_OF_SUBTYPE = {kind.SUBTYPE: kind for kind in _KINDS}


class _VelocityFormat(Format, frozen=True, kw_only=True):
    """The subtype says how to read `motion`, although other fields lie between the two."""

    type_code: Annotated[int, Unsigned(5)] = TYPE_CODE
    subtype: Annotated[int, Unsigned(3)]

    @classmethod
    def unpack(cls, bits: int) -> Self:
        velocity = super().unpack(bits)
        kind = MOTION_OF_SUBTYPE[velocity.subtype]
        if kind is OverGround:
            return velocity
        return replace(velocity, motion=kind.unpack(bits >> _BITS_AFTER_MOTION))


class Velocity(_VelocityFormat, frozen=True, kw_only=True, tag="velocity"):
    imf_or_intent_change: Annotated[bool, Flag()] = False
    ifr_capable: Annotated[bool, Flag()] = False
    nacv: Annotated[int, Unsigned(3)] = 0
    motion: Annotated[Motion, Nested(OverGround)]
    vertical_is_barometric: Annotated[bool, Flag()] = True
    vertical_fpm: Annotated[float | None, SignedQuantity(10, step=64)] = None
    reserved: Annotated[int, Unsigned(2)] = 0
    geometric_minus_barometric_ft: Annotated[float | None, SignedQuantity(8, step=25)] = None

    @property
    def imf(self) -> bool:
        return self.imf_or_intent_change


class _TisbFormat(_VelocityFormat, frozen=True, kw_only=True):
    imf: Annotated[bool, Flag()] = False
    nacp: Annotated[int, Unsigned(4)] = 0
    motion: Annotated[Motion, Nested(OverGround)]
    geo_flag: Annotated[bool, Flag()] = False
    vertical_fpm: Annotated[float | None, SignedQuantity(10, step=64)] = None
    nic_supplement: Annotated[bool, Flag()] = False


class TisbVelocity(_TisbFormat, frozen=True, kw_only=True, tag="tisb_velocity"):
    nacv: Annotated[int, Unsigned(3)] = 0
    sil: Annotated[int, Unsigned(2)] = 0
    reserved: Annotated[int, Unsigned(2)] = 0
    heading_is_magnetic: Annotated[bool, Flag()] = False
    spare: Annotated[int, Unsigned(1)] = 0


class TisbGeometricVelocity(_TisbFormat, frozen=True, kw_only=True, tag="tisb_geometric_velocity"):
    geo_flag: Annotated[bool, Flag()] = True
    reserved: Annotated[int, Unsigned(1)] = 0
    geometric_minus_barometric_ft: Annotated[float | None, SignedQuantity(8, step=25)] = None
