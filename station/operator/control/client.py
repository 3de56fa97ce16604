"""The client of the control sockets, through which commands query a running station."""

import os
import shlex
import socket
from pathlib import Path
from typing import Any

from station.common.config_file import state_dir_of
from station.common.control_socket import ANSWER_TIMEOUT_S, NoAnswerError, NotRunningError, exchange
from station.common.errors import InputError
from station.operator.control.sockets import CHANGE_SOCKET, CHANGES, LOOK_SOCKET, socket_address

__all__ = ["NoAnswerError", "NotRunningError", "ask"]


def ask(config_path: Path, command: str, **arguments: object) -> Any:
    """Raise `InputError` for a refusal, and `NoAnswerError` for silence."""
    state_dir = state_dir_of(config_path)
    request = {"command": command, **arguments}
    names, key = [LOOK_SOCKET, CHANGE_SOCKET], "look_group"
    if command in CHANGES:
        names, key = [CHANGE_SOCKET], "change_group"
        request["ssh_client"] = os.environ.get("SSH_CONNECTION", "").partition(" ")[0] or None
    for name in names:
        try:
            reply = _exchange(state_dir / name, request)
        except PermissionError:
            continue
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
            start = f"skymast run --config {shlex.quote(str(config_path))}"
            raise NotRunningError(f"no station is running; start one: {start}") from None
        except (OSError, ValueError) as error:
            cause = (
                f"within {ANSWER_TIMEOUT_S} s"
                if isinstance(error, TimeoutError)
                else "(it hung up)"
            )
            raise NoAnswerError(f"the station did not answer {cause}; see its log") from None
        if "error" in reply:
            raise InputError(reply["error"])
        return reply["result"]
    raise InputError(
        f"{state_dir / names[0]}: permission denied; it is for the station's user and control.{key}"
    )


def _exchange(path: Path, request: dict[str, object]) -> Any:
    with socket.socket(socket.AF_UNIX) as connection, socket_address(path) as address:
        return exchange(connection, address, request)
