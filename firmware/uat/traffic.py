"""The UAT traffic message, which ADS-B, ADS-R and TIS-B share (DO-282B §2.2.4.5)."""

from enum import IntEnum
from typing import Annotated, Any, Self

from msgspec import Struct

from firmware.bits import Enumerated, FieldError, Flag, Quantity, Record, Unsigned
from firmware.uat.mode_status import ModeStatus
from firmware.uat.state_vector import AuxiliaryState, StateVector

BASIC_BYTES = 18
LONG_BYTES = 34


class Qualifier(IntEnum):
    """What kind of address a message carries."""

    ICAO = 0
    SELF_ASSIGNED = 1
    RELAYED_ICAO = 2  # TIS-B or ADS-R
    TISB_TRACK = 3
    VEHICLE = 4
    FIXED_BEACON = 5
    ADSR_OTHER = 6
    RESERVED = 7

    @property
    def from_ground_station(self) -> bool:
        return self in (Qualifier.RELAYED_ICAO, Qualifier.TISB_TRACK, Qualifier.ADSR_OTHER)


class TrafficHeader(Record, frozen=True, kw_only=True):
    payload_type: Annotated[int, Unsigned(5)]
    qualifier: Annotated[Qualifier, Enumerated(3, Qualifier)]
    address: Annotated[int, Unsigned(24)]


class TargetState(Record, frozen=True, kw_only=True):
    """What the autopilot is set to. `heading_code` is a sign and steps of 180/256 degrees."""

    altitude_from_fms: Annotated[bool, Flag()]
    selected_altitude_ft: Annotated[float | None, Quantity(11, step=32)]
    pressure_setting_hpa: Annotated[float | None, Quantity(9, step=0.8, origin=800)]
    heading_valid: Annotated[bool, Flag()]
    heading_code: Annotated[int, Unsigned(9)]
    modes_valid: Annotated[bool, Flag()]
    autopilot: Annotated[bool, Flag()]
    vnav: Annotated[bool, Flag()]
    altitude_hold: Annotated[bool, Flag()]
    approach: Annotated[bool, Flag()]
    lnav: Annotated[bool, Flag()]
    reserved: Annotated[int, Unsigned(3)]


# An element's name, its layout, and its first and last byte, counted from 1.
_Element = tuple[str, type[Record], int, int]
_HEADER: _Element = ("header", TrafficHeader, 1, 4)
_STATE: _Element = ("state", StateVector, 5, 17)
_MODE_STATUS: _Element = ("mode_status", ModeStatus, 18, 29)
_AUXILIARY: _Element = ("auxiliary", AuxiliaryState, 30, 34)
_TARGET_STATE: _Element = ("target_state", TargetState, 30, 34)
_EARLY_TARGET_STATE: _Element = ("target_state", TargetState, 25, 29)

_ELEMENTS_OF_TYPE: dict[int, tuple[_Element, ...]] = {
    0: (_STATE,),
    1: (_STATE, _MODE_STATUS, _AUXILIARY),
    2: (_STATE, _AUXILIARY),
    3: (_STATE, _MODE_STATUS, _TARGET_STATE),
    4: (_STATE, _TARGET_STATE),
    5: (_STATE, _AUXILIARY),
    6: (_STATE, _EARLY_TARGET_STATE, _AUXILIARY),
    **dict.fromkeys(range(7, 11), (_STATE,)),
}


class TrafficMessage(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    """The payload type says which elements there are. `unparsed` is the payload with those
    blanked, or empty if that leaves nothing.
    """

    header: TrafficHeader
    state: StateVector | None = None
    mode_status: ModeStatus | None = None
    target_state: TargetState | None = None
    auxiliary: AuxiliaryState | None = None
    unparsed: bytes = b""

    def to_bytes(self) -> bytes:
        payload_type = self.header.payload_type
        length, bits = _length_of(payload_type), int.from_bytes(self.unparsed)
        for name, _, _, last in _elements_of(payload_type):
            element = getattr(self, name)
            if element is None:
                raise FieldError(f"payload type {payload_type} needs {name}")
            bits |= element.pack() << 8 * (length - last)
        return bits.to_bytes(length)

    @classmethod
    def from_bytes(cls, payload: bytes) -> Self:
        payload_type = payload[0] >> 3 if payload else 0
        if len(payload) != (length := _length_of(payload_type)):
            raise FieldError(f"payload type {payload_type} has {length} bytes, not {len(payload)}")
        bits = int.from_bytes(payload)
        places, rest_mask = _PLACES_OF_TYPE[payload_type]
        elements: dict[str, Any] = {}
        for name, layout, shift, mask in places:
            elements[name] = layout.unpack(bits >> shift & mask)
        if rest := bits & rest_mask:
            elements["unparsed"] = rest.to_bytes(length)
        return cls(**elements)


def _length_of(payload_type: int) -> int:
    return LONG_BYTES if payload_type else BASIC_BYTES


def _elements_of(payload_type: int) -> tuple[_Element, ...]:
    return (_HEADER, *_ELEMENTS_OF_TYPE.get(payload_type, ()))


def _places_of(payload_type: int) -> tuple[list[tuple[str, type[Record], int, int]], int]:
    """Each element's name, layout, shift and mask; and the mask of all other bits."""
    length = _length_of(payload_type)
    places = [
        (name, layout, 8 * (length - last), (1 << 8 * (last - first + 1)) - 1)
        for name, layout, first, last in _elements_of(payload_type)
    ]
    return places, ~sum(mask << shift for _, _, shift, mask in places)


_PLACES_OF_TYPE = [_places_of(payload_type) for payload_type in range(32)]
