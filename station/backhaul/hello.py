"""The `hello` handshake, which is the first message in each direction."""

from typing import Annotated, Any

import msgspec

from station.backhaul.refusals import RefusedError
from station.backhaul.wire import WireError
from station.protocol import VERSION

MAX_HELLO_BYTES = 4096
MAX_SESSION_CHARS = 64


class Hello(msgspec.Struct, frozen=True):
    """What a central asks for. `session` names a stream of messages that outlasts a connection."""

    version: int
    session: Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_SESSION_CHARS)] | None = None
    ping_s: Annotated[float, msgspec.Meta(ge=1, le=3600)] | None = None


def station_hello(station_name: str) -> dict[str, Any]:
    return {"type": "hello", "version": VERSION, "station": station_name}


def read_hello(message: dict[str, Any]) -> Hello:
    if message.get("type") != "hello":
        raise WireError("the first message must be hello")
    try:
        hello = msgspec.convert(message, Hello)
    except msgspec.ValidationError as error:
        raise WireError(f"hello: {error}") from None
    if hello.version != VERSION:
        raise RefusedError("handshake", f"this station speaks only version {VERSION}")
    return hello
