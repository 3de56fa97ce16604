"""TIS-B/ADS-R service status on UAT: a frame that lists clients (FAA-E-3006B §3.4.4.6)."""

from collections.abc import Iterable
from typing import Annotated

from firmware.bits import FieldError, Flag, Record, Unsigned
from firmware.uat.uplink import FRAME_HEADER_BYTES, FrameType, InfoFrame

_SIGNAL_BYTES = 4
_APPENDIX_H_FRAME_TYPE = 14


class Signal(Record, frozen=True, kw_only=True):
    """Figure 3-11 reserves `airborne`, and always sets `in_service` (E257).

    The draft ASAS Appendix H uses both; without `airborne` its address is an airport's name.
    """

    airborne: Annotated[bool, Flag()] = False
    reserved: Annotated[int, Unsigned(3)] = 0
    in_service: Annotated[bool, Flag()] = True
    qualifier: Annotated[int, Unsigned(3)] = 0
    address: Annotated[int, Unsigned(24)]


def signals_within(room: int) -> int:
    """How many signals one frame can hold in `room` bytes of an uplink."""
    return max(0, room - FRAME_HEADER_BYTES) // _SIGNAL_BYTES


def encode(signals: Iterable[Signal], *, appendix_h: bool = False) -> InfoFrame:
    data = b"".join(signal.to_bytes() for signal in signals)
    return InfoFrame(data, _APPENDIX_H_FRAME_TYPE if appendix_h else FrameType.SERVICE_STATUS)


def decode(data: bytes) -> tuple[Signal, ...]:
    if len(data) % _SIGNAL_BYTES:
        raise FieldError(f"service status comes in fours of bytes, not {len(data)}")
    starts = range(0, len(data), _SIGNAL_BYTES)
    return tuple(Signal.from_bytes(data[at : at + _SIGNAL_BYTES]) for at in starts)


def airport_address(name: str) -> int:
    """Appendix H §H8.4: three six-bit characters, then six zero bits."""
    first, second, third = (ord(character) & 0x3F for character in name)
    return first << 18 | second << 12 | third << 6
