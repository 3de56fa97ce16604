"""The lines in which a running station tells a monitor what it has sent.

A burst's line is as in a replay's `bursts.jsonl`. The station's state is in comments, so a copy of
the stream is a log that every command can read (docs/reference/monitor.md).
"""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from firmware.loop import Transmission
from station.formats.air_message import AirMessage
from station.formats.message_log import stated_burst

SOCKET = "sent.sock"
MAX_LINE_BYTES = 4096

_COMMENT = b"# "


class SenderState(Struct, frozen=True, kw_only=True):
    """It comes first, and then once a second."""

    format: Literal[1] = 1
    station: str
    latitude: Annotated[float, Meta(ge=-90, le=90)]
    longitude: Annotated[float, Meta(ge=-180, le=180)]
    height_m: Annotated[float, Meta(ge=-500, le=9000)] | None = None
    simulated: bool
    silent_because: str | None = None

    def line(self) -> bytes:
        return _COMMENT + msgspec.json.encode(self) + b"\n"


def burst_line(sent: Transmission) -> str:
    burst = sent.burst
    return (
        f'{{"link": "{burst.link}", "utc_ns": {sent.utc_ns}, '
        f'"service": "{burst.service}", "payload": "{burst.payload.hex()}"}}\n'
    )


def parse(line: bytes) -> SenderState | AirMessage:
    """Raises `ValueError`."""
    if line.startswith(_COMMENT):
        return msgspec.json.decode(line.removeprefix(_COMMENT), type=SenderState)
    return stated_burst(msgspec.json.decode(line, type=dict))
