"""The `[sensors]` table."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.common.address import Address
from tools.central.stations.settings import Latitude, Longitude, Name
from tools.central.surveillance.radars import Byte, Radar
from tools.central.surveillance.sensors.feeds.settings import BaseStationFeed, Feed, OgnFeed

MAX_SYSTEMS = 112  # each has 65,536 of SYSTEM_TRACK_IDS, which leaves those from 0xF00000 free


class SystemParrot(Settings, frozen=True, kw_only=True):
    """A fixed transponder, and where a multilateration system should report it (E5220)."""

    code: Annotated[str, Meta(pattern=r"\A[0-7]{4}\Z")]
    latitude: Latitude
    longitude: Longitude
    tolerance_nm: Annotated[float, Meta(gt=0, le=10)] = 0.25


class System(Settings, frozen=True, kw_only=True):
    """A source of positions or tracks: multilateration, a surface system or another tracker."""

    name: Name
    sac: Byte
    sic: Byte
    latitude: Latitude | None = None  # the origin of its x and y
    longitude: Longitude | None = None
    sigma_m: Annotated[float, Meta(gt=0, le=10_000)] | None = None  # where a record gives none
    silence_s: Annotated[float, Meta(ge=1, le=3600)] = 15
    parrots: Annotated[tuple[SystemParrot, ...], Meta(max_length=16)] = ()

    def __post_init__(self) -> None:
        if (self.latitude is None) != (self.longitude is None):
            missing = "latitude" if self.latitude is None else "longitude"
            raise SettingError(missing, "is missing; give both coordinates or neither")


class SensorSettings(Settings, frozen=True, kw_only=True):
    radars: Annotated[tuple[Radar, ...], Meta(max_length=1024)] = ()
    systems: Annotated[tuple[System, ...], Meta(max_length=MAX_SYSTEMS)] = ()
    listen: Annotated[tuple[Address, ...], Meta(max_length=512)] = ()
    multicast_interface: str = "127.0.0.1"
    files: Annotated[tuple[Path, ...], Meta(max_length=64)] = ()
    ogn: Annotated[tuple[OgnFeed, ...], Meta(max_length=4)] = ()
    basestation: Annotated[tuple[BaseStationFeed, ...], Meta(max_length=16)] = ()

    def __post_init__(self) -> None:
        names: set[str] = set()
        owners: dict[tuple[int, int], str] = {}
        for sensor in self.sensors:
            key = "radars" if isinstance(sensor, Radar) else "systems"
            if sensor.name in names:
                raise SettingError(key, f"two sensors are named {sensor.name}")
            names.add(sensor.name)
            if (owner := owners.setdefault((sensor.sac, sensor.sic), sensor.name)) != sensor.name:
                raise SettingError(key, f"{owner} and {sensor.name} have the same sac and sic")
        for feed in self.feeds:
            if feed.name in names:
                key = "ogn" if isinstance(feed, OgnFeed) else "basestation"
                raise SettingError(key, f"two sensors are named {feed.name}")
            names.add(feed.name)
        for address in self.listen:
            if self.listen.count(address) > 1:
                raise SettingError("listen", f"{address} is given twice")

    @property
    def sensors(self) -> tuple[Radar | System, ...]:
        """Radars come first, so a radar's index is the same here."""
        return (*self.radars, *self.systems)

    @property
    def feeds(self) -> tuple[Feed, ...]:
        """The sources that do not see every transponder."""
        return (*self.ogn, *self.basestation)

    @property
    def need_tracker(self) -> bool:
        """Any system may send positions that belong to no track."""
        return bool(self.sensors or self.feeds)
