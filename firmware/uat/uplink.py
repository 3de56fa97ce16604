"""The ground uplink message: a header and information frames (FAA-E-3006B §3.2.2.2.3, §3.4.4)."""

from enum import IntEnum
from typing import Annotated, Self

from msgspec import Struct

from firmware.bits import FieldError, Flag, Record, Unsigned
from firmware.uat.coordinates import Latitude, Longitude

HEADER_BYTES = 8
DATA_BYTES = 424
PAYLOAD_BYTES = HEADER_BYTES + DATA_BYTES
FRAME_HEADER_BYTES = 2
MAX_FRAME_DATA_BYTES = DATA_BYTES - FRAME_HEADER_BYTES


class FrameType(IntEnum):
    """Table 3-13. The other codes are reserved."""

    APDU = 0
    DEVELOPMENTAL = 1
    REPORT_LIST = 14
    SERVICE_STATUS = 15


class UplinkHeader(Record, frozen=True, kw_only=True):
    lat: Annotated[float, Latitude()]
    lon: Annotated[float, Longitude()]
    position_valid: Annotated[bool, Flag()] = True
    utc_coupled: Annotated[bool, Flag()] = True
    reserved: Annotated[int, Unsigned(1)] = 0
    data_valid: Annotated[bool, Flag()] = True
    slot: Annotated[int, Unsigned(5, origin=1)]
    site_id: Annotated[int, Unsigned(4)]
    reserved_end: Annotated[int, Unsigned(4)] = 0


class _FrameHeader(Record, frozen=True):
    length: Annotated[int, Unsigned(9)]
    reserved: Annotated[int, Unsigned(3)]
    frame_type: Annotated[int, Unsigned(4)]


class InfoFrame(Struct, frozen=True, gc=False):
    data: bytes
    frame_type: int = FrameType.APDU
    reserved: int = 0

    @property
    def size(self) -> int:
        """The room that it takes in an uplink."""
        return FRAME_HEADER_BYTES + len(self.data)

    def to_bytes(self) -> bytes:
        if not self.data:
            raise FieldError("an empty frame would be read as the end of the uplink")
        return _FrameHeader(len(self.data), self.reserved, self.frame_type).to_bytes() + self.data


class Uplink(Struct, frozen=True, gc=False):
    """`unparsed` is whatever follows the last whole frame, short of the zero fill."""

    header: UplinkHeader
    frames: tuple[InfoFrame, ...] = ()
    unparsed: bytes = b""

    def to_bytes(self) -> bytes:
        data = b"".join(frame.to_bytes() for frame in self.frames) + self.unparsed
        if len(data) > DATA_BYTES:
            raise FieldError(f"an uplink holds {DATA_BYTES} bytes of frames, not {len(data)}")
        return self.header.to_bytes() + data.ljust(DATA_BYTES, b"\0")  # E097

    @classmethod
    def from_bytes(cls, payload: bytes) -> Self:
        if len(payload) != PAYLOAD_BYTES:
            raise FieldError(f"an uplink has {PAYLOAD_BYTES} bytes, not {len(payload)}")
        header = UplinkHeader.from_bytes(payload[:HEADER_BYTES])
        frames = []
        rest = payload[HEADER_BYTES:]
        while header.data_valid and len(rest) >= FRAME_HEADER_BYTES:
            next_up = _FrameHeader.from_bytes(rest[:FRAME_HEADER_BYTES])
            end = FRAME_HEADER_BYTES + next_up.length
            if next_up.length == 0 or end > len(rest):
                break
            data, rest = rest[FRAME_HEADER_BYTES:end], rest[end:]
            frames.append(InfoFrame(data, next_up.frame_type, next_up.reserved))
        return cls(header, tuple(frames), rest.rstrip(b"\0"))
