"""The `[tracker]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import Settings


class TrackerSettings(Settings, frozen=True, kw_only=True):
    sil: Literal[0, 1, 2, 3] = 2  # E5206, E5208: NIC's risk is 1e-1, 1e-3, 1e-5 or 1e-7
    coast_scans: Annotated[int, Meta(ge=2, le=10)] = 5
    max_age_s: Annotated[float, Meta(ge=2, le=60)] = 10
    max_tracks: Annotated[int, Meta(ge=1, le=1_000_000)] = 60_000
    estimate_bias: bool = True
