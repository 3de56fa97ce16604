"""ASTERIX encoders for simulations and tests: plots in CAT 048, antenna marks in CAT 034."""

import math
import struct
from collections.abc import Sequence
from typing import Any

from firmware.asterix.blocks import data_blocks, record
from firmware.asterix.codings import Degrees, Scaled, time_of_day
from firmware.bits import Bearing
from firmware.es.codings import Text
from firmware.units import METRES_PER_FOOT, METRES_PER_NM, to_ns
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import NONE, Rows
from tools.central.surveillance.sensors.categories import PLOTS, RADAR_SERVICE
from tools.central.surveillance.sensors.times import NORTH_MARK, SECTOR_MARK

_PRIMARY, _SECONDARY, _ROLL_CALL = 1, 2, 5
_ON_THE_GROUND = (1 << 10).to_bytes(2)  # item 230's flight status 1
_RANGE = Scaled(16, METRES_PER_NM / 256, signed=False)
_AZIMUTH, _SECTOR = Bearing(16), Bearing(8)
_LEVEL = Scaled(14, 25, signed=True)
_CALLSIGN = Text(8)
_SITE = Degrees(24, 1 << 23)
_SITE_HEIGHT = Scaled(16, 1 / METRES_PER_FOOT, signed=True)
_COLUMNS = "radar time_s range_m azimuth_deg beacon code altitude_ft address callsign on_ground"


def plot_blocks(plots: Rows, radars: Sequence[Radar]) -> list[bytes]:
    """Each block fits a datagram. Unknown values are left out, including an unknown time."""
    rows = plots[_COLUMNS.split()].tolist()
    return list(data_blocks(PLOTS.number, (_plot(radars[row[0]], row[1:]) for row in rows)))


def north_mark(radar: Radar, time_s: float, *, no_go: bool = False) -> bytes:
    """With the radar's period, status and site."""
    site = _SITE_HEIGHT.encode(radar.elevation_ft).to_bytes(2) + b"".join(
        _SITE.encode(degrees).to_bytes(3) for degrees in (radar.latitude, radar.longitude)
    )
    items = {5: round(radar.scan_s * 128).to_bytes(2), 6: bytes([0x80, no_go << 7]), 11: site}
    return _service(radar, NORTH_MARK, time_s, items)


def sector_mark(radar: Radar, time_s: float, azimuth_deg: float) -> bytes:
    return _service(radar, SECTOR_MARK, time_s, {4: bytes([_SECTOR.encode(azimuth_deg % 360)])})


def _service(radar: Radar, kind: int, time_s: float, items: dict[int, bytes]) -> bytes:
    head = {1: bytes([radar.sac, radar.sic]), 2: bytes([kind]), 3: _time(time_s)}
    return next(data_blocks(RADAR_SERVICE.number, [record(head | items)]))


def _plot(radar: Radar, row: tuple[Any, ...]) -> bytes:
    time_s, range_m, azimuth_deg, beacon, code, altitude_ft, address, callsign, on_ground = row
    detection = _PRIMARY if not beacon else _SECONDARY if address == NONE else _ROLL_CALL
    return record(
        {
            1: bytes([radar.sac, radar.sic]),
            2: _time(time_s),
            3: bytes([detection << 5]),
            4: struct.pack(">HH", _RANGE.encode(range_m), _AZIMUTH.encode(azimuth_deg % 360)),
            5: None if code == NONE else code.to_bytes(2),
            6: None if math.isnan(altitude_ft) else _LEVEL.encode(altitude_ft).to_bytes(2),
            8: None if address == NONE else address.to_bytes(3),
            9: _CALLSIGN.encode(callsign.decode()).to_bytes(6) if callsign else None,
            21: _ON_THE_GROUND if on_ground else None,
        }
    )


def _time(time_s: float) -> bytes | None:
    return None if math.isnan(time_s) else time_of_day(to_ns(time_s))
