"""The outcome of one check."""

from enum import StrEnum

from msgspec import Struct


class Severity(StrEnum):
    """A station starts in spite of `WARN`, and `WAIT` clears with time."""

    OK = "ok"
    WAIT = "wait"
    WARN = "warn"
    FAIL = "fail"


class Finding(Struct, frozen=True):
    """Unless the result is `OK`, `detail` says how to fix the problem."""

    name: str
    result: Severity
    detail: str
