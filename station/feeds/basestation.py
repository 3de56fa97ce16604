"""The BaseStation (SBS-1) format: 22 fields a line, each line type with its own few."""

import functools
import time

from firmware.adsb.report import Report, Update
from firmware.link import Link
from firmware.track import AddressType
from firmware.units import MILLISECOND, SECOND
from station.formats.reports import BASESTATION_COLUMNS

HEARTBEAT = b"\r\n"

_IDENTITY, _SURFACE, _AIRBORNE, _VELOCITY, _SQUAWK = 1, 2, 3, 4, 6


def encode(report: Report) -> bytes:
    """The format cannot mark an address as other than ICAO, so such targets are left out."""
    if report.address_type is not AddressType.ICAO:
        return b""
    whole = report.link is Link.UAT  # one UAT message holds what several squitters do
    lines = []
    if report.update in (Update.POSITION, Update.ALTITUDE):
        lines.append(_position(report))
    if (whole or report.update is Update.VELOCITY) and not report.on_ground:
        vertical = _rounded(report.vertical_fpm)
        lines.append(_line(_VELOCITY, report, vertical=vertical, **_motion(report)))
    if (whole or report.update is Update.IDENTITY) and report.callsign:
        lines.append(_line(_IDENTITY, report, callsign=report.callsign.ljust(8)))
    if (whole or report.update is Update.STATUS) and report.squawk:
        flags = {"emergency": _flag(report.emergency > 0), "ident": _flag(report.ident)}
        lines.append(_line(_SQUAWK, report, squawk=report.squawk, **flags))
    return "".join(lines).encode()


def _position(report: Report) -> str:
    values = {"ground": _flag(report.on_ground), "altitude": _rounded(report.altitude_ft)}
    if report.update is Update.POSITION:
        values |= {"lat": f"{report.lat:.6f}", "lon": f"{report.lon:.6f}"}
    if report.on_ground:
        return _line(_SURFACE, report, **values, **_motion(report))
    return _line(_AIRBORNE, report, **values)


def _motion(report: Report) -> dict[str, str]:
    track_deg = report.ground_track_deg
    track = "" if track_deg is None else str(round(track_deg) % 360)
    return {"speed": _rounded(report.ground_speed_kt), "track": track}


def _line(kind: int, report: Report, **values: str) -> str:
    second, rest_ns = divmod(report.heard_ns, SECOND)
    stamp = f"{_date_and_time(second)}.{rest_ns // MILLISECOND:03}"
    columns = ",".join([values.get(name, "") for name in BASESTATION_COLUMNS])
    return f"MSG,{kind},1,1,{report.address:06X},1,{stamp},{stamp},{columns}\r\n"


@functools.lru_cache(maxsize=2)
def _date_and_time(second: int) -> str:
    return time.strftime("%Y/%m/%d,%H:%M:%S", time.gmtime(second))


def _rounded(value: float | None) -> str:
    return "" if value is None else str(round(value))


def _flag(value: bool) -> str:
    return "-1" if value else "0"
