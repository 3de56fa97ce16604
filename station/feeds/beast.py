"""The Beast binary format, on a socket."""

import math

from firmware.es.parity import LONG_BYTES, SHORT_BYTES
from firmware.link import Link
from firmware.reception import Reception
from station.formats.beast import COUNT_BYTES, FULL_SCALE, HEAD_BYTES, MARK, FrameReader

_TYPES = {SHORT_BYTES: b"2", LONG_BYTES: b"3"}

HEARTBEAT = MARK + b"1" + bytes(HEAD_BYTES + 2)  # an empty Mode A/C reply


def encode(reception: Reception, time_ns: int) -> bytes:
    count = time_ns * 12 // 1000 % (1 << 8 * COUNT_BYTES)
    level = 0
    if math.isfinite(reception.level_dbfs):
        level = max(1, round(FULL_SCALE * 10 ** (min(reception.level_dbfs, 0) / 20)))
    body = (count << 8 | level).to_bytes(HEAD_BYTES) + reception.payload
    return MARK + _TYPES[len(reception.payload)] + body.replace(MARK, 2 * MARK)


class BeastReader:
    """Finds the Mode S messages of a stream that is cut anywhere, and skips everything else."""

    def __init__(self) -> None:
        self._frames = FrameReader()

    def read(self, data: bytes) -> list[Reception]:
        return [
            Reception(Link.ES, payload, 0, math.nan if level_dbfs is None else level_dbfs)
            for payload, _, level_dbfs, _, _ in self._frames.read(data)
        ]
