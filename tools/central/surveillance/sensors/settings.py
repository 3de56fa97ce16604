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
    """A fixed test transponder (PARROT), and where this system should report it (E5220)."""

    code: Annotated[str, Meta(pattern=r"\A[0-7]{4}\Z")]
    """Its Mode A code, by which it is recognised: four octal digits."""
    latitude: Latitude
    """Its latitude in degrees, north positive."""
    longitude: Longitude
    """Its longitude in degrees, east positive."""
    tolerance_nm: Annotated[float, Meta(gt=0, le=10)] = 0.25
    """How far from that position it may be reported. One report outside this fails the sensor."""


class System(Settings, frozen=True, kw_only=True):
    """A source of positions or tracks: multilateration, a surface system or another tracker."""

    name: Name
    """Its name in the log and in `skymast central status`. No two sensors or feeds may share
    one."""
    sac: Byte
    """The system area code (SAC) in its ASTERIX records. `skymast central plots` shows it."""
    sic: Byte
    """The system identification code (SIC). No two sensors may share both `sac` and `sic`."""
    latitude: Latitude | None = None
    """The latitude of the origin of its x and y. It is needed if the system sends no WGS-84
    positions."""
    longitude: Longitude | None = None
    """The longitude of that origin."""
    sigma_m: Annotated[float, Meta(gt=0, le=10_000)] | None = None
    """The standard deviation of a position whose record states none. Without it the tracker assumes
    50 m, and the system's own tracks are sent with NACp and NIC 0."""
    silence_s: Annotated[float, Meta(ge=1, le=3600)] = 15
    """How long it may send nothing before it counts as silent."""
    parrots: Annotated[tuple[SystemParrot, ...], Meta(max_length=16)] = ()
    """The fixed test transponders that it should see."""

    def __post_init__(self) -> None:
        if (self.latitude is None) != (self.longitude is None):
            missing = "latitude" if self.latitude is None else "longitude"
            raise SettingError(missing, "is missing; give both coordinates or neither")


class SensorSettings(Settings, frozen=True, kw_only=True):
    """Where surveillance data comes from, and the sensors that send it."""

    radars: Annotated[tuple[Radar, ...], Meta(max_length=1024)] = ()
    """The radars. Records from a source that is listed neither here nor in `systems` are
    skipped."""
    systems: Annotated[tuple[System, ...], Meta(max_length=MAX_SYSTEMS)] = ()
    """Multilateration systems, surface systems and other trackers."""
    listen: Annotated[tuple[Address, ...], Meta(max_length=512)] = ()
    """The UDP addresses on which ASTERIX arrives. A bare port is on loopback, and an IPv4 multicast
    group is joined. ASTERIX has no authentication, so use a closed network."""
    multicast_interface: str = "127.0.0.1"
    """The address of the network interface on which multicast groups are joined."""
    files: Annotated[tuple[Path, ...], Meta(max_length=64)] = ()
    """Recordings of ASTERIX. Each is played once, when the central starts."""
    ogn: Annotated[tuple[OgnFeed, ...], Meta(max_length=4)] = ()
    """Feeds from the Open Glider Network."""
    basestation: Annotated[tuple[BaseStationFeed, ...], Meta(max_length=16)] = ()
    """Feeds of community multilateration."""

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
