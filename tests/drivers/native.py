"""Compiles the C++ counterparts that the real libraries are tested against."""

import subprocess
from pathlib import Path

import pytest

from tests.support import program


def compile_library(source, library, *, header, flags=()):
    """Build a shared library, or skip the test if the compiler or `header` is missing."""
    compiler = program("g++")
    probe = [compiler, "-E", "-x", "c++", "-"]
    if subprocess.run(probe, input=f"#include <{header}>".encode(), capture_output=True).returncode:
        pytest.skip(f"the header {header} is not installed")
    Path(library).parent.mkdir(parents=True, exist_ok=True)
    command = [compiler, "-std=c++17", "-shared", "-fPIC", source, "-o", library, *flags]
    subprocess.run(command, check=True)
    return library
