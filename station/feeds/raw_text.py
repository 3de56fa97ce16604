"""dump978's raw lines and AVR's, on a socket."""

import math

from firmware.link import Link
from firmware.reception import Batch, Reception
from station.formats.message_log import format_line, parse_line

MAX_LINE_BYTES = 2048  # an uplink's line has about 900
AVR_HEARTBEAT = b"*0000;\n"


def encode_batch(batch: Batch) -> bytes:
    link = batch.link
    lines = [
        format_line(
            link,
            payload,
            corrected=corrected,
            level_dbfs=level_dbfs if math.isfinite(level_dbfs) else None,
            time_ns=time_ns,
        )
        for payload, time_ns, level_dbfs, corrected in zip(
            batch.payloads, batch.times_ns, batch.levels_dbfs, batch.corrected, strict=True
        )
    ]
    return "\n".join([*lines, ""]).encode()


class Dump978Reader:
    """Finds the UAT messages of a stream that is cut anywhere. `None` is an unreadable line."""

    def __init__(self) -> None:
        self._rest = b""

    def read(self, data: bytes) -> list[Reception | None]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[: MAX_LINE_BYTES + 1]  # enough to know that it is too long
        receptions: list[Reception | None] = []
        for text in lines:
            try:
                if reception := _parse(text):
                    receptions.append(reception)
            except ValueError:
                receptions.append(None)
        return receptions


def _parse(text: bytes) -> Reception | None:
    if len(text) > MAX_LINE_BYTES:
        raise ValueError("too long")
    line = parse_line(text.decode("ascii"))
    if line is None:
        return None
    if line.link is not Link.UAT:
        raise ValueError("not a UAT message")
    level_dbfs = math.nan if line.level_dbfs is None else line.level_dbfs
    return Reception(Link.UAT, line.payload, 0, level_dbfs, line.corrected)
