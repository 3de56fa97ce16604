"""ADS-B target reports: ASTERIX CAT021, edition 2.6."""

import functools

from firmware.adsb.report import Report, Update
from firmware.asterix import cat021_items as items
from firmware.asterix.blocks import extended, record
from firmware.asterix.cat023 import SERVICES
from firmware.asterix.codings import DataSource, time_of_day
from firmware.bits import Record
from firmware.link import Link
from firmware.maintenance.records import Function

CATEGORY = 21

_ICAO, _DUPLICATE, _VEHICLE, _ANONYMOUS = range(4)
_ADDRESS_TYPES = {0: _ICAO, 4: _VEHICLE}  # by qualifier
_STEPS_OF_25_FT, _UNKNOWN_STEPS = 0, 2
_TECHNOLOGIES = {Link.UAT: 1, Link.ES: 2}
_LATEST_VERSION = 2
_PERMANENT_ALERT, _IDENT = 1, 3
# Version 0 has NUCp in NIC's place. By NIC, the highest whose radius is no tighter.
_NUCP = (0, 1, 2, 2, 3, 4, 5, 6, 7, 7, 8, 9, 0, 0, 0, 0)
EMITTERS = {
    1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 6: 6, 7: 10,  # set A
    9: 11, 10: 12, 11: 16, 12: 15, 14: 13, 15: 14,  # set B
    17: 20, 18: 21, 19: 22, 20: 23, 21: 24,  # set C
}  # fmt: skip

# Most items are the same from one report of a target to the next, and for many targets.
_cached = functools.lru_cache(maxsize=4096)


def target_report(source: DataSource, report: Report, *, no_go: bool) -> bytes | None:
    """Only a new position makes a report. `no_go` is as in the last ground station report."""
    if report.update is not Update.POSITION or report.lat is None or report.lon is None:
        return None
    r = report
    emitter = EMITTERS.get(r.category)
    return record(
        {
            1: _source(source),
            2: _descriptor(r.link, r.qualifier, r.duplicate, r.on_ground, r.range_fits, no_go),
            4: bytes([SERVICES[Function.ADSB, r.link].id]),
            5: time_of_day(r.time_ns or r.heard_ns),
            7: items.Position(report.lat, report.lon).to_bytes(),
            9: _item(items.IndicatedAirspeed, r.indicated_airspeed_kt),
            10: _item(items.TrueAirspeed, r.airspeed_kt),
            11: r.address.to_bytes(3),
            12: time_of_day(r.heard_ns),
            16: _item(items.GeometricHeight, r.geometric_altitude_ft),
            17: _quality(
                r.version, r.nacv, r.nic, r.nic_baro, r.sil, r.nacp, r.sil_per_sample, r.sda
            ),
            18: _version(r.link, r.version),
            19: int(r.squawk, 8).to_bytes(2) if r.squawk else None,
            21: _item(items.FlightLevel, r.altitude_ft),
            22: _item(items.Heading, r.magnetic_heading_deg),
            23: _status(r.emergency, r.ident),
            24 if r.vertical_is_barometric else 25: _item(items.VerticalRate, r.vertical_fpm),
            26: _ground_vector(r),
            29: _item(items.Identification, r.callsign),
            30: bytes([emitter]) if emitter else None,
        }
    )


def _ground_vector(report: Report) -> bytes | None:
    """The item is for a target in the air."""
    speed_kt, track_deg = report.ground_speed_kt, report.ground_track_deg
    if report.on_ground or speed_kt is None or track_deg is None:
        return None
    return items.GroundVector(speed_kt=speed_kt, track_deg=track_deg).to_bytes()


@_cached
def _item(layout: type[Record], value: object) -> bytes | None:
    """`value` is the last field; any before it keep their defaults."""
    return None if value is None else layout(**{layout.__struct_fields__[-1]: value}).to_bytes()


@_cached
def _source(source: DataSource) -> bytes:
    return source.to_bytes()


@_cached
def _descriptor(
    link: Link,
    qualifier: int,
    duplicate: bool,
    on_ground: bool,
    range_fits: bool | None,
    no_go: bool,
) -> bytes:
    suspect = range_fits is False
    return extended(
        items.Descriptor(
            address_type=_DUPLICATE if duplicate else _ADDRESS_TYPES.get(qualifier, _ANONYMOUS),
            altitude_resolution=_STEPS_OF_25_FT if link is Link.UAT else _UNKNOWN_STEPS,
        ),
        items.DescriptorExtension(on_ground=on_ground, confidence=int(suspect)),
        *(
            [items.ErrorConditions(position_check_failed=suspect, no_go=no_go)]
            if suspect or no_go
            else []
        ),
    )


@_cached
def _quality(
    version: int,
    nacv: int,
    nic: int,
    nic_baro: bool,
    sil: int,
    nacp: int,
    sil_per_sample: bool,
    sda: int,
) -> bytes:
    """Each version of the MOPS adds an octet."""
    parts = (
        items.Quality(nacv, nic if version else _NUCP[nic]),
        items.Accuracy(nic_baro, sil, nacp),
        items.Assurance(sil_per_sample=sil_per_sample, sda=sda),
    )
    return extended(*parts[: version + 1])


@_cached
def _version(link: Link, version: int) -> bytes:
    unsupported = version > _LATEST_VERSION
    return items.Version(
        unsupported=unsupported, number=version, technology=_TECHNOLOGIES[link]
    ).to_bytes()


@_cached
def _status(emergency: int, ident: bool) -> bytes:
    condition = _PERMANENT_ALERT if emergency else _IDENT if ident else 0
    return items.TargetStatus(emergency=emergency, surveillance_status=condition).to_bytes()
