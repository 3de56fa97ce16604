"""Finds the central that runs a configuration, and asks it for its status.

Its socket is in Linux's abstract namespace, and is named after the configuration's path. So it
needs no setting, no port and no folder to write in, and it goes when its process does.
"""

import hashlib
import os
import re
import shlex
import socket
import sys
from pathlib import Path

import msgspec

from station.common import control_socket
from station.common.control_socket import NoAnswerError, NotRunningError, exchange, peer_of
from station.common.errors import InputError
from tools.central.status.records import CentralStatus

_SOCKETS = Path("/proc/net/unix")


def socket_name(config_path: Path, worker: str) -> str:
    digest = hashlib.sha256(os.fsencode(os.path.realpath(config_path))).hexdigest()
    return f"\0skymast-central/{digest[:16]}/{worker}"


def ask(config_path: Path, worker: str | None) -> CentralStatus:
    """The file is not read, since it may be wrong while the central runs on with the last good one.

    Raises `NoAnswerError` for a central that is stopped or hung.
    """
    if sys.platform != "linux":
        raise InputError("the central's status needs Linux")
    worker = worker or _only_worker(config_path)
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            reply = exchange(connection, socket_name(config_path, worker), {"command": "status"})
        except ConnectionRefusedError:
            raise _not_running(config_path, worker) from None
        except (TimeoutError, BlockingIOError):  # the latter once its queue of callers is full
            process_id = peer_of(connection).process_id
            raise NoAnswerError(
                f"the central{f' (process {process_id})' * bool(process_id)} is hung: it gave no "
                f"answer in {control_socket.ANSWER_TIMEOUT_S} s; see its log, and restart it"
            ) from None
        except (OSError, ValueError):
            raise NoAnswerError("the central hung up without an answer; see its log") from None
    if isinstance(reply, dict) and "error" in reply:
        raise InputError(str(reply["error"]))
    try:
        return msgspec.convert(reply, dict[str, CentralStatus])["result"]
    except (msgspec.ValidationError, KeyError):
        raise InputError(
            "the central's answer is unreadable; after an upgrade, restart it"
        ) from None


def _only_worker(config_path: Path) -> str:
    pattern = rf" @{socket_name(config_path, '')[1:]}([\w-]+)$"
    workers = sorted(set(re.findall(pattern, _SOCKETS.read_text(errors="replace"), re.MULTILINE)))
    if not workers:
        raise _not_running(config_path, None)
    if len(workers) > 1:
        raise InputError(f"several workers run here; choose a --worker of {', '.join(workers)}")
    return str(workers[0])


def _not_running(config_path: Path, worker: str | None) -> Exception:
    try:
        config_path.stat()
    except OSError as error:
        return InputError(f"{config_path}: {error.strerror}")
    words = ["--config", str(config_path), *(["--worker", worker] if worker else [])]
    return NotRunningError(
        f"no central is running here with this file; start one: skymast central run "
        f"{shlex.join(words)}"
    )
