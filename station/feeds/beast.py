"""The Beast binary format: a mark, a type, a 12 MHz count, a level and the message.

The mark's value is doubled wherever it occurs after the type.
"""

import math
import re

from firmware.es.parity import LONG_BYTES, SHORT_BYTES
from firmware.link import Link
from firmware.reception import Reception

_MARK = b"\x1a"
_COUNT_BYTES = 6
_HEAD_BYTES = _COUNT_BYTES + 1
_FULL_SCALE = 255
_TYPES = {SHORT_BYTES: b"2", LONG_BYTES: b"3"}
_LONGEST_FRAME = 2 + 2 * (_HEAD_BYTES + LONG_BYTES)
# A count that spells "MLA" marks a message that readsb or an MLAT client made up.
_SYNTHETIC = b"\xff\x00MLA"
_BYTE = rb"(?:[^\x1a]|\x1a\x1a)"
_FRAME = re.compile(
    rb"\x1a(?:\x1a|2(%s{%d})|3(%s{%d}))"
    % (_BYTE, _HEAD_BYTES + SHORT_BYTES, _BYTE, _HEAD_BYTES + LONG_BYTES)
)

HEARTBEAT = _MARK + b"1" + bytes(_HEAD_BYTES + 2)  # an empty Mode A/C reply


def encode(reception: Reception, time_ns: int) -> bytes:
    count = time_ns * 12 // 1000 % (1 << 8 * _COUNT_BYTES)
    level = 0
    if math.isfinite(reception.level_dbfs):
        level = max(1, round(_FULL_SCALE * 10 ** (min(reception.level_dbfs, 0) / 20)))
    body = (count << 8 | level).to_bytes(_HEAD_BYTES) + reception.payload
    return _MARK + _TYPES[len(reception.payload)] + body.replace(_MARK, 2 * _MARK)


class BeastReader:
    """Finds the Mode S messages of a stream that is cut anywhere, and skips everything else."""

    def __init__(self) -> None:
        self._rest = b""

    def read(self, data: bytes) -> list[Reception]:
        data = self._rest + data
        receptions = []
        end = 0
        for frame in _FRAME.finditer(data):
            body = (frame[1] or frame[2] or b"").replace(2 * _MARK, _MARK)
            if not body:  # a doubled mark, perhaps within a frame whose end is yet to come
                if frame.start() < len(data) - _LONGEST_FRAME:
                    end = frame.end()
                continue
            end = frame.end()
            if not body.startswith(_SYNTHETIC):
                level = body[_COUNT_BYTES]
                level_dbfs = 20 * math.log10(level / _FULL_SCALE) if level else math.nan
                receptions.append(Reception(Link.ES, body[_HEAD_BYTES:], 0, level_dbfs))
        self._rest = data[max(end, len(data) - _LONGEST_FRAME) :]
        return receptions
