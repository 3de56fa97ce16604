"""What every GNSS driver offers."""

from collections.abc import Sequence
from typing import Protocol

from firmware.timing import Fix


class Gnss(Protocol):
    @property
    def problem(self) -> str | None:
        """What is wrong now, and how to mend it."""

    def poll(self) -> Sequence[Fix]:
        """The fixes since the last call, one a second. Never blocks."""

    def close(self) -> None: ...
