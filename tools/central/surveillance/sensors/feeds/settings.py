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
    """An APRS server of the Open Glider Network, and the circle that it is asked for."""

    name: Name
    server: Address
    latitude: Latitude
    longitude: Longitude
    radius_nm: Annotated[float, Meta(ge=1, le=500)] = 60
    user: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9-]{3,9}\Z")]
    devices_url: Annotated[str, Meta(pattern=r"\Ahttps?://[!-~]{1,500}\Z")] | None = None
    devices_file: Path | None = None
    geoid_height_ft: Annotated[float, Meta(ge=-360, le=300)] = 0
    sigma_m: _Sigma = 30
    silence_s: _Silence = 60  # the server sends a comment every 20 s

    def __post_init__(self) -> None:
        if (self.devices_url is None) == (self.devices_file is None):
            raise SettingError("devices_url", "give this or devices_file, for the owners' opt-outs")


class BaseStationFeed(Settings, frozen=True, kw_only=True):
    """A TCP port that serves multilateration results."""

    name: Name
    server: Address
    sigma_m: _Sigma = 200
    silence_s: _Silence = 90  # an idle mlat-client sends a blank line every 30 s, and readsb 60 s


Feed = OgnFeed | BaseStationFeed
