"""The layouts of category 033's items: places from Table 3-8, and assumed scales."""

from enum import IntEnum
from typing import Annotated

from firmware.asterix.codings import Degrees, Scaled, TimeOfDay
from firmware.bits import Bearing, Flag, IfValid, Record, SignedQuantity, Unsigned
from firmware.es.codings import Text

NO_ALTITUDE = 0x2000
SUPERSONIC_SCALE = 1 / 16

_STEPS_OF_25_FT = 2


class ReportType(IntEnum):
    A = 1  # a track was updated (E3239)
    B = 2  # a station has sent it (E3238)


class Version(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(2)] = 0
    status: Annotated[int, Unsigned(1)]
    number: Annotated[int, Unsigned(5)] = 3


class LinkTechnology(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(1)] = 0
    version: Annotated[int, Unsigned(3)] = 2
    technology: Annotated[int, Unsigned(4)]


class Time(Record, frozen=True):
    utc_ns: Annotated[int, TimeOfDay(32)]


class Address(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(4)] = 0
    duplicate: Annotated[bool, Flag()]
    qualifier: Annotated[int, Unsigned(3)]
    address: Annotated[int, Unsigned(24)]


class Integrity(Record, frozen=True, kw_only=True):
    utc_coupled: Annotated[bool, Flag()]  # E3252, E3253
    nic: Annotated[int, Unsigned(4)]
    sil_per_sample: Annotated[bool, Flag()] = False
    sil: Annotated[int, Unsigned(2)] = 3
    nacp: Annotated[int, Unsigned(5)]
    reserved: Annotated[int, Unsigned(1)] = 0
    test_mode: Annotated[bool, Flag()]
    enhanced_validation: Annotated[bool, Flag()] = False
    validation: Annotated[int, Unsigned(2)] = 3
    nacv: Annotated[int, Unsigned(4)] = 1  # E3254
    nic_baro: Annotated[int, Unsigned(2)] = 0


class Position(Record, frozen=True):
    lat: Annotated[float, Degrees(24, 1 << 23)]
    lon: Annotated[float, Degrees(24, 1 << 23)]


class NoAltitude(Record, frozen=True):
    """Zero would read as sea level, so the most negative code stands for none."""

    resolution: Annotated[int, Unsigned(2)] = 0
    altitude: Annotated[int, Unsigned(14)] = NO_ALTITUDE


class Altitude(Record, frozen=True, kw_only=True):
    resolution: Annotated[int, Unsigned(2)] = _STEPS_OF_25_FT
    ft: Annotated[float, Scaled(14, 25, signed=True)]


class Velocity(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(1)] = 0
    barometric: Annotated[bool, Flag()]
    supersonic: Annotated[bool, Flag()]
    north_kt: Annotated[float | None, SignedQuantity(13, 1 / 4)]  # 16 times that if supersonic
    east_kt: Annotated[float | None, SignedQuantity(13, 1 / 4)]
    vertical_fpm: Annotated[float | None, SignedQuantity(11, 32)]


class Callsign(Record, frozen=True):
    text: Annotated[str | None, Text(8)]


class SpecialPurpose(Record, frozen=True, kw_only=True):
    """What Table 3-8 has no place for. The name of the station follows it."""

    format: Annotated[int, Unsigned(8)] = 1
    type: Annotated[int, Unsigned(2)]
    on_ground: Annotated[bool, Flag()]
    test_target: Annotated[bool, Flag()]
    spare: Annotated[int, Unsigned(3)] = 0
    heading_deg: Annotated[float | None, IfValid(Bearing(8))]


class Quality(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(2)] = 0
    vertical_accuracy: Annotated[int, Unsigned(2)] = 0
    nic_6_supplement: Annotated[int, Unsigned(2)] = 0
    sda: Annotated[int, Unsigned(2)] = 2
    spare_8: Annotated[int, Unsigned(1)] = 0
    uplink_feedback: Annotated[int, Unsigned(3)] = 0
    spare_4: Annotated[int, Unsigned(1)] = 0
    signal_db: Annotated[float, Scaled(3, 10, signed=False)]
