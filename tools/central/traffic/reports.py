"""ADS-B reports from stations: reading a batch, and converting reports to the tracker's fixes."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from firmware.geodesy.arrays import Floats
from firmware.quality import NACP_BOUNDS_M
from firmware.units import METRES_PER_NM
from station.protocol.adsb import AdsbReport
from station.protocol.requests import MAX_BATCH
from tools.central.surveillance.rows import FIX, NONE, Rows, adsb_key, blank

# The 95 % radius of each NACp, and that radius in standard deviations. NACp 0 has no bound.
_ACCURACY_M = (20 * METRES_PER_NM, *NACP_BOUNDS_M)
_SIGMAS_AT_95 = 2.45
_VAGUEST_TRACK_M = 200  # a track that was allowed a larger error would hide its neighbours
# The central does not use these fields, so a bad value in one does not make the report bad.
_UNUSED = frozenset(
    {
        "heard",
        "level_dbfs",
        "ground_speed_kt",
        "magnetic_heading_deg",
        "indicated_airspeed_kt",
        "ident",
    }
)

_Reports = list[AdsbReport]


def read_reports(raw: Any) -> tuple[list[AdsbReport], int]:
    """The good reports of a batch, and how many were bad."""
    if not isinstance(raw, list) or len(raw) > MAX_BATCH:
        return [], 1
    with suppress(msgspec.ValidationError):
        return msgspec.convert(raw, _Reports), 0
    good = []
    for item in raw:
        if isinstance(item, dict):
            used = {key: value for key, value in item.items() if key not in _UNUSED}
            with suppress(msgspec.ValidationError):
                good.append(msgspec.convert(used, AdsbReport))
    return good, len(raw) - len(good)


def key_of(report: AdsbReport) -> int:
    return adsb_key(report.address, report.qualifier)


def mode_a_code(report: AdsbReport) -> int:
    digits = report.squawk or ""
    return int(digits, 8) if len(digits) == 4 and not digits.strip("01234567") else NONE


def is_credible(report: AdsbReport) -> bool:
    """False for the zeros of avionics that are starting (E009), or after a failed range check."""
    starting = not (report.lat or report.lon or report.nacp or report.nic or report.sil)
    return not starting and report.range_fits is not False


def fixes_of(reports: Sequence[AdsbReport], received_s: float) -> Rows:
    """The reports as FIX rows, for the tracker."""
    fixes = blank(FIX, len(reports))
    for name in ("lat", "lon", "altitude_ft", "north_kt", "east_kt", "vertical_fpm"):
        fixes[name] = [getattr(each, name) for each in reports]  # None becomes NaN
    fixes["geometric_altitude_ft"] = [each.geometric_altitude_ft for each in reports]
    fixes["code"] = [mode_a_code(each) for each in reports]
    fixes["on_ground"] = [each.on_ground for each in reports]
    fixes["received_s"] = received_s
    fixes["time_s"] = [each.time for each in reports]
    fixes["adsb"] = [key_of(each) for each in reports]
    fixes["address"] = [NONE if each.qualifier else each.address for each in reports]
    fixes["sigma_m"] = [_ACCURACY_M[each.nacp if each.nacp <= 11 else 0] for each in reports]
    fixes["sigma_m"] /= _SIGMAS_AT_95
    return fixes


def track_sigma_m(tracks: Rows) -> Floats:
    """The error on each axis that each track's NACp states, for matching it with another."""
    stated_m = np.take(_ACCURACY_M, tracks["nacp"], mode="clip") / _SIGMAS_AT_95
    return np.minimum(stated_m, _VAGUEST_TRACK_M)
