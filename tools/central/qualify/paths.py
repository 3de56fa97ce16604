"""The flight paths of §A.1.1. Its figures are not in the text: docs/evidence/qualification.md says
what stands in for them."""

from typing import NamedTuple

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.qualify.flights import KT, NM, SHORT, G, RadarModel, flown, toward

_STANDARD_RATE_DEG_S = 3.0
_SETTLING_SCANS = 23  # §A.1.1 gives this for the linear acceleration, and nothing for the others
_RECOVERY_SCANS = 8


class Paths(NamedTuple):
    """A path for each trial."""

    places: Array
    from_s: int  # errors count from here on
    manoeuvre_s: float = 0


def turn_rate_deg_s(speed_kt: float, most_g: float) -> float:
    return min(_STANDARD_RATE_DEG_S, float(np.degrees(most_g * G / (speed_kt * KT))))


def straight(
    radar: RadarModel, trials: int, speed_kt: float, range_nm: float, off_deg: float
) -> Paths:
    """`off_deg` from the radial, and at `range_nm` halfway through the time that counts."""
    settled_s, (radial_deg, way) = _settled_s(radar), _spread(trials)
    heading_deg = (radial_deg + off_deg + 90 * (1 - way))[:, None].repeat(2 * settled_s, axis=1)
    middle = range_nm * NM * toward(radial_deg)
    return Paths(flown(speed_kt, heading_deg, middle, settled_s * 3 // 2), settled_s)


def turning(radar: RadarModel, trials: int, speed_kt: float, rate_deg_s: float) -> Paths:
    """Short range: tangential, then 180° inward. Long range: radial, then 90° to tangential."""
    settled_s, (radial_deg, way) = _settled_s(radar), _spread(trials)
    if radar is SHORT:
        range_nm, angle_deg, first_deg = 48, 180, radial_deg + 90 * way
    else:
        range_nm, angle_deg, first_deg = 84, 90, radial_deg + 180 * (np.arange(trials) // 2 % 2)
    turn_s = angle_deg / rate_deg_s
    time_s = np.arange(-settled_s, turn_s + _RECOVERY_SCANS * radar.mean_scan_s) + 0.5
    heading_deg = first_deg[:, None] + way[:, None] * np.clip(time_s * rate_deg_s, 0, angle_deg)
    start = range_nm * NM * toward(radial_deg)
    return Paths(flown(speed_kt, heading_deg, start, settled_s), settled_s, turn_s)


def accelerating(radar: RadarModel, trials: int) -> Paths:
    """Eastward, 20 NM south of the central radar: 250 kt, 650 kt and 250 kt, at 1 kt/s."""
    steady_s = _settled_s(radar)
    corners_s = np.cumsum([0, steady_s, 400, steady_s, 400, steady_s])
    speed_kt = np.interp(np.arange(corners_s[-1]) + 0.5, corners_s, [250, 250, 650, 650, 250, 250])
    start = complex(-20, -np.sqrt(radar.range_nm**2 - 20**2)) * NM
    path = flown(speed_kt, np.full((trials, len(speed_kt)), 90), np.array(start), 0)
    return Paths(path, steady_s, corners_s[-2] - steady_s)


def _settled_s(radar: RadarModel) -> int:
    return round(_SETTLING_SCANS * radar.mean_scan_s)


def _spread(trials: int) -> tuple[Array, Array]:
    """Radials all round the central radar, flown one way and the other in turn."""
    return np.arange(trials) * 360 / trials, 1 - np.arange(trials) % 2 * 2
