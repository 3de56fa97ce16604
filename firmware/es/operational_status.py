"""Operational status: a target's version, equipment and quality figures (ICAO Table B-2-101).

Version 1 shares version 2's layout. It reserves the fields that version 2 added (`uat_in`, `sda`,
`gva`, `nacv`, `nic_c`, `sil_per_sample`), and its `es_in` says that there is a traffic display.
"""

from typing import Annotated

from firmware.bits import Flag, Unsigned
from firmware.es.codings import Format

TYPE_CODE = 31


class _Inverted(Flag):
    def encode(self, value: bool) -> int:
        return not value

    def decode(self, code: int) -> bool:
        return code == 0


class AirborneStatus(Format, frozen=True, kw_only=True, tag="airborne_status"):
    type_code: Annotated[int, Unsigned(5)] = TYPE_CODE
    subtype: Annotated[int, Unsigned(3)] = 0
    capability_format: Annotated[int, Unsigned(2)] = 0
    tcas: Annotated[bool, Flag()] = False
    es_in: Annotated[bool, Flag()] = False
    service_level: Annotated[int, Unsigned(2)] = 0
    report_capabilities: Annotated[int, Unsigned(4)] = 0
    uat_in: Annotated[bool, Flag()] = False
    adsr_nic_b: Annotated[bool, Flag()] = False  # the IMF has its place in the position
    reserved: Annotated[int, Unsigned(4)] = 0
    mode_format: Annotated[int, Unsigned(2)] = 0
    resolution_advisory: Annotated[bool, Flag()] = False
    ident: Annotated[bool, Flag()] = False
    atc_services: Annotated[bool, Flag()] = False
    single_antenna: Annotated[bool, Flag()] = False
    sda: Annotated[int, Unsigned(2)] = 0
    reserved_modes: Annotated[int, Unsigned(8)] = 0
    version: Annotated[int, Unsigned(3)] = 2
    nic_a: Annotated[bool, Flag()] = False
    nacp: Annotated[int, Unsigned(4)] = 0
    gva: Annotated[int, Unsigned(2)] = 0
    sil: Annotated[int, Unsigned(2)] = 0
    nic_baro: Annotated[bool, Flag()] = False
    heading_is_magnetic: Annotated[bool, Flag()] = False
    sil_per_sample: Annotated[bool, Flag()] = False
    imf: Annotated[bool, Flag()] = False


class AirborneStatusV1(AirborneStatus, frozen=True, kw_only=True, tag="airborne_status_v1"):
    tcas: Annotated[bool, _Inverted()] = False  # true also where the aircraft does not know
    version: Annotated[int, Unsigned(3)] = 1


class SurfaceStatus(Format, frozen=True, kw_only=True, tag="surface_status"):
    type_code: Annotated[int, Unsigned(5)] = TYPE_CODE
    subtype: Annotated[int, Unsigned(3)] = 1
    capability_format: Annotated[int, Unsigned(2)] = 0
    offset_applied: Annotated[bool, Flag()] = False
    es_in: Annotated[bool, Flag()] = False
    service_level: Annotated[int, Unsigned(2)] = 0
    low_power: Annotated[bool, Flag()] = False
    uat_in: Annotated[bool, Flag()] = False
    nacv: Annotated[int, Unsigned(3)] = 0
    nic_c: Annotated[bool, Flag()] = False
    size_code: Annotated[int, Unsigned(4)] = 0
    mode_format: Annotated[int, Unsigned(2)] = 0
    resolution_advisory: Annotated[bool, Flag()] = False
    ident: Annotated[bool, Flag()] = False
    atc_services: Annotated[bool, Flag()] = False
    single_antenna: Annotated[bool, Flag()] = False
    sda: Annotated[int, Unsigned(2)] = 0
    antenna_offset_code: Annotated[int, Unsigned(8)] = 0
    version: Annotated[int, Unsigned(3)] = 2
    nic_a: Annotated[bool, Flag()] = False
    nacp: Annotated[int, Unsigned(4)] = 0
    reserved: Annotated[int, Unsigned(2)] = 0
    sil: Annotated[int, Unsigned(2)] = 0
    direction_is_heading: Annotated[bool, Flag()] = False
    heading_is_magnetic: Annotated[bool, Flag()] = False
    sil_per_sample: Annotated[bool, Flag()] = False
    imf: Annotated[bool, Flag()] = False


class StatusV0(Format, frozen=True, kw_only=True, tag="status_v0"):
    type_code: Annotated[int, Unsigned(5)]
    subtype: Annotated[int, Unsigned(3)]
    capability_format: Annotated[int, Unsigned(3)]
    tcas: Annotated[bool, _Inverted()]
    es_in: Annotated[bool, Flag()]
    reserved: Annotated[int, Unsigned(42)]
    imf: Annotated[bool, Flag()]


OperationalStatus = AirborneStatus | SurfaceStatus | StatusV0


def layout_of(bits: int) -> type[OperationalStatus] | None:
    """Later versions keep to version 2's layout in all that it defines."""
    subtype, version = bits >> 48 & 7, bits >> 13 & 7
    if version == 0:
        return StatusV0 if subtype == 0 else None
    if subtype == 0:
        return AirborneStatusV1 if version == 1 else AirborneStatus
    return SurfaceStatus if subtype == 1 else None
