"""The child processes of a local fleet, which end when their parent does."""

import ctypes
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from station.common.address import Address
from station.common.errors import InputError

SKYMAST = (sys.executable, "-m", "station")

_STOP_TIMEOUT_S = 10
_PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None)


class Child:
    """What it prints is appended to `log`."""

    def __init__(self, name: str, command: Sequence[str | Path], log: Path) -> None:
        self.name = name
        self.log = log
        self._command = command
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,  # Ctrl-C is for the parent, which stops them in order
                preexec_fn=_die_with_parent if sys.platform == "linux" else None,
            )
        self.started_s = time.monotonic()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_STOP_TIMEOUT_S)
        self.kill()

    def last_log_line(self) -> str:
        """The last line of its log."""
        with self.log.open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 1000))
            return log.read().decode(errors="replace").strip().rpartition("\n")[2]


def nats_server() -> str:
    """Debian puts it in /usr/sbin, which is not on a user's PATH."""
    if path := shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin"):
        return path
    raise InputError("a local fleet needs nats-server; on Debian, install the package of that name")


def free_address() -> Address:
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return Address(*trial.getsockname())


def _die_with_parent() -> None:
    _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
