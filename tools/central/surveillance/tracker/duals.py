"""Dual tracks, which are two tracks of one aircraft: prevention and removal (E179, E180)."""

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from tools.central.spatial_index import SpatialIndex
from tools.central.surveillance.rows import NONE, Rows
from tools.central.surveillance.tracker import altitude
from tools.central.surveillance.tracker.measurements import discrete
from tools.central.surveillance.tracker.tracks import end

_FARTHEST_M = 6000.0
_SAME_ALTITUDE_M = 120.0
_SAME_SCAN_S = 0.5
_EVIDENCE_HITS = 3


def repeat_sightings(measurements: Rows) -> Array:
    """Which measurements may be of the same new aircraft as another sensor's earlier one."""
    index = SpatialIndex(measurements["point"], _FARTHEST_M)
    a, b = index.close_pairs(_FARTHEST_M)
    alike = measurements["sensor"][a] != measurements["sensor"][b]
    alike |= _same_identity(measurements, a, b)
    alike &= _compatible(measurements, a, b)
    return np.isin(np.arange(len(measurements)), np.maximum(a, b)[alike])


def merge(index: SpatialIndex, tracks: Rows, now_s: float) -> int:
    """Merge each pair of dual tracks, and return how many confirmed tracks were removed.

    The older track's address is kept. So is its state, unless it has stopped getting replies.
    """
    gone = 0
    for pair in zip(*_find_duals(index, tracks, now_s), strict=True):
        if tracks["expires_s"][list(pair)].min() > now_s:
            older, newer = sorted(
                pair, key=lambda t: (tracks["name"][t] == NONE, tracks["born_s"][t])
            )
            gone += int(tracks["name"][newer] != NONE)
            if (
                tracks["beacon_s"][older]
                < tracks["beacon_s"][newer] - 1.5 * tracks["scan_s"][older]
            ):
                for name in ("name", "icao", "anonymous", "born_s"):
                    tracks[name][newer] = tracks[name][older]
                newer = older
            end(tracks, newer)
    return gone


def _find_duals(index: SpatialIndex, tracks: Rows, now_s: float) -> tuple[Array, Array]:
    a, b = index.close_pairs(_FARTHEST_M)
    alike = _compatible(tracks, a, b)
    a, b = a[alike], b[alike]
    time_s = np.full(len(a), now_s)
    apart_m = altitude.expected_m(tracks, a, time_s) - altitude.expected_m(tracks, b, time_s)
    level = ~(np.abs(apart_m) > _SAME_ALTITUDE_M)
    a, b = a[level], b[level]

    (point_a, variance_a), (point_b, variance_b) = (_now(tracks, t, now_s) for t in (a, b))
    offset, drift = point_a - point_b, tracks["velocity"][a] - tracks["velocity"][b]
    misfit = geodesy.dot(offset, offset) / (variance_a + variance_b)
    drift_variance = tracks["velocity_variance"][a] + tracks["velocity_variance"][b] + 10**2
    together = (misfit < 16) & (geodesy.dot(drift, drift) < 9 * drift_variance)
    # They are two aircraft if a radar has seen both in one scan. Once may be a split reply.
    same_sensor = tracks["seen_by"][a, :, None] == tracks["seen_by"][b, None]
    seen_a, seen_b = tracks["seen_s"][a, :, None], tracks["seen_s"][b, None]
    same_sweep = (seen_a < seen_b + _SAME_SCAN_S) & (seen_b < seen_a + _SAME_SCAN_S)
    resolved = (same_sensor & same_sweep).sum(axis=(1, 2)) > 1
    tried = np.minimum(tracks["hits"][a], tracks["hits"][b]) >= _EVIDENCE_HITS
    dual = tried & ~resolved & (together | _same_identity(tracks, a, b))
    dual |= (
        together & (tracks["address"][a] != NONE) & (tracks["address"][a] == tracks["address"][b])
    )
    return a[dual], b[dual]


def _now(tracks: Rows, t: Array, now_s: float) -> tuple[Array, Array]:
    elapsed_s = now_s - tracks["time_s"][t]
    point = tracks["point"][t] + tracks["velocity"][t] * elapsed_s[:, None]
    return point, tracks["position_variance"][t] + tracks["velocity_variance"][t] * elapsed_s**2


def _compatible(rows: Rows, a: Array, b: Array) -> Array:
    def agree(name: str) -> Array:
        first, second = rows[name][a], rows[name][b]
        return np.asarray((first == second) | (first == NONE) | (second == NONE))

    return np.asarray(agree("address") & (agree("code") | _same_identity(rows, a, b)))


def _same_identity(rows: Rows, a: Array, b: Array) -> Array:
    address, code = rows["address"][a], rows["code"][a]
    same_address = (address != NONE) & (address == rows["address"][b])
    return np.asarray(same_address | (discrete(code) & (code == rows["code"][b])))
