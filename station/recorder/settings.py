"""The `[recorder]` table."""

from typing import Annotated

from msgspec import Meta

from firmware.settings import Settings


class RecorderSettings(Settings, frozen=True, kw_only=True):
    """Nothing is recorded by default, to spare the card."""

    inputs: bool = False
    outputs: bool = False
    received: bool = False
    events: bool = False
    status: bool = False
    max_mb: Annotated[int, Meta(ge=16, le=1_000_000)] = 512

    @property
    def enabled(self) -> bool:
        return self.inputs or self.outputs or self.received or self.events or self.status
