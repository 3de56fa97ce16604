"""The central's configuration, checked as a whole (docs/reference/central.md)."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any, get_args

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.common.address import Address
from station.common.config_file import read_toml, resolve
from station.common.errors import InputError
from station.common.names import identifier
from station.common.spelling import choice_for
from station.common.validation import InvalidError, convert_file
from tools.central.monitoring.settings import MonitorSettings
from tools.central.scenario.settings import ScenarioSettings
from tools.central.stations.fleet.settings import FleetSettings
from tools.central.stations.settings import Name, StationEntry, Tier, TlsFiles
from tools.central.surveillance.sensors.settings import SensorSettings
from tools.central.surveillance.tracker.settings import TrackerSettings
from tools.central.traffic.settings import TrafficSettings
from tools.central.weather.settings import WeatherSettings

MAX_STATIONS = 5000
MAX_CHARS = 2_000_000
SOLE_WORKER = "central"


class CentralSettings(Settings, frozen=True, kw_only=True):
    """How stations and monitoring systems reach this central."""

    listen: Address | None = None
    """The address on which to accept stations that dial the central. Any address but loopback needs
    `[tls]`."""
    sensors_worker: Name | None = None
    """In a fleet, the worker that reads all sensors and shares its tracks with the others. By
    default it is the first station's worker."""
    standby: bool = False
    """Set this on a central that stations dial only when another fails. `skymast central status`
    then accepts a station that is not connected, and alerts on one that is."""
    metrics: Address | None = None
    """A loopback address on which to serve `/metrics` for Prometheus, such as
    `"127.0.0.1:9978"`."""

    def __post_init__(self) -> None:
        if self.metrics and not self.metrics.is_loopback:
            raise SettingError("metrics", f"{self.metrics} is not loopback, and has no password")


class Config(Settings, frozen=True, kw_only=True):
    """The central's configuration file. Paths in it are relative to the file."""

    stations: Annotated[tuple[StationEntry, ...], Meta(min_length=1, max_length=MAX_STATIONS)]
    """The stations that the central feeds."""
    central: CentralSettings = CentralSettings()
    """How stations and monitoring systems reach this central."""
    tls: TlsFiles | None = None
    """The central's certificate. It is needed for any address but loopback."""
    fleet: FleetSettings | None = None
    """NATS brokers, in place of a direct connection to each station."""
    weather: WeatherSettings | None = None
    """The FIS-B service. Without this table no weather is sent."""
    traffic: TrafficSettings = TrafficSettings()
    """Which aircraft are served, and which targets they are sent."""
    sensors: SensorSettings = SensorSettings()
    """Radars and other sources of surveillance."""
    tracker: TrackerSettings = TrackerSettings()
    """The tracker, which turns plots into tracks."""
    monitor: MonitorSettings = MonitorSettings()
    """ASTERIX reports for monitoring systems."""
    scenario: ScenarioSettings | None = None
    """Made-up traffic, for tests and demonstrations."""

    def __post_init__(self) -> None:
        name, count = Counter(identifier(site.name) for site in self.stations).most_common(1)[0]
        if count > 1:
            spaced = any(site.name != name == identifier(site.name) for site in self.stations)
            note = ", since a space counts as a hyphen" if spaced else ""
            raise SettingError("stations", f"two are named {name}{note}")
        if self.scenario and self.scenario.radar and not self.sensors.radars:
            raise SettingError("scenario.radar", "needs [[sensors.radars]]")
        if self.weather:
            _check_look_ahead(self.weather.look_ahead_nm, {site.name for site in self.stations})
        addresses = [("central.listen", self.central.listen)]
        for index, site in enumerate(self.stations):
            addresses.append((key := f"stations[{index}].address", site.address))
            if not (self.fleet or site.address or self.central.listen):
                raise SettingError(key, "is needed, unless the station dials central.listen")
            if site.worker and not self.fleet:
                raise SettingError(f"stations[{index}].worker", "needs [fleet]")
        for key, address in addresses:
            if address and self.fleet:
                raise SettingError(key, "is of no use with [fleet], where all dial the broker")
            if address and not (address.is_loopback or self.tls):
                raise SettingError(key, f"{address} is not loopback, so it needs [tls]")

    @property
    def sensors_worker(self) -> str:
        return self.central.sensors_worker or worker_of(self.stations[0])

    @property
    def workers(self) -> list[str]:
        return sorted({self.sensors_worker, *map(worker_of, self.stations)})

    @property
    def stations_by_worker(self) -> dict[str, list[str]]:
        return {worker: [s.name for s in self.stations_of(worker)] for worker in self.workers}

    @property
    def heals(self) -> bool:
        """Whether workers take over from one that fails."""
        return bool(self.fleet and self.fleet.heal and len(self.workers) > 1)

    def stations_of(self, worker: str) -> list[StationEntry]:
        return [site for site in self.stations if worker_of(site) == worker]


def _check_look_ahead(ranges: dict[str, Any], stations: set[str]) -> None:
    """Its type cannot say that a key may be a tier, so a tier's letter case is put right here."""
    tiers = get_args(Tier)
    for key in sorted(ranges.keys() - stations - set(tiers)):
        if (tier := choice_for(key, tiers)) in ranges:
            raise SettingError("weather.look_ahead_nm", f"{key!r} is no tier or station")
        ranges[tier] = ranges.pop(key)


def worker_of(site: StationEntry) -> str:
    return site.worker or SOLE_WORKER


def load_config(path: Path) -> Config:
    def build(kind: type, raw: object) -> object:
        return Address.parse(str(raw)) if kind is Address else resolve(raw, path)

    try:
        return convert_file(read_toml(path, MAX_CHARS), Config, build)
    except InvalidError as error:
        raise InputError(f"{path}: {error}") from None
