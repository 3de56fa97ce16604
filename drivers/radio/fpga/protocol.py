"""The SPI protocol. The gateware takes its layouts and limits from this file.

One transfer carries a request and then its reply:

    to the FPGA    SpiRequest | bursts | END | CRC-32 | zeros
    to the host    MAGIC | VERSION, repeated                  | Status | outcomes | CRC-32
"""

import zlib
from collections.abc import Mapping
from enum import IntEnum
from typing import Annotated, Final

from msgspec import Struct

from firmware.bits import Flag, Nested, Record, Unsigned
from firmware.link import Link

MAGIC: Final = 0xA6
VERSION: Final = 1

# The slowest clock that divides both the 0.96 µs bit and the 0.5 µs pulse.
COUNTER_HZ: Final = 50_000_000
TICKS_PER_US: Final = COUNTER_HZ // 1_000_000
COUNT_BITS: Final = 48
COUNT_BYTES: Final = COUNT_BITS // 8
HOST_TIMEOUT_TICKS: Final = COUNTER_HZ // 5

# Each tick adds BIT_STEP + SpiRequest.bit_rate_trim to a phase that wraps once a UAT bit.
TICKS_PER_BIT: Final = 48
BIT_PHASE_BITS: Final = 32
BIT_STEP: Final = -(-(1 << BIT_PHASE_BITS) // TICKS_PER_BIT)

INDEX_BITS: Final = 16
PULSE_INDEX_BITS: Final = 8
PULSES_KEPT: Final = 4
OUTCOMES_KEPT: Final = 512
OUTCOMES_PER_REPLY: Final = 64
QUEUE_BYTES: Final = {Link.UAT: 16_384, Link.ES: 8_192}

CRC_BYTES: Final = 4


class BurstType(IntEnum):
    """The first byte of a burst. Its count follows, then `DATA_BYTES` of data."""

    END = 0
    SQUITTER = 1
    BASIC = 2
    LONG = 3
    UPLINK = 4


DATA_BYTES: Final = {
    BurstType.SQUITTER: 14,
    BurstType.BASIC: 30,
    BurstType.LONG: 48,
    BurstType.UPLINK: 552,
}
BURST_HEADER_BYTES: Final = 1 + COUNT_BYTES


class OutcomeCode(IntEnum):
    SENT = 0
    LATE = 1
    FLUSHED = 2
    BLANKED = 3
    FAILED = 4


class SpiRequest(Record, frozen=True, kw_only=True):
    """`open` ends the silence that follows a reset. `*_seen` choose the reply's first outcomes."""

    version: Annotated[int, Unsigned(8)] = VERSION
    reserved: Annotated[int, Unsigned(6)] = 0
    open: Annotated[bool, Flag()]
    flush: Annotated[bool, Flag()]
    bit_rate_trim: Annotated[int, Unsigned(16, origin=-(1 << 15))]
    lead_ticks: Annotated[int, Unsigned(16)]
    uat_seen: Annotated[int, Unsigned(INDEX_BITS)]
    es_seen: Annotated[int, Unsigned(INDEX_BITS)]


class QueueStatus(Record, frozen=True, kw_only=True):
    """How many bursts have entered a queue and how many have left it, and the room it has."""

    accepted: Annotated[int, Unsigned(INDEX_BITS)]
    finished: Annotated[int, Unsigned(INDEX_BITS)]
    free_bytes: Annotated[int, Unsigned(16)]


class Status(Record, frozen=True, kw_only=True):
    """The state just after the request. `latches` holds the last pulses, the newest lowest."""

    reserved: Annotated[int, Unsigned(7)]
    open: Annotated[bool, Flag()]
    count: Annotated[int, Unsigned(COUNT_BITS)]
    pulses: Annotated[int, Unsigned(PULSE_INDEX_BITS)]
    latches: Annotated[int, Unsigned(PULSES_KEPT * COUNT_BITS)]
    uat: Annotated[QueueStatus, Nested(QueueStatus)]
    es: Annotated[QueueStatus, Nested(QueueStatus)]


REQUEST_BYTES: Final = SpiRequest.bit_width() // 8
STATUS_BYTES: Final = Status.bit_width() // 8
REPLY_BYTES: Final = STATUS_BYTES + 2 * OUTCOMES_PER_REPLY + CRC_BYTES

# The FPGA needs one byte's time to act on the request before it replies.
_ROOM_FOR_REPLY: Final = bytes(1 + REPLY_BYTES)
EMPTY_TRANSFER_BYTES: Final = REQUEST_BYTES + 1 + CRC_BYTES + len(_ROOM_FOR_REPLY)


class SpiReply(Struct, frozen=True):
    status: Status
    outcomes: Mapping[Link, bytes]


class ReplyError(Exception):
    """The transfer brought no reply. The request may or may not have been carried out."""


def encode_burst(kind: BurstType, count: int, data: bytes) -> bytes:
    return (kind << COUNT_BITS | count).to_bytes(BURST_HEADER_BYTES) + data


def encode_transfer(request: SpiRequest, bursts: bytes = b"") -> bytes:
    body = request.to_bytes() + bursts + bytes([BurstType.END])
    return body + _crc(body) + _ROOM_FOR_REPLY


def decode_transfer(received: bytes) -> SpiReply:
    body = received[-REPLY_BYTES:-CRC_BYTES]
    if _crc(body) != received[-CRC_BYTES:]:
        raise ReplyError(_diagnose(received))
    outcomes = body[STATUS_BYTES:]
    return SpiReply(
        Status.from_bytes(body[:STATUS_BYTES]),
        {Link.UAT: outcomes[:OUTCOMES_PER_REPLY], Link.ES: outcomes[OUTCOMES_PER_REPLY:]},
    )


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CRC_BYTES, "little")


def _diagnose(received: bytes) -> str:
    if len(set(received)) == 1:
        return "nothing answers; check the FPGA's power and wiring, and load the bitstream"
    versions = set(received[1:REQUEST_BYTES])
    if received[0] == MAGIC and len(versions) == 1 and VERSION not in versions:
        return (
            f"the gateware speaks protocol {versions.pop()} and this driver {VERSION}; "
            "build and load the bitstream of this release"
        )
    return "transfers fail their CRC; shorten the SPI wires, add grounds, or lower spi_hz"
