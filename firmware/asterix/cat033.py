"""Test and TIS-B reports: the FAA's category 033, version 3, as far as Table 3-8 tells it.

The table places each field but gives no scales. Those here are assumed (docs/asterix.md).
"""

import functools
from enum import IntEnum
from typing import Annotated

from firmware.asterix.blocks import explicit, record
from firmware.asterix.codings import Degrees, Scaled, TimeOfDay
from firmware.bits import Bearing, Flag, IfValid, Record, SignedQuantity, Unsigned
from firmware.es.codings import Text
from firmware.link import Link
from firmware.maintenance.records import SelfTestReport
from firmware.track import AddressType, Track
from firmware.units import to_ns

CATEGORY = 33

_TECHNOLOGIES = {Link.ES: 0b1000, Link.UAT: 0b0100}
_QUALIFIERS = {Link.ES: 1, Link.UAT: 5}  # Tables 3-6 and 3-7
_NO_VELOCITY = bytes(5)
_SIGNAL_FLOOR_DBFS = -80
_TISB_QUALIFIERS = {AddressType.ICAO: 2, AddressType.TRACK: 3, AddressType.ANONYMOUS: 3}  # UAT's
_STEPS_OF_25_FT = 2

_remembered = functools.lru_cache(maxsize=4096)


class ReportType(IntEnum):
    A = 1  # a track was updated (E3239)
    B = 2  # a station has sent it (E3238)


class _Version(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(2)] = 0
    status: Annotated[int, Unsigned(1)]
    number: Annotated[int, Unsigned(5)] = 3


class _LinkTechnology(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(1)] = 0
    version: Annotated[int, Unsigned(3)] = 2
    technology: Annotated[int, Unsigned(4)]


class _Time(Record, frozen=True):
    utc_ns: Annotated[int, TimeOfDay(32)]


class _Address(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(4)] = 0
    duplicate: Annotated[bool, Flag()]
    qualifier: Annotated[int, Unsigned(3)]
    address: Annotated[int, Unsigned(24)]


class _Integrity(Record, frozen=True, kw_only=True):
    utc_coupled: Annotated[bool, Flag()]  # E3252, E3253
    nic: Annotated[int, Unsigned(4)]
    sil_per_sample: Annotated[bool, Flag()] = False
    sil: Annotated[int, Unsigned(2)] = 3
    nacp: Annotated[int, Unsigned(5)]
    reserved: Annotated[int, Unsigned(1)] = 0
    test_mode: Annotated[bool, Flag()]
    enhanced_validation: Annotated[bool, Flag()] = False
    validation: Annotated[int, Unsigned(2)] = 3
    nacv: Annotated[int, Unsigned(4)] = 1  # E3254
    nic_baro: Annotated[int, Unsigned(2)] = 0


class _Position(Record, frozen=True):
    lat: Annotated[float, Degrees(24, 1 << 23)]
    lon: Annotated[float, Degrees(24, 1 << 23)]


class _NoAltitude(Record, frozen=True):
    """Zero would read as sea level, so the most negative code stands for none."""

    resolution: Annotated[int, Unsigned(2)] = 0
    altitude: Annotated[int, Unsigned(14)] = 0x2000


class _Altitude(Record, frozen=True, kw_only=True):
    resolution: Annotated[int, Unsigned(2)] = _STEPS_OF_25_FT
    ft: Annotated[float, Scaled(14, 25, signed=True)]


class _Velocity(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(1)] = 0
    barometric: Annotated[bool, Flag()]
    supersonic: Annotated[bool, Flag()]
    north_kt: Annotated[float | None, SignedQuantity(13, 1 / 4)]  # a sixteenth, if supersonic
    east_kt: Annotated[float | None, SignedQuantity(13, 1 / 4)]
    vertical_fpm: Annotated[float | None, SignedQuantity(11, 32)]


class _Callsign(Record, frozen=True):
    text: Annotated[str | None, Text(8)]


class _Particulars(Record, frozen=True, kw_only=True):
    """What Table 3-8 has no place for. The name of the station follows it."""

    format: Annotated[int, Unsigned(8)] = 1
    type: Annotated[int, Unsigned(2)]
    on_ground: Annotated[bool, Flag()]
    test_target: Annotated[bool, Flag()]
    spare: Annotated[int, Unsigned(3)] = 0
    heading_deg: Annotated[float | None, IfValid(Bearing(8))]


class _Quality(Record, frozen=True, kw_only=True):
    spare: Annotated[int, Unsigned(2)] = 0
    vertical_accuracy: Annotated[int, Unsigned(2)] = 0
    nic_6_supplement: Annotated[int, Unsigned(2)] = 0
    sda: Annotated[int, Unsigned(2)] = 2
    spare_8: Annotated[int, Unsigned(1)] = 0
    uplink_feedback: Annotated[int, Unsigned(3)] = 0
    spare_4: Annotated[int, Unsigned(1)] = 0
    signal_db: Annotated[float, Scaled(3, 10, signed=False)]


def self_test_report(report: SelfTestReport, service_volume: int, version_status: int) -> bytes:
    address = _Address(
        duplicate=report.duplicate, qualifier=_QUALIFIERS[report.link], address=report.address
    )
    integrity = _Integrity(
        utc_coupled=report.utc_coupled, nic=report.nic, nacp=report.nacp, test_mode=report.test_mode
    )
    signal_db = min(max(report.level_dbfs, _SIGNAL_FLOOR_DBFS), 0) - _SIGNAL_FLOOR_DBFS
    return record(
        {
            1: service_volume.to_bytes(2),
            2: _version(version_status),
            3: _technology(report.link),
            4: _Time(to_ns(report.time)).to_bytes(),  # E5242
            5: address.to_bytes(),
            6: integrity.to_bytes(),
            7: _Position(report.lat or 0, report.lon or 0).to_bytes(),  # E5269
            8: _NoAltitude().to_bytes(),
            9: _NO_VELOCITY,
            18: _Time(to_ns(report.heard)).to_bytes(),
            21: _Quality(signal_db=signal_db).to_bytes(),
        }
    )


def tisb_report(
    track: Track,
    event_ns: int,
    service_volume: int,
    version_status: int,
    *,
    sent_by: tuple[str, Link] | None = None,
    test_target: bool = False,
) -> bytes:
    """E042, E235. Type A has the time when the sensor's data came; Type B, when it was sent."""
    station, link = sent_by or ("", None)
    qualifier = _TISB_QUALIFIERS[track.address_type]
    return record(
        {
            1: service_volume.to_bytes(2),
            2: _version(version_status),
            3: _technology(link),
            4: _Time(track.time_ns).to_bytes(),
            5: _Address(duplicate=False, qualifier=qualifier, address=track.address).to_bytes(),
            6: _tisb_integrity(track.nic, track.sil, track.nacp, track.nacv),
            7: _Position(track.lat, track.lon).to_bytes(),
            8: _altitude(track.altitude_ft),
            9: _velocity(track),
            12: _callsign(track.callsign) if track.callsign else None,
            13: bytes([track.category]) if track.category else None,
            18: _Time(event_ns).to_bytes(),
            21: _TISB_QUALITY,
            22: _particulars(station, track.on_ground, test_target, track.heading_deg),
        }
    )


_TISB_QUALITY = _Quality(signal_db=0).to_bytes()  # E5211: SDA is 2


@_remembered
def _version(status: int) -> bytes:
    return _Version(status=status).to_bytes()


@_remembered
def _technology(link: Link | None) -> bytes:
    return _LinkTechnology(technology=_TECHNOLOGIES[link] if link else 0).to_bytes()


@_remembered
def _tisb_integrity(nic: int, sil: int, nacp: int, nacv: int) -> bytes:
    return _Integrity(
        utc_coupled=True,
        nic=nic,
        sil_per_sample=True,  # E5210
        sil=sil,
        nacp=nacp,
        test_mode=False,
        validation=0,
        nacv=nacv,
    ).to_bytes()


def _altitude(altitude_ft: float | None) -> bytes:
    return (_NoAltitude() if altitude_ft is None else _Altitude(ft=altitude_ft)).to_bytes()


def _velocity(track: Track) -> bytes:
    supersonic = track.is_supersonic(was_supersonic=False)
    scale = 1 / 16 if supersonic else 1
    return _Velocity(
        barometric=track.vertical_fpm is not None,
        supersonic=supersonic,
        north_kt=track.north_kt and track.north_kt * scale,
        east_kt=track.east_kt and track.east_kt * scale,
        vertical_fpm=track.vertical_fpm,
    ).to_bytes()


@functools.lru_cache(maxsize=1 << 15)
def _callsign(text: str) -> bytes:
    return _Callsign(text).to_bytes()


@_remembered
def _particulars(station: str, on_ground: bool, test: bool, heading_deg: float | None) -> bytes:
    kind = ReportType.B if station else ReportType.A
    head = _Particulars(type=kind, on_ground=on_ground, test_target=test, heading_deg=heading_deg)
    return explicit(head.to_bytes() + station.encode("ascii", "replace")[:64])
