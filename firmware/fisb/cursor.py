"""Reads and writes records in sequence, for layouts in which one field says what follows."""

import functools
from typing import TypeVar

from firmware.bits import FieldError, Record

R = TypeVar("R", bound=Record)


class Cursor:
    """`what` names the data in errors."""

    def __init__(self, data: bytes, what: str) -> None:
        self._data = data
        self._what = what
        self._bit = 0

    def take(self, kind: type[R]) -> R:
        width = _width(kind)
        covering = self._advance(width)
        return kind.unpack(int.from_bytes(covering) >> -self._bit % 8 & (1 << width) - 1)

    def take_bytes(self, count: int) -> bytes:
        return self._advance(8 * count)

    def rest(self) -> bytes:
        """From the next whole byte on."""
        return self._data[(self._bit + 7) // 8 :]

    def finish(self) -> None:
        if extra := len(self.rest()):
            raise FieldError(f"{self._what} has {extra} bytes too many")

    def _advance(self, width: int) -> bytes:
        start, end = self._bit // 8, (self._bit + width + 7) // 8
        if width < 0:
            raise FieldError(f"{self._what} states a length that is shorter than its header")
        if end > len(self._data):
            raise FieldError(f"{self._what} is cut short at {len(self._data)} bytes")
        self._bit += width
        return self._data[start:end]


def join(*records: Record | None) -> bytes:
    """Those that are present, with the last byte filled with zeros."""
    bits = width = 0
    for record in records:
        if record is not None:
            bits = bits << _width(type(record)) | record.pack()
            width += _width(type(record))
    return (bits << -width % 8).to_bytes((width + 7) // 8)


@functools.cache
def _width(kind: type[Record]) -> int:
    return kind.bit_width()
