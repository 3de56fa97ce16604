"""The control sockets' paths. Kept apart from `settings`, so that commands start quickly."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LOOK_SOCKET = "look.sock"
CHANGE_SOCKET = "change.sock"
CHANGES = frozenset({"set_mode", "reload"})

_MAX_ADDRESS_BYTES = 100


@contextmanager
def socket_address(path: Path) -> Iterator[str]:
    """A socket's address is short, so a long path is reached through an open folder."""
    if len(os.fsencode(path)) <= _MAX_ADDRESS_BYTES:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)
