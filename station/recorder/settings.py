"""The `[recorder]` table."""

from typing import Annotated

from msgspec import Meta

from firmware.settings import Settings


class RecorderSettings(Settings, frozen=True, kw_only=True):
    """The [recorder](recorder.md).

    Nothing is recorded by default, to limit wear on the SD card.
    """

    inputs: bool = False
    """Record each request from a central, and the products held when a file begins. `skymast
    replay` needs these."""
    outputs: bool = False
    """Record each burst that is sent."""
    received: bool = False
    """Record each ADS-B report."""
    events: bool = False
    """Record each event."""
    status: bool = False
    """Record the status every 5 s."""
    max_mb: Annotated[int, Meta(ge=16, le=1_000_000)] = 512
    """The most disk space that recordings may use. The oldest are removed to make room."""

    @property
    def enabled(self) -> bool:
        return self.inputs or self.outputs or self.received or self.events or self.status
