"""ASTERIX framing for every category: items, the FSPEC, records and data blocks."""

import functools
from collections.abc import Iterable, Iterator, Mapping

from firmware.bits import Record

MAX_BLOCK_BYTES = 1232  # a UDP datagram that no IPv6 path has to fragment
MAX_EXPLICIT_BYTES = 254

_BLOCK_HEADER_BYTES = 3
_FIELDS_PER_OCTET = 7


def record(items: Mapping[int, bytes | None]) -> bytes:
    """The keys are field reference numbers (FRN). An item that is `None` is left out."""
    frns = tuple(sorted(filter(items.get, items)))
    return field_specification(frns) + b"".join(filter(None, map(items.get, frns)))


def data_blocks(category: int, records: Iterable[bytes]) -> Iterator[bytes]:
    body = b""
    for each in records:
        if _BLOCK_HEADER_BYTES + len(body) + len(each) > MAX_BLOCK_BYTES:
            yield _block(category, body)
            body = b""
        body += each
    if body:
        yield _block(category, body)


def extended(*parts: Record) -> bytes:
    """Each part is a bit short of whole octets; that bit, FX, says whether another follows."""
    return b"".join(
        (part.pack() << 1 | (number < len(parts))).to_bytes((part.bit_width() + 1) // 8)
        for number, part in enumerate(parts, 1)
    )


def repetitive(parts: list[bytes]) -> bytes:
    return bytes([len(parts)]) + b"".join(parts)


def explicit(content: bytes) -> bytes:
    """The length counts itself."""
    return bytes([len(content) + 1]) + content


def _block(category: int, body: bytes) -> bytes:
    return bytes([category]) + (_BLOCK_HEADER_BYTES + len(body)).to_bytes(2) + body


@functools.cache
def field_specification(frns: tuple[int, ...]) -> bytes:
    octets = bytearray([1]) * -(-frns[-1] // _FIELDS_PER_OCTET)
    octets[-1] = 0
    for frn in frns:
        octet, place = divmod(frn - 1, _FIELDS_PER_OCTET)
        octets[octet] |= 0x80 >> place
    return bytes(octets)
