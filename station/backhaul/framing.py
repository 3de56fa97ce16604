"""Reads length-prefixed messages from a stream, with limits on their size and on stalls."""

import asyncio
from collections.abc import Awaitable, Callable

from station.backhaul.wire import HEADER_BYTES, WireError, body_length

PIECE_BYTES = 16_384

Read = Callable[[int], Awaitable[bytes]]


async def read_body(read: Read, limit: int, stall_s: float) -> bytes:
    """Wait for a message as long as it takes; once begun, each piece is due within `stall_s`.

    After a WireError the place of the next message is unknown.
    """
    header = await read(HEADER_BYTES)
    try:
        header += await _read_piece(read, HEADER_BYTES - len(header), stall_s)
        length = body_length(header, limit)
        pieces = [
            await _read_piece(read, min(PIECE_BYTES, length - start), stall_s)
            for start in range(0, length, PIECE_BYTES)
        ]
    except TimeoutError:
        raise WireError(f"the message stalled for {stall_s:g} s") from None
    except EOFError:
        raise WireError("the connection ended inside a message") from None
    return b"".join(pieces)


async def _read_piece(read: Read, length: int, stall_s: float) -> bytes:
    piece = bytearray()
    if length:
        async with asyncio.timeout(stall_s):
            while len(piece) < length:
                piece += await read(length - len(piece))
    return bytes(piece)
