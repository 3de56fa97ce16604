"""Reads the Beast binary format: a mark, a type, a 12 MHz count, a level and the message.

The mark's value is doubled wherever it occurs after the type.
"""

import math
import re
from typing import NamedTuple

from firmware.es.parity import LONG_BYTES, SHORT_BYTES

MARK = b"\x1a"
COUNT_BYTES = 6
HEAD_BYTES = COUNT_BYTES + 1
FULL_SCALE = 255

_LONGEST_FRAME = 2 + 2 * (HEAD_BYTES + LONG_BYTES)
# A count that spells "MLA" marks a message that readsb or an MLAT client made up.
_SYNTHETIC = b"\xff\x00MLA"
_BYTE = rb"(?:[^\x1a]|\x1a\x1a)"
# Besides Mode S: Mode A/C, a receiver's status, and readsb's receiver id and time of day.
_FRAME = re.compile(
    rb"\x1a(?:(?P<doubled>\x1a)|2(?P<short>B{%d})|3(?P<long>B{%d})|1B{9}|[45]B{21}|\xe3B{8}"
    rb"|\xe8(?P<utc_ms>.{6}\0\0))".replace(b"B", _BYTE)
    % (HEAD_BYTES + SHORT_BYTES, HEAD_BYTES + LONG_BYTES),
    re.DOTALL,
)


class Frame(NamedTuple):
    """`skipped` counts the bytes since the last such frame that were part of no frame."""

    payload: bytes
    counter: int
    level_dbfs: float | None
    utc_ms: int | None
    skipped: int


class FrameReader:
    """Finds the Mode S messages of a stream that is cut anywhere."""

    def __init__(self) -> None:
        self._rest = b""
        self._skipped = 0
        self._utc_ms: int | None = None

    @property
    def unread_bytes(self) -> int:
        """What has come since the last message, and is not a whole frame."""
        return self._skipped + len(self._rest)

    def read(self, data: bytes) -> list[Frame]:
        data = self._rest + data
        frames = []
        end = 0
        for found in _FRAME.finditer(data):
            # A doubled mark may be within a frame whose end is yet to come.
            if found["doubled"] and found.start() >= len(data) - _LONGEST_FRAME:
                continue
            self._skipped += (found.end() if found["doubled"] else found.start()) - end
            end = found.end()
            if found["utc_ms"]:
                self._utc_ms = int.from_bytes(found["utc_ms"], "little")
            body = (found["short"] or found["long"] or b"").replace(2 * MARK, MARK)
            if body and not body.startswith(_SYNTHETIC):
                count, level = int.from_bytes(body[:COUNT_BYTES]), level_dbfs(body[COUNT_BYTES])
                frames.append(Frame(body[HEAD_BYTES:], count, level, self._utc_ms, self._skipped))
                self._skipped = 0
        kept = max(end, len(data) - _LONGEST_FRAME)
        self._skipped += kept - end
        self._rest = data[kept:]
        return frames


def level_dbfs(level: int) -> float | None:
    return 20 * math.log10(level / FULL_SCALE) if level else None


def is_beast(head: bytes) -> bool:
    """Whether a file's first bytes are whole frames, perhaps after the end of one."""
    found = _FRAME.search(head)
    while found and found["doubled"]:
        found = _FRAME.search(head, found.end())
    if found is None or found.start() >= _LONGEST_FRAME:
        return False
    return head[found.end() : found.end() + 1] == MARK or found.start() == 0
