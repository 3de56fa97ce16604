"""Ground station and service status reports: ASTERIX CAT023, edition 1.3."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Annotated, NamedTuple

from firmware.asterix.blocks import MAX_EXPLICIT_BYTES, explicit, extended, record, repetitive
from firmware.asterix.codings import DataSource, time_of_day
from firmware.bits import Flag, Record, Unsigned
from firmware.link import Link
from firmware.maintenance.records import Function, Level, Mode, ModeReport, Parameter

CATEGORY = 23
PERIOD_S = 5  # Table 3-5


class ServiceIdentification(Record, frozen=True):
    """Item 015."""

    id: Annotated[int, Unsigned(4)]
    type: Annotated[int, Unsigned(4)]


# The category has no type for ADS-R, which travels in TIS-B's formats, and one only for FIS-B.
SERVICES = {
    (Function.ADSB, Link.ES): ServiceIdentification(1, type=2),
    (Function.ADSB, Link.UAT): ServiceIdentification(2, type=3),
    (Function.TISB, Link.ES): ServiceIdentification(3, type=5),
    (Function.TISB, Link.UAT): ServiceIdentification(4, type=6),
    (Function.ADSR, Link.ES): ServiceIdentification(5, type=5),
    (Function.ADSR, Link.UAT): ServiceIdentification(6, type=6),
    (Function.FISB, Link.UAT): ServiceIdentification(7, type=7),
}


class StationState(Record, frozen=True, kw_only=True):
    """Item 100, first part."""

    no_go: Annotated[bool, Flag()]
    processor_overload: Annotated[bool, Flag()]
    ground_link_overload: Annotated[bool, Flag()]
    monitored: Annotated[bool, Flag()]
    time_invalid: Annotated[bool, Flag()]
    spoofed: Annotated[bool, Flag()] = False
    renumbered: Annotated[bool, Flag()] = False


class Count(IntEnum):
    TOO_OLD = 1
    NOT_CONVERTED = 2
    RECEIVED = 3
    TRANSMITTED = 4


class _Period(Record, frozen=True):
    seconds: Annotated[int, Unsigned(7)] = PERIOD_S


class _Configuration(Record, frozen=True):
    """Item 101, first part. A period of 0 means that data drives the category 021 reports."""

    report_period: Annotated[int, Unsigned(8)] = 0
    service_class: Annotated[int, Unsigned(3)] = 0
    spare: Annotated[int, Unsigned(4)] = 0


class _ServiceState(Record, frozen=True, kw_only=True):
    """Item 110."""

    spare: Annotated[int, Unsigned(4)] = 0
    status: Annotated[int, Unsigned(3)]


class _Counter(Record, frozen=True, kw_only=True):
    """One of item 120."""

    type: Annotated[int, Unsigned(8)]
    since_last_report: Annotated[bool, Flag()] = True
    spare: Annotated[int, Unsigned(7)] = 0
    value: Annotated[int, Unsigned(32)]


class _ParameterHead(Record, frozen=True):
    level: Annotated[int, Unsigned(2)]
    name_bytes: Annotated[int, Unsigned(6)]


class _Codes(NamedTuple):
    status: int  # item 110's nearest
    exact: int  # ours, in the special purpose field


_FAILED, _DISABLED, _DEGRADED, _NORMAL, _INITIALISATION = range(1, 6)
_MODES = {
    Mode.ONLINE: _Codes(_NORMAL, 1),
    Mode.DEGRADED: _Codes(_DEGRADED, 2),
    Mode.OFFLINE: _Codes(_FAILED, 3),
    Mode.TEST: _Codes(_INITIALISATION, 4),
    Mode.NOT_OFFERED: _Codes(_DISABLED, 5),
}
_LEVELS = {Level.NORMAL: 0, Level.ALERT: 1, Level.ALARM: 2}
_SPECIAL_FORMAT = b"\x01"
_MAX_NAME_BYTES = 63
_MAX_COUNT = 0xFFFFFFFF


def station_reports(
    source: DataSource, utc_ns: int, state: StationState, parameters: Iterable[Parameter]
) -> list[bytes]:
    """E124. There is one report, unless the parameters overflow its special purpose field."""
    fields = [_SPECIAL_FORMAT]
    for parameter in parameters:
        name = parameter.name.encode("ascii", "replace")[:_MAX_NAME_BYTES]
        entry = _ParameterHead(_LEVELS[parameter.level], len(name)).to_bytes() + name
        if len(fields[-1]) + len(entry) > MAX_EXPLICIT_BYTES:
            fields.append(_SPECIAL_FORMAT)
        fields[-1] += entry
    return [
        _report(source, 1, utc_ns, {5: extended(state, _Period()), 14: explicit(field)})
        for field in fields
    ]


def service_report(source: DataSource, utc_ns: int, mode: ModeReport) -> bytes:
    """E119 to E123."""
    codes = _MODES[mode.mode]
    by_choice = mode.mode is mode.chosen is Mode.OFFLINE
    items = {
        3: SERVICES[mode.function, mode.link].to_bytes(),
        6: extended(_Configuration(), _Period()),
        8: extended(_ServiceState(status=_DISABLED if by_choice else codes.status)),
        14: explicit(_SPECIAL_FORMAT + bytes([codes.exact])),
    }
    return _report(source, 2, utc_ns, items)


def statistics_report(
    source: DataSource, utc_ns: int, service: ServiceIdentification, counts: Mapping[Count, int]
) -> bytes:
    """E3201. The counts are since the last report."""
    counters = [
        _Counter(type=kind, value=min(value, _MAX_COUNT)).to_bytes()
        for kind, value in counts.items()
    ]
    return _report(source, 3, utc_ns, {3: service.to_bytes(), 9: repetitive(counters)})


def _report(source: DataSource, report_type: int, utc_ns: int, items: dict[int, bytes]) -> bytes:
    common = {1: source.to_bytes(), 2: bytes([report_type]), 4: time_of_day(utc_ns)}
    return record(common | items)
