"""The layouts of the category 021 items that we send (edition 2.6)."""

from typing import Annotated

from firmware.asterix.codings import Degrees, Scaled
from firmware.bits import Bearing, Flag, Record, Unsigned
from firmware.es.codings import Text

_SPEED_STEP_KT = 3600 / (1 << 14)


class Descriptor(Record, frozen=True, kw_only=True):
    """Item 040, with the next two as its extensions."""

    address_type: Annotated[int, Unsigned(3)]
    altitude_resolution: Annotated[int, Unsigned(2)]
    cpr_pending: Annotated[bool, Flag()] = False
    field_monitor: Annotated[bool, Flag()] = False


class DescriptorExtension(Record, frozen=True, kw_only=True):
    differential: Annotated[bool, Flag()] = False
    on_ground: Annotated[bool, Flag()]
    simulated: Annotated[bool, Flag()] = False
    test_target: Annotated[bool, Flag()] = False
    no_selected_altitude: Annotated[bool, Flag()] = True
    confidence: Annotated[int, Unsigned(2)]


class ErrorConditions(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(1)] = 0
    list_failed: Annotated[bool, Flag()] = False
    position_check_failed: Annotated[bool, Flag()]
    no_go: Annotated[bool, Flag()]
    cpr_failed: Annotated[bool, Flag()] = False
    jumped: Annotated[bool, Flag()] = False
    range_failed: Annotated[bool, Flag()] = False


class Quality(Record, frozen=True):
    """Item 090, with the next two as its extensions."""

    nacv: Annotated[int, Unsigned(3)]
    nic_or_nucp: Annotated[int, Unsigned(4)]


class Accuracy(Record, frozen=True):
    nic_baro: Annotated[bool, Flag()]
    sil: Annotated[int, Unsigned(2)]
    nacp: Annotated[int, Unsigned(4)]


class Assurance(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(2)] = 0
    sil_per_sample: Annotated[bool, Flag()]
    sda: Annotated[int, Unsigned(2)]
    vertical_accuracy: Annotated[int, Unsigned(2)] = 0


class Position(Record, frozen=True):
    """Item 131."""

    lat: Annotated[float, Degrees(32, 1 << 30)]
    lon: Annotated[float, Degrees(32, 1 << 30)]


class GeometricHeight(Record, frozen=True):
    """Item 140."""

    ft: Annotated[float, Scaled(16, 6.25, signed=True)]


class FlightLevel(Record, frozen=True):
    """Item 145."""

    ft: Annotated[float, Scaled(16, 25, signed=True)]


class IndicatedAirspeed(Record, frozen=True, kw_only=True):
    """Item 150."""

    is_mach: Annotated[bool, Flag()] = False
    kt: Annotated[float, Scaled(15, _SPEED_STEP_KT, signed=False)]


class TrueAirspeed(Record, frozen=True, kw_only=True):
    """Item 151."""

    exceeded: Annotated[bool, Flag()] = False
    kt: Annotated[float, Scaled(15, 1, signed=False)]


class Heading(Record, frozen=True):
    """Item 152."""

    deg: Annotated[float, Bearing(16)]


class VerticalRate(Record, frozen=True, kw_only=True):
    """Items 155 and 157."""

    exceeded: Annotated[bool, Flag()] = False
    fpm: Annotated[float, Scaled(15, 6.25, signed=True)]


class GroundVector(Record, frozen=True, kw_only=True):
    """Item 160."""

    exceeded: Annotated[bool, Flag()] = False
    speed_kt: Annotated[float, Scaled(15, _SPEED_STEP_KT, signed=False)]
    track_deg: Annotated[float, Bearing(16)]


class Identification(Record, frozen=True):
    """Item 170."""

    callsign: Annotated[str | None, Text(8)]


class TargetStatus(Record, frozen=True, kw_only=True):
    """Item 200. `no_lnav` is set when the mode is not known."""

    intent_change: Annotated[bool, Flag()] = False
    no_lnav: Annotated[bool, Flag()] = True
    military_emergency: Annotated[bool, Flag()] = False
    emergency: Annotated[int, Unsigned(3)]
    surveillance_status: Annotated[int, Unsigned(2)]


class Version(Record, frozen=True, kw_only=True):
    """Item 210."""

    spare: Annotated[int, Unsigned(1)] = 0
    unsupported: Annotated[bool, Flag()]
    number: Annotated[int, Unsigned(3)]
    technology: Annotated[int, Unsigned(3)]
