"""Tells a failure that comes from running on Windows from one that is a bug."""

import importlib.util
import os
import select
import signal
import socket
import time
from functools import cache

_POSIX_MODULES = ("fcntl", "grp", "pwd", "resource", "termios")


@cache
def has_posix() -> bool:
    return importlib.util.find_spec("fcntl") is not None


def needs_posix(error: Exception) -> bool:
    """Whether the error comes from a module or call that this system lacks."""
    if isinstance(error, ModuleNotFoundError):
        return error.name in _POSIX_MODULES
    if isinstance(error, AttributeError):
        return not has_posix() and any(error.obj is m for m in (os, select, signal, socket, time))
    return isinstance(error, NotImplementedError) and not has_posix()  # as from asyncio's signals
