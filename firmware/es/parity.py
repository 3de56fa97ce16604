"""Mode S parity (CRC-24): the last 24 bits make a message a multiple of the generator."""

from functools import reduce
from itertools import accumulate
from operator import getitem, xor

PARITY_BYTES = 3
SHORT_BYTES = 7
LONG_BYTES = 14

_GENERATOR = 0x1FFF409


def _remainder_of_byte(byte: int) -> int:
    remainder = byte << 16
    for _ in range(8):
        remainder <<= 1
        if remainder >> 24:
            remainder ^= _GENERATOR
    return remainder


_TABLE = tuple(_remainder_of_byte(byte) for byte in range(256))


def _one_byte_earlier(table: tuple[int, ...], _: object) -> tuple[int, ...]:
    return tuple((remainder & 0xFFFF) << 8 ^ _TABLE[remainder >> 16] for remainder in table)


# Parity is linear, so each byte adds its own share: a table for each place, from the last.
_SHARES = tuple(accumulate(range(LONG_BYTES), _one_byte_earlier, initial=_TABLE))


def _parity(data: bytes) -> int:
    return reduce(xor, map(getitem, _SHARES, data[::-1]), 0)


def with_parity(data: bytes) -> bytes:
    """Complete 11 bytes to a long message, or 4 to a short one."""
    if len(data) + PARITY_BYTES not in (SHORT_BYTES, LONG_BYTES):
        raise ValueError(f"a message has 4 or 11 bytes before its parity, not {len(data)}")
    return data + _parity(data).to_bytes(PARITY_BYTES)


def syndrome(message: bytes) -> int:
    """0 for an intact DF 17 or 18; the address, in formats that lay it over their parity."""
    return _parity(message[:-PARITY_BYTES]) ^ int.from_bytes(message[-PARITY_BYTES:])
