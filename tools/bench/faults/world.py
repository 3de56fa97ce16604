"""What is true in a run: the TFRs and SIGMETs in force, and where the aircraft are.

It also writes what their sources would: weather files, radar datagrams and ADS-B reports. It
imports none of the product. Times are seconds from the start of the run.
"""

import json
import math
import os
import struct
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from tools.bench.faults.faults import Kind

START_S = 1_750_000_000
LATITUDE, LONGITUDE = 35.0424, -89.9767  # of the station and the radar
CLIENT, TARGETS = 0xC00001, (0xA00001, 0xA00002)
TFR, SIGMET = "tfr", "sigmet"
SCAN_S = 4.8
WRITE_EVERY_S = 3

_ALTITUDE_FT, _SPEED_KT = 5000, 150
# NM north and east at the start. All fly north. The radar's beam passes them at different times.
_STARTS_NM = {CLIENT: (-6, 4), TARGETS[0]: (-3, 9), TARGETS[1]: (-8, -5)}
_SERIES = ("NOVEMBER", "OSCAR", "PAPA", "QUEBEC", "ROMEO", "UNIFORM", "VICTOR", "WHISKEY", "XRAY")
_SOURCE_FAULTS = {
    TFR: (Kind.TFR_STOPS, Kind.TFR_TORN, Kind.TFR_VANISHES),
    SIGMET: (Kind.SIGMET_STOPS, Kind.SIGMET_TORN, Kind.SIGMET_VANISHES),
}


class Report(NamedTuple):
    """Its text bears `REF` and its number, by which a listener knows it."""

    kind: str
    number: int
    start_s: float
    end_s: float


def random_reports(seed: int, length_s: float) -> list[Report]:
    """Of each kind, up to nine. At times none is in force."""
    random, reports = Random(f"reports {seed}"), []
    for kind in (TFR, SIGMET):
        for number in range(1, random.randint(4, len(_SERIES)) + 1):
            start_s = random.uniform(-40, length_s - 60)
            reports.append(Report(kind, number, start_s, start_s + random.uniform(35, 140)))
    return reports


def offset_nm(address: int, time_s: float) -> tuple[float, float]:
    north_nm, east_nm = _STARTS_NM[address]
    return north_nm + _SPEED_KT * time_s / 3600, east_nm


def position(address: int, time_s: float) -> tuple[float, float]:
    north_nm, east_nm = offset_nm(address, time_s)
    latitude = LATITUDE + north_nm / 59.9  # NM in a degree on WGS 84, here
    return latitude, LONGITUDE + east_nm / (60.17 * math.cos(math.radians(latitude)))


def adsb_report(time_s: float) -> dict[str, Any]:
    """The client, as its station reports it. The targets have only Mode S transponders."""
    lat, lon = position(CLIENT, time_s)
    return (
        {"link": "uat", "address": CLIENT, "lat": lat, "lon": lon, "uat_in": True}
        | {"altitude_ft": _ALTITUDE_FT, "north_kt": _SPEED_KT, "east_kt": 0, "vertical_fpm": 0}
        | {"version": 2, "nic": 8, "nacp": 9, "nacv": 2, "sil": 3, "sda": 2}
        | {"time": START_S + time_s, "heard": START_S + time_s}
    )


def radar_datagrams(after_s: float, until_s: float) -> Iterator[bytes]:
    """CAT 034 north marks and CAT 048 plots, from SAC 1 and SIC 2."""
    head = b"\x01\x02"
    if until_s // SCAN_S > after_s // SCAN_S:
        yield _block(34, b"\xe0" + head + b"\x01" + _time_of_day(until_s // SCAN_S * SCAN_S))
    for code, address in enumerate(_STARTS_NM, 0o4001):
        before, now = (time_s / SCAN_S - _turns(address, time_s) for time_s in (after_s, until_s))
        if math.floor(now) > math.floor(before):
            slant_nm = math.hypot(*offset_nm(address, until_s), _ALTITUDE_FT / 6076)
            azimuth = round(_turns(address, until_s) * 65536) % 65536
            plot = struct.pack(
                ">BHHHH", 0xA0, round(slant_nm * 256), azimuth, code, _ALTITUDE_FT // 25
            )
            yield _block(
                48, b"\xfd\x80" + head + _time_of_day(until_s) + plot + address.to_bytes(3)
            )


def _turns(address: int, time_s: float) -> float:
    north_nm, east_nm = offset_nm(address, time_s)
    return math.atan2(east_nm, north_nm) / math.tau


def _time_of_day(time_s: float) -> bytes:
    return round((START_S + time_s) % 86_400 * 128).to_bytes(3)


def _block(category: int, record: bytes) -> bytes:
    return struct.pack(">BH", category, 3 + len(record)) + record


class Sources:
    """Two programs on the central's host. Each keeps rewriting a file of the reports in force."""

    def __init__(self, folder: Path, reports: list[Report]) -> None:
        self._folder = folder
        self._features = {report: _feature(report) for report in reports}
        self._written_s = -math.inf
        folder.mkdir()
        (folder / "places.csv").write_text(
            f"ident,type,latitude,longitude\nKMEM,large_airport,{LATITUDE},{LONGITUDE}\n"
            f"MEM,VOR,{LATITUDE},{LONGITUDE}\n"
        )
        (folder / "metars.txt").write_text(
            f"METAR KMEM {_at(0):%d%H%M}Z 19012KT 10SM CLR 24/16 A2998\n"
        )
        for path in folder.iterdir():
            os.utime(path, (START_S - 10, START_S - 10))

    def step(self, time_s: float, system_s: float, faults: Mapping[Kind, float]) -> None:
        """`system_s` is the host's clock, which dates the files."""
        if time_s - self._written_s < WRITE_EVERY_S + faults.get(Kind.SOURCES_SLOW, 0):
            return
        self._written_s = time_s
        for kind, (stops, torn, vanishes) in _SOURCE_FAULTS.items():
            path = self._folder / f"{kind}s.geojson"
            if vanishes in faults:
                path.unlink(missing_ok=True)
            elif stops not in faults:
                features = [
                    feature
                    for report, feature in self._features.items()
                    if report.kind == kind and report.start_s <= time_s < report.end_s
                ]
                text = json.dumps({"type": "FeatureCollection", "features": features})
                path.write_text(text[: int(len(text) * faults.get(torn, 1))])
                os.utime(path, (system_s, system_s))


def _feature(report: Report) -> dict[str, Any]:
    """Each is issued for two hours, and its source withdraws it sooner."""
    start, end = _at(report.start_s), _at(report.start_s + 7200)
    lat, lon = LATITUDE + report.number / 20, LONGITUDE
    properties: dict[str, Any] = {"bottom_ft": 0, "top_ft": 3000}
    geometry: dict[str, Any] = {"type": "Point", "coordinates": [lon, lat]}
    if report.kind == TFR:
        properties["radius_nm"] = 3
        properties["text"] = (
            f"!FDC 5/{report.number:04} ZME AIRSPACE REF{report.number} TEMPORARY FLIGHT "
            f"RESTRICTIONS SFC-3000FT {start:%y%m%d%H%M}-{end:%y%m%d%H%M}"
        )
    else:
        ring = [[lon, lat], [lon + 0.5, lat], [lon, lat + 0.5], [lon, lat]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        properties["text"] = (
            f"DFWN WS {start:%d%H%M}\nSIGMET {_SERIES[report.number - 1]} 1 VALID UNTIL "
            f"{end:%d%H%M}\nFROM MEM TO 30E MEM TO 30N MEM TO MEM\n"
            f"OCNL SEV TURB. REF{report.number}."
        )
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _at(time_s: float) -> datetime:
    return datetime.fromtimestamp(START_S + time_s, UTC)
