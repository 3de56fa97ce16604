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


class GnssError(Exception):
    """A `GnssSource` cannot be used now. The text says why, and how to mend it."""


class GnssSource(Protocol):
    """One connection to a real receiver. Opening and reading it raise `GnssError`."""

    @property
    def silence(self) -> str:
        """What to tell a maintainer when it gives no fixes."""

    def read(self) -> Sequence[Fix]:
        """Wait a moment, and return what came. `utc_known` means that the receiver said so."""

    def close(self) -> None: ...
