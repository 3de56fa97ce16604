"""A radar as the central knows it: one entry of `[[sensors.radars]]`."""

from typing import Annotated

from msgspec import Meta

from firmware.settings import Settings
from tools.central.stations.settings import Elevation, Latitude, Longitude, Name

Byte = Annotated[int, Meta(ge=0, le=255)]


class Parrot(Settings, frozen=True, kw_only=True):
    """A fixed test transponder (PARROT), and where this radar should report it (E5220)."""

    code: Annotated[str, Meta(pattern=r"\A[0-7]{4}\Z")]
    """Its Mode A code, by which it is recognised: four octal digits."""
    range_nm: Annotated[float, Meta(gt=0, le=256)]
    """Its range from the radar."""
    azimuth_deg: Annotated[float, Meta(ge=0, lt=360)]
    """Its azimuth from the radar."""
    tolerance_nm: Annotated[float, Meta(gt=0, le=10)] = 0.25
    """How far from that position it may be reported. One report outside this fails the sensor. At
    long range, allow for the radar's noise in azimuth."""


class Radar(Settings, frozen=True, kw_only=True):
    """One radar. The defaults are those of the short-range radar in FAA-E-3006B Table A-1."""

    name: Name
    """Its name in the log and in `skymast central status`. No two sensors or feeds may share
    one."""
    sac: Byte
    """The system area code (SAC) in its ASTERIX records. `skymast central plots` shows it."""
    sic: Byte
    """The system identification code (SIC). No two sensors may share both `sac` and `sic`."""
    latitude: Latitude
    """Its latitude in degrees, north positive."""
    longitude: Longitude
    """Its longitude in degrees, east positive."""
    elevation_ft: Elevation = 0
    """The elevation of its antenna."""
    scan_s: Annotated[float, Meta(ge=1, le=15)] = 4.8
    """The time of one turn of its antenna. The radar updates a track at most once in half of
    this."""
    range_nm: Annotated[float, Meta(gt=0, le=256)] = 60
    """Its range, from which the tracker works out how dense clutter and new aircraft are likely to
    be."""
    range_sigma_nm: Annotated[float, Meta(gt=0, le=1)] = 0.04
    """The standard deviation of a beacon plot's range. The NACp and NIC that are sent are only as
    true as the four standard deviations."""
    azimuth_sigma_deg: Annotated[float, Meta(gt=0, le=3)] = 0.23
    """The standard deviation of a beacon plot's azimuth."""
    primary_range_sigma_nm: Annotated[float, Meta(gt=0, le=1)] = 0.04
    """The standard deviation of a primary plot's range."""
    primary_azimuth_sigma_deg: Annotated[float, Meta(gt=0, le=3)] = 0.18
    """The standard deviation of a primary plot's azimuth."""
    parrots: Annotated[tuple[Parrot, ...], Meta(max_length=16)] = ()
    """The fixed test transponders that it should see."""
    primary: bool = True
    """Whether it has a primary radar. A beacon-only radar needs more plots to start a track
    (E166)."""
    range_bias_nm: Annotated[float, Meta(ge=-2, le=2)] = 0
    """Its measured range minus the true range. This is used until the bias has been estimated from
    ADS-B."""
    azimuth_bias_deg: Annotated[float, Meta(ge=-5, le=5)] = 0
    """Its measured azimuth minus the true azimuth, which is used in the same way."""
    aligned: bool = False
    """Set this if both biases are right to a tenth of a standard deviation. Otherwise the quality
    figures allow for a bias of 2 standard deviations in range and 0.4 in azimuth."""
