"""The BaseStation (SBS-1) format: 22 fields a line, each line type with its own few."""

import functools
import time

from firmware.adsb.report import ReportFields, Update
from firmware.link import Link
from firmware.track import AddressType
from firmware.units import MILLISECOND, SECOND

HEARTBEAT = b"\r\n"

_MILLISECONDS = [f".{each:03}" for each in range(1000)]
# Python 3.11 is slow to look up a member of an enumeration.
_UAT, _ICAO = Link.UAT, AddressType.ICAO
_POSITION, _ALTITUDE, _VELOCITY = Update.POSITION, Update.ALTITUDE, Update.VELOCITY
_IDENTITY, _STATUS = Update.IDENTITY, Update.STATUS


# MSG, its type, session, aircraft, address, flight and two times. Then: call sign, altitude, speed,
# track, latitude, longitude, vertical rate, squawk, alert, emergency, ident and on the ground.
def encode(report: ReportFields) -> bytes:
    """The format cannot mark an address as other than ICAO, so such targets are left out."""
    update = report.update
    whole = report.link is _UAT  # one UAT message holds what several squitters do
    if report.address_type is not _ICAO or (update is _STATUS and not (whole or report.squawk)):
        return b""
    stamp = _date_and_time(report.heard_ns // SECOND)
    stamp += _MILLISECONDS[report.heard_ns // MILLISECOND % 1000]
    head = f"1,1,{report.address:06X},1,{stamp},{stamp}"
    lines = ""
    if update is _POSITION or update is _ALTITUDE:
        altitude = _rounded(report.altitude_ft)
        place = f"{report.lat:.6f},{report.lon:.6f}" if update is _POSITION else ","
        if report.on_ground:
            lines = f"MSG,2,{head},,{altitude},{_speed_and_track(report)},{place},,,,,,-1\r\n"
        else:
            lines = f"MSG,3,{head},,{altitude},,,{place},,,,,,0\r\n"
    if (whole or update is _VELOCITY) and not report.on_ground:
        vertical = _rounded(report.vertical_fpm)
        lines += f"MSG,4,{head},,,{_speed_and_track(report)},,,{vertical},,,,,\r\n"
    if (whole or update is _IDENTITY) and report.callsign:
        lines += f"MSG,1,{head},{report.callsign:8},,,,,,,,,,,\r\n"
    if (whole or update is _STATUS) and report.squawk:
        flags = f"{_flag(report.emergency > 0)},{_flag(report.ident)}"
        lines += f"MSG,6,{head},,,,,,,,{report.squawk},,{flags},\r\n"
    return lines.encode()


def _speed_and_track(report: ReportFields) -> str:
    track_deg = report.ground_track_deg
    return (
        f"{_rounded(report.ground_speed_kt)},{'' if track_deg is None else round(track_deg) % 360}"
    )


@functools.lru_cache(maxsize=2)
def _date_and_time(second: int) -> str:
    return time.strftime("%Y/%m/%d,%H:%M:%S", time.gmtime(second))


def _rounded(value: float | None) -> str:
    return "" if value is None else str(round(value))


def _flag(value: bool) -> str:
    return "-1" if value else "0"
