"""The settings that say where a station is and what it broadcasts."""

import re
from typing import Annotated, Literal

from msgspec import Meta, Struct

from firmware.settings import SettingError, Settings
from firmware.uat import frame

Tier = Literal["surface", "low", "medium", "high"]
# SRT-047 §C.2: the lowest site id of each tier.
_TIERS: tuple[tuple[int, Tier], ...] = ((13, "high"), (10, "medium"), (5, "low"), (1, "surface"))


class SiteSettings(Settings, frozen=True, kw_only=True):
    name: str
    latitude: Annotated[float, Meta(ge=-90, le=90)]
    longitude: Annotated[float, Meta(ge=-180, le=180)]
    height_m: Annotated[float, Meta(ge=-500, le=9000)] = 0  # of the antenna, above the ellipsoid
    site_id: Annotated[int, Meta(ge=1, le=15)]

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9 ._-]{0,63}", self.name):
            raise SettingError(
                "name", "expected 1 to 64 of A-Z, a-z, 0-9, space, dot, hyphen and underscore"
            )

    @property
    def tier(self) -> Tier:
        return next(tier for lowest, tier in _TIERS if self.site_id >= lowest)


class UatSettings(Settings, frozen=True, kw_only=True):
    channels: tuple[int, ...]
    max_duty_percent: Annotated[float, Meta(ge=0.1, le=12.5)] = 12.5

    def __post_init__(self) -> None:
        try:
            frame.check_channels(self.channels)
        except ValueError as error:
            raise SettingError("channels", str(error)) from None


class EsSettings(Settings, frozen=True, kw_only=True):
    enabled: bool = True
    # 500 squitters of 120 µs are the fielded duty cycle of 6 %. Beyond 800, the millisecond
    # between squitters leaves too little room for chance (E087).
    max_per_second: Annotated[int, Meta(ge=10, le=800)] = 500
    identification: bool = False
    coarse: bool = False


class FisbSettings(Settings, frozen=True, kw_only=True):
    max_wait_s: Annotated[float, Meta(ge=1, le=3600)] = 300
    report_lists: tuple[Literal[8, 11, 12, 14, 15, 16, 17], ...] = (8, 11, 12, 14, 15, 16, 17)
    # The CRLs that are sent for a central that gives no assurance: "held" leaves out empty ones.
    unassured_lists: Literal["none", "held", "all"] = "held"
    look_ahead_nm: Annotated[int, Meta(ge=5, le=1275, multiple_of=5)] | None = None
    outage_scope: str | None = None

    def __post_init__(self) -> None:
        scope = self.outage_scope
        if scope is not None and not re.fullmatch("[A-Z0-9,/]{1,64}", scope):
            raise SettingError("outage_scope", "expected location identifiers such as ZME,ZTL")


class ServiceStatusSettings(Settings, frozen=True, kw_only=True):
    lifetime_s: Annotated[float, Meta(ge=10, le=3600)] = 60
    appendix_h: bool = False


class BroadcastSettings(Struct, frozen=True, kw_only=True):
    """All that the schedulers need to know. A running loop can be given a new one."""

    site: SiteSettings
    uat: UatSettings
    es: EsSettings = EsSettings()
    fisb: FisbSettings = FisbSettings()
    service_status: ServiceStatusSettings = ServiceStatusSettings()
