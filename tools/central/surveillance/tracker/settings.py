"""The `[tracker]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import Settings


class TrackerSettings(Settings, frozen=True, kw_only=True):
    """The tracker, which turns radar plots and other positions into one track per aircraft."""

    sil: Literal[0, 1, 2, 3] = 2
    """The source integrity level (SIL) that tracks are sent with. At 0, 1, 2 or 3, an error exceeds
    the radius that the NIC states once in 10, 10³, 10⁵ or 10⁷ updates (E5206, E5208)."""
    coast_scans: Annotated[int, Meta(ge=2, le=10)] = 5
    """How many scans a track may miss before it ends. It always lasts at least 13 s."""
    max_age_s: Annotated[float, Meta(ge=2, le=60)] = 10
    """Plots older than this are counted and dropped, as are those over 2 s in the future."""
    max_tracks: Annotated[int, Meta(ge=1, le=1_000_000)] = 60_000
    """No track starts while there are this many. It also limits the ADS-B targets that the tracker
    holds."""
    estimate_bias: bool = True
    """Whether to estimate each radar's bias from aircraft with ADS-B, and correct for it."""
