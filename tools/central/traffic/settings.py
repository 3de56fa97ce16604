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
    nic: UpTo11 = 0
    sda: UpTo3 = 0
    sil: UpTo3 = 0
    nacv: UpTo4 = 0

    def met_by(self, report: AdsbReport) -> bool:
        return (
            report.nacp >= self.nacp
            and report.nic >= self.nic
            and report.sil >= self.sil
            and report.nacv >= self.nacv
            and (report.sda >= self.sda or report.version < 2)  # only version 2 has an SDA
        )


class ClientSettings(Thresholds, frozen=True, kw_only=True):
    """E5243, E5245. Version 0 is never served (E3232); 2 shuts out version 1 too (E3243)."""

    version: Literal[1, 2] = 1
    drop_after_s: Annotated[float, Meta(ge=1, le=3600)] = 60


class GoodAdsbSettings(Thresholds, frozen=True, kw_only=True):
    """E032: ADS-B is good while one of the last `messages` meets the thresholds."""

    nacp: UpTo11 = 5
    sda: UpTo3 = 1
    messages: Annotated[int, Meta(ge=1, le=1000)] = 10


class StatusSettings(Settings, frozen=True, kw_only=True):
    interval_s: Annotated[float, Meta(ge=1, le=50)] = 10
    hold_off_s: Annotated[float, Meta(ge=0, le=600)] = 30
    boundary_nm: Annotated[float, Meta(ge=0, le=100)] = 15
    floor: bool = True  # Appendix H, H4.1
    acas: bool = True  # H4.2


class TrafficSettings(Settings, frozen=True, kw_only=True):
    tisb: bool = True
    adsr: bool = True
    adsr_from_version: Literal[1, 2] = 1  # of 1090 MHz targets; older go as TIS-B (E3241, E3242)
    ceiling_ft: _Height = 24_000
    range_nm: _Range = 15
    height_ft: _Height = 3500
    adsr_height_ft: _Height = 5000  # fielded practice (SRT-047 §3.2.2.4)
    surface_range_nm: _Range = 5
    surface_height_ft: _Height = 2000
    poor_track_nacp: UpTo11 = 4
    suppress_addresses: tuple[HexAddress, ...] = ()
    suppress_codes: tuple[Code, ...] = ()
    volumes: Path | None = None
    clients: ClientSettings = ClientSettings()
    good_adsb: GoodAdsbSettings = GoodAdsbSettings()
    status: StatusSettings = StatusSettings()
