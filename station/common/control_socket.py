"""One request and one reply over a Unix socket, each a line of JSON."""

import json
import socket
import struct
from typing import Any, NamedTuple

import click

from station.common.text import printable

ANSWER_TIMEOUT_S = 10

_UCRED = struct.Struct("iII")  # unix(7)


class NoAnswerError(click.ClickException):
    exit_code = 3  # as an init script's status gives for a stopped service

    def __init__(self, message: str) -> None:
        super().__init__(printable(message, 1000))

    def show(self, file: Any = None) -> None:
        click.echo(f"skymast: {self.message}", err=True)


class NotRunningError(NoAnswerError):
    """Nothing listens, as opposed to a service that listens and is stuck."""


class Peer(NamedTuple):
    process_id: int
    user_id: int
    group_id: int


def peer_of(connection: socket.socket) -> Peer:
    return Peer(
        *_UCRED.unpack(connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _UCRED.size))
    )


def exchange(connection: socket.socket, address: str, request: dict[str, object]) -> Any:
    """Raises `OSError`, or `ValueError` if the other end hangs up."""
    connection.settimeout(ANSWER_TIMEOUT_S)
    connection.connect(address)
    connection.sendall(json.dumps(request).encode() + b"\n")
    with connection.makefile("rb") as stream:
        return json.loads(stream.readline())
