"""Lets the station's own checks of a configuration run on Windows."""

import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

# The settings share their packages with drivers that import these. No check calls them.
_POSIX_ONLY = ("fcntl", "grp", "pwd", "resource", "termios")


def load_station() -> None:
    """Call this before importing anything that imports `station.config`."""
    with _empty_modules([name for name in _POSIX_ONLY if not importlib.util.find_spec(name)]):
        importlib.import_module("station.config")


@contextmanager
def _empty_modules(names: list[str]) -> Iterator[None]:
    sys.modules.update({name: ModuleType(name) for name in names})
    try:
        yield
    finally:
        for name in names:
            del sys.modules[name]
