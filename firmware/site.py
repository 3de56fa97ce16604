"""The settings that say where a station is and what it broadcasts."""

import re
import unicodedata
from typing import Annotated, Literal

from msgspec import Meta, Struct

from firmware.settings import SettingError, Settings
from firmware.uat import frame

Tier = Literal["surface", "low", "medium", "high"]
# SRT-047 §C.2: the lowest site id of each tier.
_TIERS: tuple[tuple[int, Tier], ...] = ((13, "high"), (10, "medium"), (5, "low"), (1, "surface"))


def name_problem(name: str) -> str | None:
    """Why no station may have this name, with the nearest that one may. None if it is good."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9 ._-]{0,63}", name):
        return None
    unaccented = re.sub("['’\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    nearest = " ".join(re.findall("[A-Za-z0-9._-]+", unaccented)).lstrip(" ._-")[:64].strip()
    rule = "expected 1 to 64 of A-Z, a-z, 0-9, space, dot, hyphen and underscore"
    return f'{rule}; try "{nearest}"' if nearest else rule


class SiteSettings(Settings, frozen=True, kw_only=True):
    """The station's name, position and site id."""

    name: str
    """The station's name: up to 64 letters, digits, spaces, dots, hyphens and underscores, starting
    with a letter or digit."""
    latitude: Annotated[float, Meta(ge=-90, le=90)]
    """The antenna's surveyed latitude, in WGS-84 degrees. North is positive."""
    longitude: Annotated[float, Meta(ge=-180, le=180)]
    """The antenna's surveyed longitude, in WGS-84 degrees. East is positive."""
    height_m: Annotated[float, Meta(ge=-500, le=9000)] = 0
    """The antenna's height above the ellipsoid, for the range check of received messages."""
    site_id: Annotated[int, Meta(ge=1, le=15)]
    """The TIS-B site id, which also sets the station's tier: 1 to 4 is surface, 5 to 9 low
    altitude, 10 to 12 medium altitude, and 13 to 15 high altitude."""

    def __post_init__(self) -> None:
        if problem := name_problem(self.name):
            raise SettingError("name", problem)

    @property
    def tier(self) -> Tier:
        return next(tier for lowest, tier in _TIERS if self.site_id >= lowest)


class UatSettings(Settings, frozen=True, kw_only=True):
    """Transmission on UAT (Universal Access Transceiver), at 978 MHz."""

    channels: tuple[int, ...]
    """The data channels on which the station sends uplinks: one to five numbers from 1 to 32, with
    at least four unused channels between any two. Channel 32 is next to channel 1."""
    max_duty_percent: Annotated[float, Meta(ge=0.1, le=12.5)] = 12.5
    """The share of time that TIS-B and ADS-R together may transmit. The default allows 303 messages
    a second."""

    def __post_init__(self) -> None:
        try:
            frame.check_channels(self.channels)
        except ValueError as error:
            raise SettingError("channels", str(error)) from None


class EsSettings(Settings, frozen=True, kw_only=True):
    """Transmission of extended squitters, at 1090 MHz."""

    enabled: bool = True
    """Whether to transmit on 1090 MHz."""
    # 500 squitters of 120 µs are the fielded duty cycle of 6 %. Beyond 800, the millisecond
    # between squitters leaves too little room for chance (E087).
    max_per_second: Annotated[int, Meta(ge=10, le=800)] = 500
    """The most TIS-B and ADS-R squitters that the site may send in a second. The default is a duty
    cycle of 6 %. A site near a radar may be assigned less."""
    identification: bool = False
    """Also send TIS-B identification messages. The FAA's service does not."""
    coarse: bool = False
    """Send airborne TIS-B targets as coarse position messages. The FAA's service does not."""


class FisbSettings(Settings, frozen=True, kw_only=True):
    """The broadcast of FIS-B products, such as weather and NOTAMs."""

    max_wait_s: Annotated[float, Meta(ge=1, le=3600)] = 300
    """How long a product that has neither `repeat_s` nor `expires` may wait to be sent before it is
    discarded."""
    report_lists: tuple[Literal[8, 11, 12, 14, 15, 16, 17], ...] = (8, 11, 12, 14, 15, 16, 17)
    """The product ids for which the station makes a Current Report List (CRL)."""
    unassured_lists: Literal["none", "held", "all"] = "held"
    """Which CRLs are sent for a central that gives no [assurance](assurance.md): none, those that
    are not empty (`"held"`), or all."""
    look_ahead_nm: Annotated[int, Meta(ge=5, le=1275, multiple_of=5)] | None = None
    """The range that the CRLs of AIRMETs, SIGMETs and CWAs state. If it is not set, the station's
    [tier](configuration.md#site-id-and-tier) decides. NOTAM lists state 100 NM."""
    outage_scope: Annotated[str, Meta(pattern=r"\A[A-Z0-9,/]{1,64}\Z")] | None = None
    """The locations that an outage notice names, such as `"ZME,ZTL"`. If it is not set, the notice
    names the station."""


class ServiceStatusSettings(Settings, frozen=True, kw_only=True):
    """The messages that tell an aircraft that it is receiving TIS-B and ADS-R service."""

    lifetime_s: Annotated[float, Meta(ge=10, le=3600)] = 60
    """How long a client aircraft stays in service after the central last named it."""
    appendix_h: bool = False
    """For laboratories only: use the layouts of the draft ASAS Appendix H, which include airports.
    On UAT they use frame type 14, which avionics read as a CRL."""


class BroadcastSettings(Struct, frozen=True, kw_only=True):
    """All that the schedulers need to know. A running loop can be given a new one."""

    site: SiteSettings
    uat: UatSettings
    es: EsSettings = EsSettings()
    fisb: FisbSettings = FisbSettings()
    service_status: ServiceStatusSettings = ServiceStatusSettings()
