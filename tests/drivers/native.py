"""Compiles the C++ test doubles, and caches them in build/test-cache for all workers and runs."""

import fcntl
import functools
import hashlib
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support import CHECKOUT, program

CACHE = CHECKOUT / "build" / "test-cache"


def cached_build(name, inputs, build):
    """Return the path of the file `name`, alone in its folder, as built from these `inputs`.

    `inputs` are strings or bytes, and must cover everything that affects the result. If the file
    is not in the cache, `build(path)` writes it in a temporary folder while other processes wait.
    """
    key = hashlib.sha256(repr(list(inputs)).encode()).hexdigest()[:16]
    path = CACHE / f"{name}-{key}" / name
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            # The rename is atomic, so an interrupted build leaves no half-written file in use.
            with tempfile.TemporaryDirectory(dir=CACHE) as folder:
                build(Path(folder) / name)
                path.parent.mkdir(exist_ok=True)
                (Path(folder) / name).rename(path)
    return path


@functools.cache
def version_of(tool):
    """What a program prints for --version. Skips the test if the program is missing."""
    return subprocess.check_output([program(tool), "--version"])


def compile_library(source, library, *, header, flags=()):
    """Build a shared library, or skip the test if the compiler or `header` is missing."""
    _require_header(header)
    subprocess.run(_command(source, library, flags), check=True)
    return library


def cached_library(source, name, *, header, flags=()):
    """As `compile_library`, but rebuilt only if the source, a header or the compiler changes."""
    _require_header(header)
    preprocessed = subprocess.check_output([program("g++"), "-std=c++17", "-E", "-P", source])
    return cached_build(
        name,
        [preprocessed, version_of("g++"), *_command(source.name, name, flags)],
        lambda path: subprocess.run(_command(source, path, flags), check=True),
    )


def _command(source, library, flags):
    return [program("g++"), "-std=c++17", "-shared", "-fPIC", source, "-o", library, *flags]


def _require_header(header):
    probe = [program("g++"), "-E", "-x", "c++", "-"]
    if subprocess.run(probe, input=f"#include <{header}>".encode(), capture_output=True).returncode:
        pytest.skip(f"the header {header} is not installed")
