"""The `[traffic]` table. All of it changes without a restart (E028, E149)."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import Settings
from station.protocol.adsb import AdsbReport

UpTo3 = Annotated[int, Meta(ge=0, le=3)]
UpTo4 = Annotated[int, Meta(ge=0, le=4)]
UpTo11 = Annotated[int, Meta(ge=0, le=11)]
HexAddress = Annotated[str, Meta(pattern=r"\A[0-9A-Fa-f]{6}\Z")]
Code = Annotated[str, Meta(pattern=r"\A[0-7]{4}\Z")]
_Range = Annotated[float, Meta(ge=1, le=100)]
_Height = Annotated[float, Meta(ge=100, le=100_000)]


class Thresholds(Settings, frozen=True, kw_only=True):
    """The minimum of each quality figure."""

    nacp: UpTo11 = 0
    """The lowest navigation accuracy category for position (NACp)."""
    nic: UpTo11 = 0
    """The lowest navigation integrity category (NIC)."""
    sda: UpTo3 = 0
    """The lowest system design assurance (SDA). Only ADS-B version 2 is held to it."""
    sil: UpTo3 = 0
    """The lowest source integrity level (SIL)."""
    nacv: UpTo4 = 0
    """The lowest navigation accuracy category for velocity (NACv)."""

    def met_by(self, report: AdsbReport) -> bool:
        return (
            report.nacp >= self.nacp
            and report.nic >= self.nic
            and report.sil >= self.sil
            and report.nacv >= self.nacv
            and (report.sda >= self.sda or report.version < 2)  # only version 2 has an SDA
        )


class ClientSettings(Thresholds, frozen=True, kw_only=True):
    """The ADS-B that an aircraft must send to be a client, and so be served (E5243, E5245)."""

    version: Literal[1, 2] = 1
    """The lowest ADS-B version. 2 shuts out DO-260A aircraft (E3243), and version 0 is never served
    (E3232)."""
    drop_after_s: Annotated[float, Meta(ge=1, le=3600)] = 60
    """How long an aircraft stays a client after its ADS-B last met these thresholds."""


class GoodAdsbSettings(Thresholds, frozen=True, kw_only=True):
    """When an aircraft's ADS-B is good enough for its radar track to be withheld (E032)."""

    nacp: UpTo11 = 5
    """The lowest navigation accuracy category for position (NACp)."""
    sda: UpTo3 = 1
    """The lowest system design assurance (SDA). Only ADS-B version 2 is held to it."""
    messages: Annotated[int, Meta(ge=1, le=1000)] = 10
    """ADS-B is good while at least one of this many latest reports meets the thresholds."""


class StatusSettings(Settings, frozen=True, kw_only=True):
    """Service status, which tells a client that it is being sent all the traffic near it."""

    interval_s: Annotated[float, Meta(ge=1, le=50)] = 10
    """How often the central renews each client's status at its station."""
    hold_off_s: Annotated[float, Meta(ge=0, le=600)] = 30
    """How long a client that has gone out of service must wait to be in service again."""
    boundary_nm: Annotated[float, Meta(ge=0, le=100)] = 15
    """How far inside the service area a client must be to be in service."""
    floor: bool = True
    """Whether a client close to the floor of its service volume is out of service (ASAS MOPS
    Appendix H, H4.1)."""
    acas: bool = True
    """Whether a 1090 MHz client with a collision avoidance system (ACAS) gets no service status
    (ASAS MOPS Appendix H, H4.2)."""


class TrafficSettings(Settings, frozen=True, kw_only=True):
    """Which aircraft are served, and which targets they are sent. A change needs no restart."""

    tisb: bool = True
    """Whether to send TIS-B, which carries the tracks from radar and other sensors. Without it no
    client is in service."""
    adsr: bool = True
    """Whether ADS-B is relayed to the other link as ADS-R. If not, it is relayed as TIS-B."""
    adsr_from_version: Literal[1, 2] = 1
    """The lowest version of 1090 MHz ADS-B that is relayed as ADS-R. Older versions go as TIS-B
    (E3241, E3242)."""
    ceiling_ft: _Height = 24_000
    """No client above this altitude is served."""
    range_nm: _Range = 15
    """A client in the air is sent the targets within this distance."""
    height_ft: _Height = 3500
    """A client in the air is sent the tracks up to this far above and below it."""
    adsr_height_ft: _Height = 5000
    """The same for relayed ADS-B. The default is that of the FAA's service (SRT-047 §3.2.2.4)."""
    surface_range_nm: _Range = 5
    """A client on the ground or in a `surface` volume is sent the targets within this distance."""
    surface_height_ft: _Height = 2000
    """Such a client is sent the targets from the surface to this far above it."""
    poor_track_nacp: UpTo11 = 4
    """If an aircraft has ADS-B that is not good, its track is sent only with a NACp above this
    (E5246)."""
    suppress_addresses: tuple[HexAddress, ...] = ()
    """Targets with these ICAO addresses are never sent. Each is six hexadecimal digits."""
    suppress_codes: tuple[Code, ...] = ()
    """Targets with these Mode A codes are never sent. Each is four octal digits."""
    volumes: Path | None = None
    """A GeoJSON file of service volumes, airports and areas of suppression."""
    clients: ClientSettings = ClientSettings()
    """The ADS-B that an aircraft must send to be a client."""
    good_adsb: GoodAdsbSettings = GoodAdsbSettings()
    """When an aircraft's ADS-B is good enough for its radar track to be withheld."""
    status: StatusSettings = StatusSettings()
    """When a client is told that it is in service."""
