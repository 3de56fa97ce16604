"""The entries of `[[sensors.ogn]]` and `[[sensors.basestation]]`."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.common.address import Address
from tools.central.stations.settings import Latitude, Longitude, Name

_Sigma = Annotated[float, Meta(ge=10, le=10_000)]
_Silence = Annotated[float, Meta(ge=1, le=3600)]


class OgnFeed(Settings, frozen=True, kw_only=True):
    """A server of the Open Glider Network (OGN), and the circle that it is asked for."""

    name: Name
    """Its name in the log and in `skymast central status`. No two sensors or feeds may share
    one."""
    server: Address
    """The TCP address of the APRS server."""
    latitude: Latitude
    """The latitude of the circle's centre in degrees, north positive."""
    longitude: Longitude
    """The longitude of the circle's centre in degrees, east positive."""
    radius_nm: Annotated[float, Meta(ge=1, le=500)] = 60
    """The circle's radius."""
    user: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9-]{3,9}\Z")]
    """The login name: 3 to 9 letters, digits and `-`, which no other client of the server uses. The
    login is receive-only."""
    devices_url: Annotated[str, Meta(pattern=r"\Ahttps?://[!-~]{1,500}\Z")] | None = None
    """Where to fetch OGN's device database, which lists the owners who have opted out of tracking.
    Give this or `devices_file`."""
    devices_file: Path | None = None
    """A copy of that database: its JSON or CSV download, unchanged, of up to 32 MB. Prefer JSON, in
    which a copy that was cut off is always detected."""
    geoid_height_ft: Annotated[float, Meta(ge=-360, le=300)] = 0
    """The height of the geoid above the WGS-84 ellipsoid in that area. It is negative in most of
    North America."""
    sigma_m: _Sigma = 30
    """The smallest standard deviation to assume for a position. The default is an estimate, not a
    measurement."""
    silence_s: _Silence = 60
    """How long the server may send no whole line before the central connects again. An idle server
    sends a comment every 20 s."""

    def __post_init__(self) -> None:
        if (self.devices_url is None) == (self.devices_file is None):
            raise SettingError("devices_url", "give this or devices_file, for the owners' opt-outs")


class BaseStationFeed(Settings, frozen=True, kw_only=True):
    """A TCP port that serves multilateration results in the BaseStation format."""

    name: Name
    """Its name in the log and in `skymast central status`. No two sensors or feeds may share
    one."""
    server: Address
    """The TCP address of a port that serves multilateration results and nothing else."""
    sigma_m: _Sigma = 200
    """The smallest standard deviation to assume for a position. The default is an estimate, not a
    measurement."""
    silence_s: _Silence = 90
    """How long the server may send no whole line before the central connects again. When idle,
    mlat-client sends a blank line every 30 s, and readsb every 60 s."""


Feed = OgnFeed | BaseStationFeed
