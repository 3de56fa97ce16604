"""The outcome of one check."""

from enum import StrEnum

from msgspec import Struct


class Severity(StrEnum):
    """A station would start in spite of `WARN`, and `WAIT` mends itself."""

    OK = "ok"
    WAIT = "wait"
    WARN = "warn"
    FAIL = "fail"


class Finding(Struct, frozen=True):
    """Unless all is well, `detail` says how to mend it."""

    name: str
    result: Severity
    detail: str
