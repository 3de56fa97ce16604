"""The NATS subjects between a station and the workers of a fleet (docs/reference/fleet.md)."""

from station.common.names import identifier

ANY = "*"
HELLO = "hello"
REPLY = "reply"


def token(station: str) -> str:
    """A station's name as one token of a subject, which can have no dot or space."""
    return identifier(station).replace(".", "~")


def to_station(station: str, worker: str) -> str:
    """The broker lets only `worker` publish here, so the subject proves the sender."""
    return f"skymast.to.{token(station)}.{worker}"


def from_station(station: str, kind: str = ">") -> str:
    """`kind` is the type of a message that was sent unasked. By default it is all, with replies."""
    return f"skymast.from.{token(station)}.{kind}"


def reply(station: str, worker: str) -> str:
    return from_station(station, f"{REPLY}.{worker}")


def parts(subject: str) -> tuple[str, str]:
    """The token of the station that a subject is to or from, and what follows it."""
    _, _, station, rest = subject.split(".", 3)
    return station, rest
