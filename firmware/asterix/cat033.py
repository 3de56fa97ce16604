"""Test and TIS-B reports: the FAA's ASTERIX CAT033, version 3, as far as Table 3-8 defines it.

The table places each field but gives no scales. EUROCONTROL publishes the category (ASTERIX Part
12, Category 033), but we have no copy, so the scales here are assumed (docs/reference/asterix.md).
"""

import functools

from firmware.asterix import cat033_items as items
from firmware.asterix.blocks import explicit, record
from firmware.link import Link
from firmware.maintenance.records import SelfTestReport
from firmware.track import AddressType, Track
from firmware.units import to_ns

CATEGORY = 33
TISB_QUALIFIERS = {AddressType.ICAO: 2, AddressType.TRACK: 3, AddressType.ANONYMOUS: 3}  # UAT's
TISB_QUALITY = items.Quality(signal_db=0).to_bytes()  # E5211: SDA is 2

_TECHNOLOGIES = {Link.ES: 0b1000, Link.UAT: 0b0100}
_QUALIFIERS = {Link.ES: 1, Link.UAT: 5}  # Tables 3-6 and 3-7
_NO_VELOCITY = bytes(5)
_SIGNAL_FLOOR_DBFS = -80

_cached = functools.lru_cache(maxsize=4096)


def self_test_report(report: SelfTestReport, service_volume: int, version_status: int) -> bytes:
    address = items.Address(
        duplicate=report.duplicate, qualifier=_QUALIFIERS[report.link], address=report.address
    )
    integrity = items.Integrity(
        utc_coupled=report.utc_coupled, nic=report.nic, nacp=report.nacp, test_mode=report.test_mode
    )
    signal_db = min(max(report.level_dbfs, _SIGNAL_FLOOR_DBFS), 0) - _SIGNAL_FLOOR_DBFS
    return record(
        {
            1: service_volume.to_bytes(2),
            2: _version(version_status),
            3: _technology(report.link),
            4: items.Time(to_ns(report.time)).to_bytes(),  # E5242
            5: address.to_bytes(),
            6: integrity.to_bytes(),
            7: items.Position(report.lat or 0, report.lon or 0).to_bytes(),  # E5269
            8: items.NoAltitude().to_bytes(),
            9: _NO_VELOCITY,
            18: items.Time(to_ns(report.heard)).to_bytes(),
            21: items.Quality(signal_db=signal_db).to_bytes(),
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
    qualifier = TISB_QUALIFIERS[track.address_type]
    return record(
        {
            1: service_volume.to_bytes(2),
            2: _version(version_status),
            3: _technology(link),
            4: items.Time(track.time_ns).to_bytes(),
            5: items.Address(
                duplicate=False, qualifier=qualifier, address=track.address
            ).to_bytes(),
            6: tisb_integrity(track.nic, track.sil, track.nacp, track.nacv),
            7: items.Position(track.lat, track.lon).to_bytes(),
            8: _altitude(track.altitude_ft),
            9: _velocity(track),
            12: callsign(track.callsign),
            13: bytes([track.category]),
            18: items.Time(event_ns).to_bytes(),
            21: TISB_QUALITY,
            22: _special_purpose(station, track.on_ground, test_target, track.heading_deg),
        }
    )


@_cached
def _version(status: int) -> bytes:
    return items.Version(status=status).to_bytes()


@_cached
def _technology(link: Link | None) -> bytes:
    return items.LinkTechnology(technology=_TECHNOLOGIES[link] if link else 0).to_bytes()


@_cached
def tisb_integrity(nic: int, sil: int, nacp: int, nacv: int) -> bytes:
    return items.Integrity(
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
    return (
        items.NoAltitude() if altitude_ft is None else items.Altitude(ft=altitude_ft)
    ).to_bytes()


def _velocity(track: Track) -> bytes:
    supersonic = track.is_supersonic(was_supersonic=False)
    scale = items.SUPERSONIC_SCALE if supersonic else 1
    return items.Velocity(
        barometric=track.vertical_fpm is not None,
        supersonic=supersonic,
        north_kt=track.north_kt and track.north_kt * scale,
        east_kt=track.east_kt and track.east_kt * scale,
        vertical_fpm=track.vertical_fpm,
    ).to_bytes()


@functools.lru_cache(maxsize=1 << 15)
def callsign(text: str | None) -> bytes:
    """All zero for none."""
    return items.Callsign(text).to_bytes() if text else bytes(6)


@_cached
def _special_purpose(station: str, on_ground: bool, test: bool, heading_deg: float | None) -> bytes:
    kind = items.ReportType.B if station else items.ReportType.A
    head = items.SpecialPurpose(
        type=kind, on_ground=on_ground, test_target=test, heading_deg=heading_deg
    )
    return explicit(head.to_bytes() + station.encode("ascii", "replace")[:64])
