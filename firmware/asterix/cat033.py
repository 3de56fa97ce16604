"""The ADS-B test report: the FAA's category 033, version 3, as far as Table 3-8 tells it.

The table places each field but gives no scales. Those here are assumed (docs/asterix.md).
"""

from typing import Annotated

from firmware.asterix.blocks import record
from firmware.asterix.codings import Degrees, Scaled, TimeOfDay
from firmware.bits import Flag, Record, Unsigned
from firmware.link import Link
from firmware.maintenance.records import SelfTestReport
from firmware.units import to_ns

CATEGORY = 33

_TECHNOLOGIES = {Link.ES: 0b1000, Link.UAT: 0b0100}
_QUALIFIERS = {Link.ES: 1, Link.UAT: 5}  # Tables 3-6 and 3-7
_NO_VELOCITY = bytes(5)
_SIGNAL_FLOOR_DBFS = -80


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
            2: _Version(status=version_status).to_bytes(),
            3: _LinkTechnology(technology=_TECHNOLOGIES[report.link]).to_bytes(),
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
