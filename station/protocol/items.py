"""The items of a batch: tracks, products and clients, with every range that the air allows."""

import hashlib
import re
from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta, Struct

from firmware.fisb.product import MAX_PRIORITY, Product, ReportId
from firmware.link import Link, Service
from firmware.schedule.evidence import SUBJECTS
from firmware.settings import SettingError
from firmware.track import AddressType, Track
from firmware.uat.uplink import MAX_FRAME_DATA_BYTES
from firmware.units import SECOND, to_ns
from station.protocol.requests import Time

MAX_FRAMES = 2048

_Address = Annotated[int, Meta(ge=0, le=0xFFFFFF)]
_Altitude = Annotated[float, Meta(ge=-1000, le=101_325)]
_Speed = Annotated[float, Meta(ge=-4084, le=4084)]
_UpTo3 = Annotated[int, Meta(ge=0, le=3)]
_UpTo11 = Annotated[int, Meta(ge=0, le=11)]
_Frame = Annotated[bytes, Meta(min_length=1, max_length=MAX_FRAME_DATA_BYTES)]
ProductName = Annotated[str, Meta(min_length=1, max_length=128)]

_CALLSIGN = re.compile("[A-Za-z0-9 ]{0,8}")
_CATEGORIES = {f"{name}{code}": 8 * n + code for n, name in enumerate("ABCD") for code in range(8)}


class TrackItem(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    address: _Address
    address_type: AddressType
    time: Time
    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    links: Annotated[tuple[Link, ...], Meta(min_length=1, max_length=2)] | None = None
    service: Literal["tisb", "adsr"] | None = None
    altitude_ft: _Altitude | None = None
    geometric_altitude_ft: _Altitude | None = None
    north_kt: _Speed | None = None
    east_kt: _Speed | None = None
    vertical_fpm: Annotated[float, Meta(ge=-32_576, le=32_576)] | None = None
    vertical_is_geometric: bool | None = None
    heading_deg: Annotated[float, Meta(ge=0, le=360)] | None = None
    airspeed_kt: Annotated[float, Meta(ge=0, le=4084)] | None = None
    on_ground: bool | None = None
    nic: _UpTo11 | None = None
    nacp: _UpTo11 | None = None
    nacv: Annotated[int, Meta(ge=0, le=4)] | None = None
    sil: _UpTo3 | None = None
    callsign: str | None = None
    category: Annotated[int, Meta(ge=0, le=31)] | str | None = None
    version: Annotated[int, Meta(ge=0, le=2)] | None = None
    sda: _UpTo3 | None = None
    sil_per_sample: bool | None = None
    nic_baro: bool | None = None
    emergency: Annotated[int, Meta(ge=0, le=7)] | None = None
    uat_in: bool | None = None
    es_in: bool | None = None
    tcas: bool | None = None

    def __post_init__(self) -> None:
        if self.callsign and not _CALLSIGN.fullmatch(self.callsign.strip(" ")):
            raise SettingError("callsign", "expected up to 8 of A-Z, 0-9 and space")
        if isinstance(self.category, str) and self.category not in _CATEGORIES:
            raise SettingError("category", "expected 0 to 31, or A0 to D7")

    def to_track(self, time_ns: int) -> Track:
        """`time_ns` is `time` as station time."""
        category = self.category or 0
        return Track(
            address=self.address,
            address_type=self.address_type,
            time_ns=time_ns,
            lat=self.lat,
            lon=self.lon,
            service=Service.ADSR if self.service == "adsr" else Service.TISB,
            altitude_ft=self.altitude_ft,
            geometric_altitude_ft=self.geometric_altitude_ft,
            north_kt=self.north_kt,
            east_kt=self.east_kt,
            vertical_fpm=self.vertical_fpm,
            vertical_is_geometric=bool(self.vertical_is_geometric),
            heading_deg=self.heading_deg,
            airspeed_kt=self.airspeed_kt,
            on_ground=bool(self.on_ground),
            nic=self.nic or 0,
            nacp=self.nacp or 0,
            nacv=self.nacv or 0,
            sil=self.sil or 0,
            callsign=(self.callsign or "").strip().upper() or None,
            category=_CATEGORIES[category] if isinstance(category, str) else category,
            version=2 if self.version is None else self.version,
            sda=self.sda or 0,
            sil_per_sample=bool(self.sil_per_sample),
            nic_baro=bool(self.nic_baro),
            emergency=self.emergency or 0,
            uat_in=bool(self.uat_in),
            es_in=bool(self.es_in),
            tcas=bool(self.tcas),
        )


class ReportName(Struct, frozen=True, kw_only=True, gc=False):
    product_id: Literal[8, 11, 12, 14, 15, 16, 17]
    number: Annotated[int, Meta(ge=0, le=16_383)]
    year: Annotated[int, Meta(ge=0, le=127)]
    text: bool | None = True
    graphic: bool | None = False

    def to_report_id(self) -> ReportId:
        return ReportId(
            product_id=self.product_id,
            number=self.number,
            year=self.year,
            text=self.text is not False,
            graphic=bool(self.graphic),
        )


class ProductItem(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    id: ProductName
    frames: Annotated[tuple[_Frame, ...], Meta(min_length=1, max_length=MAX_FRAMES)]
    frame_type: Annotated[int, Meta(ge=0, le=15)] | None = None
    repeat_s: Annotated[float, Meta(ge=1, le=86_400)] | None = None
    expires: Annotated[float, Meta(ge=0, le=9e9)] | None = None
    priority: Annotated[int, Meta(ge=0, le=MAX_PRIORITY)] | None = None
    report: ReportName | None = None

    def to_product(self) -> Product:
        return Product(
            id=self.id,
            frames=self.frames,
            frame_type=self.frame_type or 0,
            repeat_ns=None if self.repeat_s is None else round(self.repeat_s * SECOND),
            expires_ns=None if self.expires is None else to_ns(self.expires),
            priority=self.priority or 0,
            report=None if self.report is None else self.report.to_report_id(),
        )


class ClientItem(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    """An aircraft that is told of its service; under Appendix H, perhaps an airport instead."""

    address: _Address | None = None
    airport: Annotated[str, Meta(pattern=r"\A[A-Z0-9]{3}\Z")] | None = None
    qualifier: Annotated[int, Meta(ge=0, le=7)] | None = 0
    link: Link
    in_service: bool

    def __post_init__(self) -> None:
        if (self.address is None) == (self.airport is None):
            raise SettingError("address", "a client has either an address or an airport")


class ClaimItem(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    """`subject` is good `until` a time. `because` says why the central cannot renew that."""

    subject: str
    until: Time | None = None
    because: str | None = None
    range_nm: Annotated[int, Meta(ge=0, le=10_800)] | None = None

    def __post_init__(self) -> None:
        if self.subject not in SUBJECTS:
            raise SettingError("subject", "expected fisb, traffic or a kind of product")


def digest(frames: Iterable[bytes]) -> bytes:
    """How an inventory names content: 8 bytes of SHA-256 over each frame's length and data."""
    return hashlib.sha256(b"".join(len(data).to_bytes(2) + data for data in frames)).digest()[:8]
