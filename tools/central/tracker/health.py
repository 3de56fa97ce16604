"""What the tracker tells of itself."""

from msgspec import Struct


class RadarBias(Struct, frozen=True, kw_only=True):
    """Measured less true. It is taken off every plot."""

    name: str
    range_nm: float
    azimuth_deg: float
    aircraft: int  # whose ADS-B it was last estimated from; 0 while it is the configured one


class TrackerHealth(Struct, frozen=True, kw_only=True):
    tracks: int
    tentative: int
    with_adsb: int
    duals_removed: int
    unusable: int  # plots and fixes with no possible position, or too far from the present
    refused: int  # tracks not started, because there were `max_tracks`
    biases: tuple[RadarBias, ...]
