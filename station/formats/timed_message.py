"""A central's message as it was read from a file or a recording."""

from enum import StrEnum
from typing import Any

from msgspec import Struct


class InputFormat(StrEnum):
    CBOR = "CBOR sequence"
    JSON_LINES = "JSON Lines"
    LOG = "dump978 log"
    RECORDING = "recording"


class TimedMessage(Struct, frozen=True, gc=False):
    """`time_ns` is the message's own `time`, where that is one; `place` finds it in the file."""

    message: dict[str, Any]
    time_ns: int | None
    place: str
    source: InputFormat
