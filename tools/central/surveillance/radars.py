"""A radar as the central knows it: one entry of `[[sensors.radars]]`."""

from typing import Annotated

from msgspec import Meta

from firmware.settings import Settings
from tools.central.stations.settings import Elevation, Latitude, Longitude, Name

Byte = Annotated[int, Meta(ge=0, le=255)]


class Parrot(Settings, frozen=True, kw_only=True):
    """A fixed transponder, and where this radar should report it (E5220)."""

    code: Annotated[str, Meta(pattern=r"\A[0-7]{4}\Z")]
    range_nm: Annotated[float, Meta(gt=0, le=256)]
    azimuth_deg: Annotated[float, Meta(ge=0, lt=360)]
    tolerance_nm: Annotated[float, Meta(gt=0, le=10)] = 0.25


class Radar(Settings, frozen=True, kw_only=True):
    """Errors are standard deviations. The defaults are Table A-1's short-range radar."""

    name: Name
    sac: Byte
    sic: Byte
    latitude: Latitude
    longitude: Longitude
    elevation_ft: Elevation = 0
    scan_s: Annotated[float, Meta(ge=1, le=15)] = 4.8
    range_nm: Annotated[float, Meta(gt=0, le=256)] = 60
    range_sigma_nm: Annotated[float, Meta(gt=0, le=1)] = 0.04
    azimuth_sigma_deg: Annotated[float, Meta(gt=0, le=3)] = 0.23
    primary_range_sigma_nm: Annotated[float, Meta(gt=0, le=1)] = 0.04
    primary_azimuth_sigma_deg: Annotated[float, Meta(gt=0, le=3)] = 0.18
    parrots: Annotated[tuple[Parrot, ...], Meta(max_length=16)] = ()
    primary: bool = True  # false if no primary radar reinforces its beacon plots (E166)
    range_bias_nm: Annotated[float, Meta(ge=-2, le=2)] = 0  # measured minus true, until estimated
    azimuth_bias_deg: Annotated[float, Meta(ge=-5, le=5)] = 0
    aligned: bool = False  # true if both biases are right to a tenth of a standard deviation
