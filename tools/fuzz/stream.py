"""Fuzzes framing: bytes that arrive in arbitrary pieces must give the same messages as whole."""

import asyncio
import io
import itertools
from collections.abc import Iterator
from contextlib import suppress

import cbor2

from station.backhaul.framing import read_body
from station.backhaul.hello import MAX_HELLO_BYTES, read_hello
from station.backhaul.refusals import RefusedError
from station.backhaul.wire import WireError, frame, parse, read_sequence

_HELLO = {"type": "hello", "version": 1, "session": "a", "ping_s": 5.0}
SEEDS = [b"\x01\x07" + frame(_HELLO) * 3, b"\x00\xff" + cbor2.dumps(_HELLO) * 3]

_runner = asyncio.Runner()


class _ChunkedStream(io.BytesIO):
    def __init__(self, data: bytes, sizes: bytes) -> None:
        super().__init__(data)
        self._sizes = itertools.cycle(size + 1 for size in sizes)

    def read1(self, size: int | None = -1, /) -> bytes:
        return self.read(min(size or 0, next(self._sizes)))

    async def receive(self, most: int) -> bytes:
        if data := self.read1(most):
            return data
        raise EOFError


def check(data: bytes) -> None:
    """The first two bytes choose the sizes of the pieces."""
    sizes, data = data[:2], data[2:]
    if not sizes:
        return
    bodies, clean_end = _runner.run(_bodies(_ChunkedStream(data, sizes)))
    expected = list(_whole_frames(data))
    assert bodies == expected
    assert clean_end == (sum(4 + len(body) for body in expected) == len(data))
    for body in bodies:
        with suppress(WireError, RefusedError):
            read_hello(parse(body))
    assert _sequence(_ChunkedStream(data, sizes)) == _sequence(io.BytesIO(data))


async def _bodies(stream: _ChunkedStream) -> tuple[list[bytes], bool]:
    bodies = []
    try:
        while True:
            bodies.append(await read_body(stream.receive, MAX_HELLO_BYTES, stall_s=60))
    except (EOFError, WireError) as end:
        return bodies, isinstance(end, EOFError)


def _whole_frames(data: bytes) -> Iterator[bytes]:
    while (length := int.from_bytes(data[:4])) <= min(MAX_HELLO_BYTES, len(data) - 4):
        yield data[4 : 4 + length]
        data = data[4 + length :]


def _sequence(stream: io.BytesIO) -> list[str]:
    seen: list[str] = []
    try:
        seen.extend(repr(message) for message in read_sequence(stream))
    except WireError as error:
        seen.append(str(error))
    return seen
