"""The `adsb` message and its record, `AdsbReport`: the ADS-B that a station has received."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Annotated, Any, Self

from msgspec import Meta, Struct, defstruct, to_builtins
from msgspec.structs import astuple, fields

from firmware.adsb.report import Report
from firmware.link import Link
from firmware.track import AddressType
from firmware.units import SECOND
from station.protocol.requests import Time

_REPORTS_PER_MESSAGE = 200
_FIXED_BEACON = 5  # UAT's address qualifier

_UpTo3 = Annotated[int, Meta(ge=0, le=3)]
_UpTo7 = Annotated[int, Meta(ge=0, le=7)]
_UpTo15 = Annotated[int, Meta(ge=0, le=15)]
_Measure = Annotated[float, Meta(ge=-200_000, le=200_000)]


class AdsbReport(Struct, frozen=True, kw_only=True, gc=False):
    """One item of an `adsb` message's `reports`: `adsb-report` in `central.cddl`.

    Read and check one with `msgspec.convert(item, AdsbReport)`. A field that a track has too has
    the same name and meaning, and None means "not available". A quality figure may hold a reserved
    value. docs/reference/adsb.md describes the fields.
    """

    link: Link
    address: Annotated[int, Meta(ge=0, le=0xFFFFFF)]
    address_type: AddressType = AddressType.ICAO
    qualifier: _UpTo7 = 0  # UAT's; on 1090 MHz, 0 for an ICAO address and 1 for another
    level_dbfs: float | None = None

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    altitude_ft: _Measure | None = None  # pressure altitude
    geometric_altitude_ft: _Measure | None = None
    on_ground: bool = False

    north_kt: _Measure | None = None
    east_kt: _Measure | None = None
    ground_speed_kt: float | None = None
    vertical_fpm: _Measure | None = None
    vertical_is_barometric: bool = False
    heading_deg: _Measure | None = None
    magnetic_heading_deg: float | None = None
    airspeed_kt: _Measure | None = None
    indicated_airspeed_kt: float | None = None

    callsign: Annotated[str, Meta(max_length=8)] | None = None
    category: Annotated[int, Meta(ge=0, le=39)] = 0
    squawk: Annotated[str, Meta(max_length=4)] | None = None
    emergency: _UpTo7 = 0
    ident: bool = False

    version: _UpTo7 = 0
    nic: _UpTo15 = 0
    nacp: _UpTo15 = 0
    nacv: _UpTo7 = 0
    sil: _UpTo3 = 0
    sda: _UpTo3 = 0
    sil_per_sample: bool = False
    nic_baro: bool = False
    uat_in: bool = False
    es_in: bool = False
    tcas: bool = False

    duplicate: bool = False  # the address is in use in two places, and the fields may be mixed
    range_fits: bool | None = None  # whether the time of flight on UAT agrees with the position

    heard: float | None = None  # POSIX seconds: when the latest message arrived
    time: Time  # POSIX seconds: when the position applied

    @classmethod
    def of(cls, report: Report) -> Self:
        """Convert a report of the station's receiver."""
        return cls(**dict(zip(_NAMES, _values(report), strict=True)))

    @property
    def is_beacon(self) -> bool:
        """Whether the sender is a fixed ADS-B beacon."""
        return self.qualifier == _FIXED_BEACON

    def to_wire(self) -> dict[str, Any]:
        """What is not available is left out, and so is a flag that is not set."""
        item: dict[str, Any] = to_builtins(_Item(*astuple(self)))
        return item


_NAMES = AdsbReport.__struct_fields__
_copied = attrgetter(*_NAMES[:-2])  # all but the two times
# The same fields, for msgspec to leave out those that are still at a default of None or False.
_Item = defstruct(
    "_Item",
    [(each.name, Any, False if each.default is False else None) for each in fields(AdsbReport)],
    omit_defaults=True,
    gc=False,
)


def _values(report: Report) -> tuple[Any, ...]:
    """The fields of an `AdsbReport`, in order."""
    heard_ns = report.heard_ns
    return (*_copied(report), heard_ns / SECOND, (report.time_ns or heard_ns) / SECOND)


def adsb_messages(reports: Sequence[Report]) -> list[dict[str, Any]]:
    items = to_builtins([_Item(*_values(report)) for report in reports])
    return [
        {"type": "adsb", "reports": items[at : at + _REPORTS_PER_MESSAGE]}
        for at in range(0, len(items), _REPORTS_PER_MESSAGE)
    ]
