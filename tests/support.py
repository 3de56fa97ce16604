"""What tests in every folder need: the captures, other people's programs, and our command."""

import functools
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from station.common.text import read_lines
from station.formats.message_log import parse_log

CHECKOUT = Path(__file__).resolve().parents[1]
CAPTURES = CHECKOUT.parent / "shared" / "captures"
SKYMAST = [sys.executable, "-m", "station"]
# Debian does not package these, so `make test-deps` cannot install them.
PEERS = ("decode0", "dump978-fa", "extract_nexrad", "gdl90_receiver.py", "readsb", "uat2text")


def capture(name):
    """The path of a real recording. They are other people's, so the checkout holds none."""
    path = CAPTURES / name
    if not path.exists():
        pytest.skip(f"the capture {name} is not in ../shared/captures")
    return path


def program(name):
    """The path of a program that others wrote."""
    path = shutil.which(name)
    if path is None:
        pytest.skip(f"{name} is not on PATH")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def skymast(*arguments, **options):
    """Run the command as a user would."""
    options = {"capture_output": True, "text": True, "timeout": 120, **options}
    return subprocess.run([*SKYMAST, *map(str, arguments)], **options)


@functools.cache
def uat_capture(name):
    """The messages of a UAT capture, every line of which must be readable."""
    path = capture(f"uat/{name}")
    return [line for _, line in parse_log(read_lines(path), path, lambda e: pytest.fail(str(e)))]
