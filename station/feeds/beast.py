"""The Beast binary format, on a socket."""

import math

from firmware.es.parity import LONG_BYTES, SHORT_BYTES
from firmware.link import Link
from firmware.reception import Batch, Reception
from station.formats.beast import COUNT_BYTES, FULL_SCALE, HEAD_BYTES, MARK, FrameReader

_STARTS = {SHORT_BYTES: MARK + b"2", LONG_BYTES: MARK + b"3"}
_ESCAPED_MARK = 2 * MARK
_COUNT_MASK = (1 << 8 * COUNT_BYTES) - 1

HEARTBEAT = MARK + b"1" + bytes(HEAD_BYTES + 2)  # an empty Mode A/C reply


def encode(reception: Reception, time_ns: int) -> bytes:
    return encode_batch(Batch.of(reception.link, [reception], [time_ns]))


def encode_batch(batch: Batch) -> bytes:
    frames: list[bytes] = []
    for payload, time_ns, level_dbfs in zip(
        batch.payloads, batch.times_ns, batch.levels_dbfs, strict=True
    ):
        if not math.isfinite(level_dbfs):
            level = 0  # unknown, so a known level is at least 1
        elif level_dbfs < 0:
            level = round(FULL_SCALE * 10 ** (level_dbfs / 20)) or 1
        else:
            level = FULL_SCALE
        body = ((time_ns * 12 // 1000 & _COUNT_MASK) << 8 | level).to_bytes(HEAD_BYTES) + payload
        frames += _STARTS[len(payload)], body.replace(MARK, _ESCAPED_MARK)
    return b"".join(frames)


class BeastReader:
    """Finds the Mode S messages of a stream that is cut anywhere, and skips everything else."""

    def __init__(self) -> None:
        self._frames = FrameReader()

    def read(self, data: bytes) -> list[Reception]:
        return [
            Reception(Link.ES, payload, 0, math.nan if level_dbfs is None else level_dbfs)
            for payload, _, level_dbfs, _, _ in self._frames.read(data)
        ]
