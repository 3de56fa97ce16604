"""DF 18, the only downlink format that the station sends on 1090 MHz (E080, E081)."""

from enum import IntEnum

from firmware.bits import FieldError
from firmware.es.parity import with_parity

DOWNLINK_FORMAT = 18
BODY_BITS = 80
CONTENT_BITS = 56


class Control(IntEnum):
    """The control fields of a ground station. 0 and 1 would identify the sender as an aircraft."""

    TISB_ICAO = 2
    TISB_COARSE = 3
    MANAGEMENT = 4
    TISB_OTHER = 5
    ADSR = 6


_HEADS = {control: (DOWNLINK_FORMAT << 3 | control) << BODY_BITS for control in Control}


def seal(control: Control, body: int) -> bytes:
    """Return the message whose bits 9 to 88 are `body`."""
    if control not in _HEADS:
        raise FieldError(f"a ground station does not send control field {control}")
    if body >> BODY_BITS:
        raise FieldError(f"a squitter holds {BODY_BITS} bits of address and content")
    return with_parity((_HEADS[control] | body).to_bytes(11))
