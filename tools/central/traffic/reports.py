"""A station's ADS-B report, as the central reads it from an `adsb` message."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from firmware.link import Link
from firmware.track import AddressType
from firmware.units import METRES_PER_NM
from station.protocol.requests import MAX_BATCH, Time
from tools.central.stations.settings import Latitude, Longitude
from tools.central.surveillance.rows import FIX, NONE, Rows, adsb_key, blank
from tools.central.traffic.settings import Thresholds, UpTo3

_FIXED_BEACON = 5  # UAT's address qualifier
# The 95 % radius of each NACp (DO-242A Table 2-3), and that radius in standard deviations.
_ACCURACY_M = (*(nm * METRES_PER_NM for nm in (20, 10, 4, 2, 1, 0.5, 0.3, 0.1, 0.05)), 30, 10, 3)
_SIGMAS_AT_95 = 2.45

_Nibble = Annotated[int, Meta(ge=0, le=15)]
_UpTo7 = Annotated[int, Meta(ge=0, le=7)]
_Measure = Annotated[float, Meta(ge=-200_000, le=200_000)]


class Heard(Struct, frozen=True, kw_only=True, gc=False):
    """docs/adsb.md has the meanings. Quality figures may hold a reserved value."""

    link: Link
    address: Annotated[int, Meta(ge=0, le=0xFFFFFF)]
    address_type: AddressType = AddressType.ICAO
    qualifier: _UpTo7 = 0
    time: Time
    lat: Latitude
    lon: Longitude
    altitude_ft: _Measure | None = None
    geometric_altitude_ft: _Measure | None = None
    on_ground: bool = False
    north_kt: _Measure | None = None
    east_kt: _Measure | None = None
    vertical_fpm: _Measure | None = None
    heading_deg: _Measure | None = None
    airspeed_kt: _Measure | None = None
    callsign: Annotated[str, Meta(max_length=8)] | None = None
    category: Annotated[int, Meta(ge=0, le=39)] = 0
    squawk: Annotated[str, Meta(max_length=4)] | None = None
    emergency: _UpTo7 = 0
    version: _UpTo7 = 0
    nic: _Nibble = 0
    nacp: _Nibble = 0
    nacv: _UpTo7 = 0
    sil: UpTo3 = 0
    sda: UpTo3 = 0
    sil_per_sample: bool = False
    nic_baro: bool = False
    uat_in: bool = False
    es_in: bool = False
    tcas: bool = False
    duplicate: bool = False
    range_fits: bool | None = None

    @property
    def key(self) -> int:
        return adsb_key(self.address, self.qualifier)

    @property
    def code(self) -> int:
        digits = self.squawk or ""
        return int(digits, 8) if len(digits) == 4 and not digits.strip("01234567") else NONE

    @property
    def is_beacon(self) -> bool:
        return self.qualifier == _FIXED_BEACON

    @property
    def is_credible(self) -> bool:
        """Not the zeros of avionics that are starting (E009), nor belied by its time of flight."""
        starting = not (self.lat or self.lon or self.nacp or self.nic or self.sil)
        return not starting and self.range_fits is not False

    def meets(self, least: Thresholds) -> bool:
        return (
            self.nacp >= least.nacp
            and self.nic >= least.nic
            and self.sil >= least.sil
            and self.nacv >= least.nacv
            and (self.sda >= least.sda or self.version < 2)  # only version 2 has an SDA
        )


_Reports = list[Heard]


def read_reports(raw: Any) -> tuple[list[Heard], int]:
    """The good reports of a batch, and how many were bad."""
    if not isinstance(raw, list) or len(raw) > MAX_BATCH:
        return [], 1
    with suppress(msgspec.ValidationError):
        return msgspec.convert(raw, _Reports), 0
    good = []
    for item in raw:
        with suppress(msgspec.ValidationError):
            good.append(msgspec.convert(item, Heard))
    return good, len(raw) - len(good)


def fixes_of(reports: Sequence[Heard], received_s: float) -> Rows:
    """What the tracker wants of ADS-B."""
    fixes = blank(FIX, len(reports))
    for name in ("lat", "lon", "altitude_ft", "north_kt", "east_kt", "vertical_fpm"):
        fixes[name] = [getattr(each, name) for each in reports]  # None becomes NaN
    for name in ("code", "on_ground"):
        fixes[name] = [getattr(each, name) for each in reports]
    fixes["received_s"] = received_s
    fixes["time_s"] = [each.time for each in reports]
    fixes["adsb"] = [each.key for each in reports]
    fixes["address"] = [NONE if each.qualifier else each.address for each in reports]
    fixes["sigma_m"] = [_ACCURACY_M[each.nacp if each.nacp <= 11 else 0] for each in reports]
    fixes["sigma_m"] /= _SIGMAS_AT_95
    return fixes
