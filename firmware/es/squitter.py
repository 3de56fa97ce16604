"""Any Mode S message as a record. Nothing here encodes: see `traffic` and `service_status`."""

from enum import StrEnum

from msgspec import Struct

from firmware.bits import FieldError
from firmware.es import (
    airborne_position,
    df18,
    emergency,
    identification,
    operational_status,
    reply,
    service_status,
    surface_position,
    target_state,
    velocity,
)
from firmware.es.airborne_position import CoarsePosition
from firmware.es.codings import Format
from firmware.es.df18 import Control
from firmware.es.parity import LONG_BYTES, SHORT_BYTES, syndrome
from firmware.track import AddressType

TRANSPONDER_FORMAT = 17
_ANONYMOUS_ADSB = 1


class Source(StrEnum):
    ADSB = "adsb"
    TISB = "tisb"
    ADSR = "adsr"


class Unparsed(Struct, frozen=True, gc=False, tag="unparsed", tag_field="format"):
    """Bits in a format that is reserved or unknown here, in hex."""

    bits: str


class Squitter(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    """A message about one target. DF 17 has a capability (`ca`), DF 18 a control field (`cf`)."""

    df: int
    ca: int | None = None
    cf: int | None = None
    source: Source
    address: int
    address_type: AddressType
    content: Format | Unparsed


class Unaddressed(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    """A management message, or one whose downlink format or control field is unknown here."""

    df: int
    cf: int | None = None
    content: service_status.Management | Unparsed


Message = Squitter | Unaddressed | reply.Reply

_SOURCE_OF_CONTROL = {
    0: Source.ADSB,
    _ANONYMOUS_ADSB: Source.ADSB,
    Control.TISB_ICAO: Source.TISB,
    Control.TISB_COARSE: Source.TISB,
    Control.TISB_OTHER: Source.TISB,
    Control.ADSR: Source.ADSR,
}
_LAYOUT_OF_TYPE_CODE: dict[int, type[Format]] = {
    airborne_position.NO_POSITION: airborne_position.AirbornePosition,
    **dict.fromkeys(identification.TYPE_CODES, identification.Identification),
    **dict.fromkeys(surface_position.TYPE_CODES, surface_position.SurfacePosition),
    **dict.fromkeys(airborne_position.BAROMETRIC_TYPE_CODES, airborne_position.AirbornePosition),
    **dict.fromkeys(airborne_position.GEOMETRIC_TYPE_CODES, airborne_position.AirbornePosition),
}
ADSB_ADDRESS_TYPES = {
    **{TRANSPONDER_FORMAT << 3 | capability: AddressType.ICAO for capability in range(8)},
    df18.DOWNLINK_FORMAT << 3: AddressType.ICAO,
    df18.DOWNLINK_FORMAT << 3 | _ANONYMOUS_ADSB: AddressType.ANONYMOUS,
}
"""The first bytes that mark a message as ADS-B, each with the type of the address after it."""


def check(message: bytes) -> None:
    """Raise `FieldError` for a wrong length, or for failed parity in DF 17 or 18."""
    if len(message) not in (SHORT_BYTES, LONG_BYTES):
        raise FieldError(f"a Mode S message has 7 or 14 bytes, not {len(message)}")
    df = message[0] >> 3
    if len(message) != (length := LONG_BYTES if df >= 16 else SHORT_BYTES):
        raise FieldError(f"DF {df} has {length} bytes, not {len(message)}")
    if df in (TRANSPONDER_FORMAT, df18.DOWNLINK_FORMAT) and syndrome(message):
        raise FieldError(f"the parity of this DF {df} message is wrong")


def decode(message: bytes) -> Message:
    """Raise `FieldError` as `check` does."""
    check(message)
    df, control = divmod(message[0], 8)
    if df in reply.DOWNLINK_FORMATS:
        return reply.decode(message)
    if df not in (TRANSPONDER_FORMAT, df18.DOWNLINK_FORMAT):
        return Unaddressed(df=min(df, 24), content=Unparsed(message.hex()))  # DF 24 has two bits
    body = int.from_bytes(message[1:11])
    if df == TRANSPONDER_FORMAT or control in _SOURCE_OF_CONTROL:
        return _squitter(df, control, body)
    layout = service_status.layout_of(body) if control == Control.MANAGEMENT else None
    content = layout.unpack(body) if layout else Unparsed(message[1:11].hex())
    return Unaddressed(df=df, cf=control, content=content)


def _squitter(df: int, control: int, body: int) -> Squitter:
    address, bits = divmod(body, 1 << df18.CONTENT_BITS)
    ca, cf = (control, None) if df == TRANSPONDER_FORMAT else (None, control)
    source = _SOURCE_OF_CONTROL[cf or 0]
    layout = CoarsePosition if cf == Control.TISB_COARSE else layout_of(bits, source)
    content = layout.unpack(bits) if layout else Unparsed(f"{bits:014x}")
    if source is Source.ADSB:
        address_type = ADSB_ADDRESS_TYPES[df << 3 | control]
    elif cf == Control.TISB_OTHER or getattr(content, "imf", False):
        address_type = AddressType.TRACK if source is Source.TISB else AddressType.ANONYMOUS
    else:
        address_type = AddressType.ICAO
    return Squitter(
        df=df,
        ca=ca,
        cf=cf,
        source=source,
        address=address,
        address_type=address_type,
        content=content,
    )


def layout_of(bits: int, source: Source) -> type[Format] | None:
    """The layout of a squitter's 56 bits of content, unless it is reserved."""
    type_code, subtype = bits >> 51, bits >> 48 & 7
    if type_code in _LAYOUT_OF_TYPE_CODE:
        return _LAYOUT_OF_TYPE_CODE[type_code]
    if type_code == velocity.TYPE_CODE and subtype in velocity.MOTION_OF_SUBTYPE:
        if source is not Source.TISB:
            return velocity.Velocity
        return velocity.TisbGeometricVelocity if bits & velocity.GEO_FLAG else velocity.TisbVelocity
    if source is Source.TISB:  # Table 2-15 reserves the rest
        return None
    if type_code == operational_status.TYPE_CODE:
        return operational_status.layout_of(bits)
    if (type_code, subtype) == (emergency.TYPE_CODE, emergency.SUBTYPE):
        return emergency.EmergencyStatus
    if (type_code, subtype >> 1) == (target_state.TYPE_CODE, target_state.SUBTYPE):
        return target_state.TargetState
    return None
