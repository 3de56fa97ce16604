"""The NATS subjects between a station and the workers of a fleet (docs/reference/fleet.md)."""

import re

ANY = "*"
HELLO = "hello"
REPLY = "reply"

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")


def is_name(name: str) -> bool:
    """Whether it can be one token of a subject, which has no dot, space or wildcard."""
    return bool(_NAME.fullmatch(name))


def to_station(station: str, worker: str) -> str:
    """The broker lets only `worker` publish here, so the subject proves the sender."""
    return f"skymast.to.{station}.{worker}"


def from_station(station: str, kind: str = ">") -> str:
    """`kind` is the type of a message that was sent unasked. By default it is all, with replies."""
    return f"skymast.from.{station}.{kind}"


def reply(station: str, worker: str) -> str:
    return from_station(station, f"{REPLY}.{worker}")


def parts(subject: str) -> tuple[str, str]:
    """The station that a subject is to or from, and what follows its name."""
    _, _, station, rest = subject.split(".", 3)
    return station, rest
