"""Tracks as they are sent, with NACp, NACv, NIC and SIL from their covariances."""

from collections.abc import Sequence

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from firmware.quality import NACP_BOUNDS_M, NACV_BOUNDS_M_S, NIC_BOUNDS_M
from firmware.units import METRES_PER_FOOT, METRES_PER_SECOND_PER_KT
from tools.central.surveillance.rows import TRACK, Rows
from tools.central.surveillance.tracker import altitude
from tools.central.surveillance.tracker.measurements import is_partial

_SIL_RISKS = (1e-1, 1e-3, 1e-5, 1e-7)  # E5208
_TAILS = 1.4  # E5206: the rarest errors measured are larger than a normal distribution's
_ACCURACY_RISK = 0.05  # E015, E022
_PRIMARY_ONLY_S = 40.0  # E5209
_STATIONARY_KT = 5.0  # E025


def reported(tracks: Rows, received_s: Array, sil: int) -> Rows:
    rows = np.zeros(len(tracks), TRACK)
    for name in ("time_s", "code", "category", "on_ground", "icao"):
        rows[name] = tracks[name]
    rows["received_s"], rows["address"] = received_s, tracks["name"]
    rows["adsb"], rows["correlated"] = tracks["adsb"]["key"], True
    rows["doubtful"] = tracks["adsb"]["doubtful"]
    rows["partial"] = is_partial(tracks["seen_by"][:, 0])
    rows["callsign"] = np.where(tracks["anonymous"], b"", tracks["callsign"])  # E013

    rows["lat"], rows["lon"] = geodesy.lat_lon_from_normal(
        geodesy.normal_from_ecef(tracks["point"])
    )
    level = geodesy.enu_axes(rows["lat"], rows["lon"])[:, :2]
    east_kt, north_kt = geodesy.to_axes(level, tracks["velocity"]).T / METRES_PER_SECOND_PER_KT
    rows["east_kt"], rows["north_kt"] = east_kt, north_kt
    heading_deg = np.degrees(np.arctan2(east_kt, north_kt)).astype(np.float32) % 360 % 360
    rows["heading_deg"] = np.where(
        np.hypot(east_kt, north_kt) < _STATIONARY_KT, np.nan, heading_deg
    )
    altitude_m = altitude.expected_m(tracks, slice(None), tracks["time_s"])
    rows["altitude_ft"] = altitude_m / METRES_PER_FOOT
    climb_fpm = tracks["climb_m_s"] * 60 / METRES_PER_FOOT
    geometric_m = altitude.geometric_m(tracks, slice(None), tracks["time_s"])
    rows["geometric_altitude_ft"] = geometric_m / METRES_PER_FOOT
    reported_fpm = np.where(np.isnan(geometric_m), np.nan, tracks["geometric_climb_fpm"])
    rows["vertical_fpm"] = np.where(np.isnan(altitude_m), reported_fpm, climb_fpm)

    rows["nacp"] = _code(NACP_BOUNDS_M, tracks["position_variance"], _ACCURACY_RISK)
    rows["nacv"] = _code(NACV_BOUNDS_M_S, tracks["velocity_variance"], _ACCURACY_RISK)
    rows["nic"] = _code(
        NIC_BOUNDS_M, _TAILS**2 * tracks["position_variance"], _SIL_RISKS[sil]
    )  # E5205
    rows["sil"] = np.where(tracks["time_s"] - tracks["beacon_s"] < _PRIMARY_ONLY_S, sil, 0)
    return rows


def _code(limits: Sequence[float], variance: Array, risk: float) -> Array:
    """The radius is that of a circular error as wide as the ellipse is long."""
    radius = np.sqrt(-2 * np.log(risk) * variance)
    return np.asarray((radius[:, None] < np.array(limits)).sum(axis=1))
