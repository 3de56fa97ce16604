"""Files of checksummed frames, each a compressed MessagePack array of items.

A frame is a mark, the body's length, the CRC-32 of that length and the body, and the body. After
damage, a reader finds its place again by the mark.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

import msgspec
from msgspec import Raw

MARK = b"\x89SKY"
MAX_ITEM_BYTES = 2 << 20
FRAME_BYTES = 128 << 10  # of items, after which a frame ends

_HEAD = struct.Struct(">4sII")
_MAX_BODY_BYTES = MAX_ITEM_BYTES + 2 * FRAME_BYTES
_MAX_FALSE_MARKS = 1000  # each costs a checksum, of perhaps megabytes
_READ_BYTES = 64 << 10


class Frame(NamedTuple):
    offset: int
    items: list[Raw]


class Damage(NamedTuple):
    """`torn` is for the end of a file whose last write did not finish."""

    offset: int
    size: int
    torn: bool


def _plain(value: Any) -> Any:
    """A numpy number as a number, and a path or an address as text."""
    return value.item() if hasattr(value, "item") else str(value)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_plain)
_DECODER = msgspec.msgpack.Decoder(list[Raw])


def encode(value: object, limit: int = MAX_ITEM_BYTES) -> bytes | None:
    """`None` if the value is too large, or has no encoding."""
    try:
        item = _ENCODER.encode(value)
    except (ValueError, TypeError, OverflowError, RecursionError):
        return None
    return item if len(item) <= limit else None


def frame(items: Iterable[bytes]) -> bytes:
    body = zlib.compress(_ENCODER.encode([Raw(item) for item in items]), level=1)
    return _HEAD.pack(MARK, len(body), _checksum(body)) + body


def frames(items: Iterable[bytes]) -> Iterator[bytes]:
    batch: list[bytes] = []
    size = 0
    for item in items:
        batch.append(item)
        size += len(item)
        if size >= FRAME_BYTES:
            yield frame(batch)
            batch, size = [], 0
    if batch:
        yield frame(batch)


def scan(stream: IO[bytes]) -> Iterator[Frame | Damage]:
    """Account for every byte of a stream, holding no more than one frame of it."""
    window = _Window(stream)
    good_to = false_marks = 0
    torn = True
    while window.fill(1):
        offset = window.offset
        size = _frame_size(window) if false_marks < _MAX_FALSE_MARKS else None
        whole = size is not None and window.fill(size)
        items = _items(bytes(window.data[:size])) if whole else None
        if size is None or items is None:
            false_marks += size is not None
            if offset == good_to:  # a file system may give the lost tail its length, as zeros
                torn = not whole and (MARK.startswith(window.data[:4]) or not any(window.data))
            window.skip_to_mark()
            continue
        if offset > good_to:
            yield Damage(good_to, offset - good_to, torn=False)
        yield Frame(offset, items)
        window.drop(size)
        good_to = window.offset
    if window.offset > good_to:
        yield Damage(good_to, window.offset - good_to, torn)


class _Window:
    """`data` is the stream from `offset` on, as far as it has been read."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.data = bytearray()
        self.offset = 0
        self._stream = stream

    def fill(self, size: int) -> bool:
        while len(self.data) < size and (more := self._stream.read(_READ_BYTES)):
            self.data += more
        return len(self.data) >= size

    def drop(self, size: int) -> None:
        del self.data[:size]
        self.offset += size

    def skip_to_mark(self) -> None:
        """Stop short of the last few bytes, with which a mark may begin."""
        found = self.data.find(MARK, 1)
        self.drop(found if found > 0 else max(1, len(self.data) - len(MARK)))


def _checksum(body: bytes) -> int:
    return zlib.crc32(body, zlib.crc32(len(body).to_bytes(4)))


def _frame_size(window: _Window) -> int | None:
    if not window.fill(_HEAD.size):
        return None
    mark, length, _ = _HEAD.unpack_from(window.data)
    return _HEAD.size + length if mark == MARK and length <= _MAX_BODY_BYTES else None


def _items(data: bytes) -> list[Raw] | None:
    body = data[_HEAD.size :]
    if _HEAD.unpack_from(data)[2] != _checksum(body):
        return None
    try:
        return _DECODER.decode(zlib.decompressobj().decompress(body, _MAX_BODY_BYTES))
    except (zlib.error, msgspec.DecodeError, RecursionError):
        return None
