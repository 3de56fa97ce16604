"""Made-up weather round a place, for the demo and as a pattern to copy. All of it says SAMPLE."""

import importlib.util
import json
import math
import os
from pathlib import Path

import numpy as np

from firmware.fisb.shapes import Point
from firmware.geodesy.arrays import flat_east_deg
from station.common.files import write_whole
from tools.central.weather.folder import SAMPLE_NOTE, is_sample_folder
from tools.central.weather.kinds import HOUR_S, MINUTE_S
from tools.central.weather.report import destination
from tools.central.weather.times import moment, stamp

_NOTE_TEXT = """\
This weather is made up, and is not for flight.

Because this file is here, the central writes the sample afresh every two minutes, round its first
station, and sends nothing from this folder to a real radio. Put your own weather in another folder.
"""
_MARK = "SAMPLE ONLY NOT FOR FLIGHT"
_NONE = f"# {_MARK}\nNONE\n".encode()

# No country's airports begin with X. Each has a bearing, a distance in NM, and its weather.
_AIRPORTS = {
    "XAAA": (0, 0, "18008KT 10SM FEW045", "24/17 A2998"),
    "XBBB": (300, 42, "24018G32KT 2SM +TSRA BKN015CB", "21/19 A2984"),
    "XCCC": (40, 55, "17006KT 7SM BKN028", "22/18 A2999"),
    "XDDD": (130, 48, "00000KT 1/2SM FG OVC003", "17/17 A3003"),
    "XEEE": (215, 60, "20012KT 10SM SCT060", "26/16 A2995"),
}
# Each has a bearing, a distance in NM, and its peak in dBZ. The last shows at short range.
_STORMS = ((262, 62, 52), (280, 50, 58), (300, 45, 61), (322, 50, 54), (338, 64, 47), (295, 24, 50))
_CELL_DEG = 0.02
_RADAR_CELLS = 400
_RADAR_FILE = "nexrad.tif"


def write_sample(folder: Path, latitude: float, longitude: float, now_s: float) -> None:
    """Write the sample files. Call it again to renew them: the radar image lasts five minutes."""
    here, time_s = (latitude, longitude), int(now_s // MINUTE_S * MINUTE_S)
    contents = {
        "places.csv": _places(here).encode(),
        "metars.txt": _metars(time_s).encode(),
        "tafs.txt": _tafs(time_s).encode(),
        "advisories.txt": _advisories(time_s).encode(),
        "tfr.geojson": _tfr(here, time_s).encode(),
        "cwa.txt": _NONE,
        "g-airmet.txt": _NONE,
    }
    if can_draw_radar():
        contents[_RADAR_FILE] = _radar(here, time_s)
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in contents.items():
        write_whole(folder / name, data)
        os.utime(folder / name, (now_s, now_s))


def write_sample_folder(folder: Path, place: Point, now_s: float) -> None:
    """Write the sample, marked so that a central keeps it current."""
    folder.mkdir(parents=True, exist_ok=True)
    if not is_sample_folder(folder):
        write_whole(folder / SAMPLE_NOTE, _NOTE_TEXT.encode())
    if not can_draw_radar():  # the folder may come from a computer that could
        (folder / _RADAR_FILE).unlink(missing_ok=True)
    write_sample(folder, *place, now_s)


def can_draw_radar() -> bool:
    return all(importlib.util.find_spec(library) for library in ("rasterio", "pyproj"))


def _places(here: Point) -> str:
    rows = ["ident,type,latitude,longitude"]
    for name, (bearing, distance_nm, *_) in _AIRPORTS.items():
        lat, lon = destination(here, bearing, distance_nm)
        rows += [f"{name},small_airport,{lat},{lon}", f"{name[:3]},VOR,{lat},{lon}"]
    return "\n".join(rows) + "\n"


def _metars(time_s: int) -> str:
    return "".join(
        f"METAR {name} {stamp(time_s)}Z {weather} {air} RMK {_MARK}=\n"
        for name, (*_, weather, air) in _AIRPORTS.items()
    )


def _tafs(time_s: int) -> str:
    start, change, end = (stamp(time_s + hours * HOUR_S)[:4] for hours in (0, 4, 24))
    return "".join(
        f"TAF {name} {stamp(time_s)}Z {start}/{end} {weather}\n"
        f"  FM{change}00 31010KT P6SM SCT050 RMK {_MARK}=\n"
        for name, (*_, weather, _) in list(_AIRPORTS.items())[:3]
    )


def _advisories(time_s: int) -> str:
    return f"""\
XAAS WA {stamp(time_s)}
AIRMET SIERRA FOR IFR VALID UNTIL {stamp(time_s + 6 * HOUR_S)}
AIRMET IFR...{_MARK}
FROM 25N XDD TO 35E XDD TO 30S XDD TO 20W XDD TO 25N XDD
CIG BLW 010/VIS BLW 3SM BR/FG.
=
MKCC WST {stamp(time_s)}
CONVECTIVE SIGMET 1C
VALID UNTIL {stamp(time_s + 2 * HOUR_S)[2:]}Z
{_MARK}
FROM 45NNE XBB-XBB-45SW XBB
LINE TS 30 NM WIDE MOV FROM 27025KT. TOPS TO FL450.
=
"""


def _tfr(here: Point, time_s: int) -> str:
    lat, lon = destination(here, 70, 22)
    start, end = moment(time_s), moment(time_s + 12 * HOUR_S)
    text = (
        f"!FDC {start.year % 10}/0001 XXX AIRSPACE {_MARK}..TEMPORARY FLIGHT RESTRICTIONS"
        f" WI 5NM RADIUS OF XAA070022 SFC-3000FT {start:%y%m%d%H%M}-{end:%y%m%d%H%M}"
    )
    feature = {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [lon, lat]},
        "properties": {"text": text, "radius_nm": 5, "bottom_ft": 0, "top_ft": 3000},
    }
    return json.dumps({"type": "FeatureCollection", "features": [feature]}, indent=1) + "\n"


def _radar(here: Point, time_s: int) -> bytes:
    from rasterio.io import MemoryFile
    from rasterio.transform import from_origin

    half_deg = _RADAR_CELLS * _CELL_DEG / 2
    north = min(max(here[0], 2 * half_deg - 90) + half_deg, 90)
    # Toward the poles a degree of longitude shrinks, and the picture must still reach 100 NM.
    widening = max(1, 0.6 / max(math.cos(math.radians(here[0])), 0.02))
    west = here[1] - half_deg * widening
    steps = (np.arange(_RADAR_CELLS) + 0.5) * _CELL_DEG
    dbz = np.zeros((_RADAR_CELLS, _RADAR_CELLS))
    for bearing, distance_nm, peak_dbz in _STORMS:
        lat, lon = destination(here, bearing, distance_nm)
        east = flat_east_deg(lat, west + steps * widening, lon)
        dbz = np.maximum(dbz, peak_dbz - 2.8 * 60 * np.hypot((north - steps - lat)[:, None], east))
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=_RADAR_CELLS,
            height=_RADAR_CELLS,
            count=1,
            dtype="uint8",
            crs="EPSG:4326",
            transform=from_origin(west, north, _CELL_DEG * widening, _CELL_DEG),
            compress="deflate",
        ) as image:
            image.write(dbz.astype(np.uint8), 1)
            image.update_tags(time=moment(time_s).isoformat(), note=_MARK)
        return bytes(memory.read())
