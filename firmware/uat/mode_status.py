"""The mode status: bytes 18 to 29 of a long UAT traffic message (DO-282B §2.2.4.5.4)."""

import functools
from typing import Annotated

from msgspec import Struct

from firmware.bits import Coding, Flag, Record, Unsigned

# Code 37 is "not available". The last three are unassigned, but a sender can produce them.
_BASE_40 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ *?!#"
_NO_DIGIT = 255
_DIGIT_OF_BYTE = bytes(_BASE_40.find(chr(byte)) % 256 for byte in range(256))
_CALLSIGN_CHARS = 8


class Identity(Struct, frozen=True, gc=False, omit_defaults=True):
    """`padding` keeps what follows the call sign when that is not simply spaces."""

    category: int = 0
    callsign: str | None = None
    padding: str = ""


class _IdentityCoding(Coding[Identity]):
    """The emitter category and eight characters: nine base-40 digits, three to 16 bits."""

    def __init__(self) -> None:
        super().__init__(48)

    def encode(self, value: Identity) -> int:
        text = ((value.callsign or "") + value.padding).ljust(_CALLSIGN_CHARS)
        digits = text.encode().translate(_DIGIT_OF_BYTE)
        if len(digits) > _CALLSIGN_CHARS or _NO_DIGIT in digits:
            raise ValueError(f"a call sign is up to {_CALLSIGN_CHARS} of A-Z, 0-9 and space")
        a, b, c, d, e, f, g, h = digits
        first = value.category * 1600 + a * 40 + b
        second = c * 1600 + d * 40 + e
        third = f * 1600 + g * 40 + h
        if (first | second | third) >> 16 or 40 in (a, b, d, e, g, h):
            raise ValueError("it has no base-40 code")
        return first << 32 | second << 16 | third

    def decode(self, code: int) -> Identity:
        return _identity_of(code)


@functools.lru_cache(maxsize=4096)  # each aircraft repeats its own
def _identity_of(code: int) -> Identity:
    digits: list[int] = []
    for word in (code >> 32, code >> 16 & 0xFFFF, code & 0xFFFF):
        digits += (word // 1600, word // 40 % 40, word % 40)
    text = "".join(_BASE_40[digit] for digit in digits[1:])
    callsign = text.rstrip(" *")
    return Identity(digits[0], callsign or None, text[len(callsign) :].rstrip())


class ModeStatus(Record, frozen=True, kw_only=True):
    """In version 2's layout. Version 1 reserves `sda`, and gives byte 27 other meanings: CDTI,
    TCAS, resolution advisory, ident, ATC services, magnetic heading, and then `is_callsign`.
    """

    identity: Annotated[Identity, _IdentityCoding()] = Identity()
    emergency: Annotated[int, Unsigned(3)] = 0
    version: Annotated[int, Unsigned(3)] = 2
    sil: Annotated[int, Unsigned(2)] = 0
    transmit_mso: Annotated[int, Unsigned(6)] = 0  # its six low bits
    sda: Annotated[int, Unsigned(2)] = 0
    nacp: Annotated[int, Unsigned(4)] = 0
    nacv: Annotated[int, Unsigned(3)] = 0
    nic_baro: Annotated[bool, Flag()] = False
    uat_in: Annotated[bool, Flag()] = False
    es_in: Annotated[bool, Flag()] = False
    tcas: Annotated[bool, Flag()] = False
    resolution_advisory: Annotated[bool, Flag()] = False
    ident: Annotated[bool, Flag()] = False
    atc_services: Annotated[bool, Flag()] = False
    is_callsign: Annotated[bool, Flag()] = True  # otherwise the characters are a flight plan id
    sil_per_sample: Annotated[bool, Flag()] = False
    gva: Annotated[int, Unsigned(2)] = 0
    single_antenna: Annotated[bool, Flag()] = False
    nic_supplement: Annotated[bool, Flag()] = False
    reserved: Annotated[int, Unsigned(12)] = 0
