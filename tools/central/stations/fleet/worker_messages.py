"""What workers tell each other: tracks and health, each in a versioned CBOR map."""

import zlib
from collections.abc import Iterator
from typing import Any

import cbor2
import msgspec
import numpy as np
from msgspec import Struct

from station.backhaul.wire import WireError, parse
from station.common.text import printable
from tools.central.surveillance.rows import TRACK, Rows

VERSION = 1
ROWS_PER_MESSAGE = 4096
LEASE_BUCKET = "skymast"

# Rows travel as they lie in memory, so a worker with other columns must not read them.
_LAYOUT = zlib.crc32(" ".join(f"{name}:{kind}" for name, kind, *_ in TRACK.descr).encode())


class WorkerHealth(Struct, frozen=True, kw_only=True):
    """`dropped` counts the messages that could not be sent. Counts are since the start.

    `leases` are those that it holds, or None if it uses none. It is not `ready` while it cannot
    reach their store.
    """

    broker: str
    stations: int
    connected: int
    dropped: int
    refusals: dict[str, int]
    leases: list[str] | None = None
    ready: bool = True


def tracks_subject(worker: str) -> str:
    return f"skymast.tracks.{worker}"


def health_subject(worker: str) -> str:
    return f"skymast.health.{worker}"


def encode_tracks(tracks: Rows, problem: str | None = None) -> Iterator[bytes]:
    more = {"problem": problem} if problem else {}
    for start in range(0, len(tracks) or 1, ROWS_PER_MESSAGE):
        rows = tracks[start : start + ROWS_PER_MESSAGE].tobytes()
        yield cbor2.dumps({"version": VERSION, "layout": _LAYOUT, "rows": rows} | more)


def decode_tracks(body: bytes) -> tuple[Rows, str | None]:
    """The tracks, and why their worker loses others, if it does."""
    message = _parse_versioned(body)
    if message.get("layout") != _LAYOUT:
        raise WireError("the tracks have other columns; do all workers run the same release?")
    rows = message.get("rows")
    if not isinstance(rows, bytes) or len(rows) % TRACK.itemsize:
        raise WireError(f"rows: expected a multiple of {TRACK.itemsize} bytes")
    problem = printable(str(message["problem"]), 200) if "problem" in message else None
    return np.frombuffer(bytearray(rows), TRACK), problem


def encode_health(health: WorkerHealth) -> bytes:
    return cbor2.dumps({"version": VERSION, **msgspec.to_builtins(health)})


def decode_health(body: bytes) -> WorkerHealth:
    try:
        return msgspec.convert(_parse_versioned(body), WorkerHealth)
    except msgspec.ValidationError as error:
        raise WireError(str(error)) from None


def _parse_versioned(body: bytes) -> dict[str, Any]:
    message = parse(body)
    if message.get("version") != VERSION:
        raise WireError(f"this worker reads only version {VERSION} of the workers' messages")
    return message
