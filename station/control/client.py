"""Asking a running station."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from station.config_file import state_dir_of
from station.errors import InputError
from station.text import printable

SOCKET_NAME = "control.sock"
_TIMEOUT_S = 10
_MAX_ADDRESS_BYTES = 100


class NotRunningError(click.ClickException):
    exit_code = 3  # as an init script's status gives for a stopped service


@contextmanager
def socket_address(state_dir: Path) -> Iterator[str]:
    """A socket's address is short, so a long path is reached through an open folder."""
    path = state_dir / SOCKET_NAME
    if len(os.fsencode(path)) <= _MAX_ADDRESS_BYTES:
        yield str(path)
        return
    folder = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)


def ask(config_path: Path, command: str) -> Any:
    state_dir = state_dir_of(config_path)
    try:
        with socket.socket(socket.AF_UNIX) as connection, socket_address(state_dir) as address:
            connection.settimeout(_TIMEOUT_S)
            connection.connect(address)
            connection.sendall(json.dumps({"command": command}).encode() + b"\n")
            with connection.makefile("rb") as stream:
                reply = json.loads(stream.readline())
    except (FileNotFoundError, ConnectionRefusedError):
        start = f"skymast run --config {config_path}"
        raise NotRunningError(printable(f"no station is running; start one: {start}")) from None
    except PermissionError:
        raise InputError(f"{state_dir}: only the station's user and group may ask it") from None
    except (OSError, ValueError) as error:
        raise NotRunningError(f"the station did not answer ({error})") from None
    if "error" in reply:
        raise InputError(reply["error"])
    return reply["result"]
