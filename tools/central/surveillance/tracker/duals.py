"""Dual tracks, which are two tracks of one aircraft: prevention and removal (E179, E180)."""

from typing import NamedTuple

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from tools.central.spatial_index import SpatialIndex
from tools.central.surveillance.correlation.evidence import discrete
from tools.central.surveillance.rows import NONE, Rows
from tools.central.surveillance.tracker import altitude
from tools.central.surveillance.tracker.gating import Pairs, TrackIndex
from tools.central.surveillance.tracker.measurements import (
    MULTILATERATION_SCAN_S,
    compare_senders,
    is_radar,
)
from tools.central.surveillance.tracker.tracks import end

_FARTHEST_M = 6000.0
_SAME_ALTITUDE_M, _CLIMB_SLACK_M_S = 120.0, 5.0
_SAME_REPLY_S = 0.05
_EVIDENCE_HITS, _PROVING_SWEEPS, _LONGEST_DOUBT_HITS = 3, 3, 8
_ASTRAY_M = 1500.0


def splits(near: Pairs, tracks: Rows, measurements: Rows) -> Array:
    """The measurements that are a second copy of a reply which a track has just taken.

    A reply that is decoded twice has one azimuth and one code. Two aircraft seldom do for long.
    """
    m, t = near.measurement, near.track
    same = measurements["polar"][m, 1] == tracks["azimuth"][t]
    same &= is_radar(sensor := measurements["sensor"][m]) & (sensor == tracks["seen_by"][t, 0])
    same &= np.abs(measurements["time_s"][m] - tracks["seen_s"][t, 0]) < _SAME_REPLY_S
    same &= discrete(code := measurements["code"][m]) & (code == tracks["code"][t])
    above_m = measurements["altitude_m"][m] - tracks["altitude_m"][t]
    return np.asarray(m[same & ~(np.abs(above_m) > 2 * altitude.SIGMA_M)])


def repeat_sightings(measurements: Rows) -> Array:
    """Which measurements may be of the same new aircraft as an earlier one."""
    index = SpatialIndex(measurements["point"], _FARTHEST_M)
    a, b = index.close_pairs(_FARTHEST_M)
    alike = measurements["sensor"][a] != measurements["sensor"][b]
    alike |= _same_sender(measurements, a, b)
    azimuth = measurements["polar"][:, 1]
    alike |= (azimuth[a] == azimuth[b]) & discrete(measurements["code"][a])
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


def doubted(index: TrackIndex, tracks: Rows, which: Array, now_s: float) -> Array:
    """Which of these tentative tracks may yet prove to be duals, and so should not be sent."""
    row, b, _ = index.nearest(tracks, tracks.take(which))
    a = which[row]
    sent = (tracks["name"][b] != NONE) | (np.isin(b, which) & (b < a))
    doubt = sent & (tracks["hits"][a] < _LONGEST_DOUBT_HITS)
    doubt &= _alike(tracks, a, b, now_s) & _compare(tracks, a, b, now_s).within_reach
    return np.isin(which, a[doubt & (_shared_sweeps(tracks, a, b) < _PROVING_SWEEPS)])


def _find_duals(index: SpatialIndex, tracks: Rows, now_s: float) -> tuple[Array, Array]:
    a, b = index.close_pairs(_FARTHEST_M)
    a, b = a[compatible := _compatible(tracks, a, b)], b[compatible]
    a, b = a[alike := _alike(tracks, a, b, now_s)], b[alike]
    together, within_reach = _compare(tracks, a, b, now_s)
    same_code = discrete(tracks["code"][a]) & (tracks["code"][a] == tracks["code"][b])
    same_sender = _same_sender(tracks, a, b)
    successor = within_reach & ((tracks["name"][a] == NONE) != (tracks["name"][b] == NONE))
    tried = np.minimum(tracks["hits"][a], tracks["hits"][b]) >= _EVIDENCE_HITS
    # Whatever their codes, they are two aircraft if a sensor sees both. Once may be a split reply.
    dual = tried & (_shared_sweeps(tracks, a, b) < 2)
    dual &= together | successor | same_code | same_sender
    dual |= together & same_sender
    return a[dual], b[dual]


class _Closeness(NamedTuple):
    together: Array  # in position and velocity
    within_reach: Array  # in position, if one of them has missed a manoeuvre


def _compare(tracks: Rows, a: Array, b: Array, now_s: float) -> _Closeness:
    (point_a, variance_a), (point_b, variance_b) = (_now(tracks, t, now_s) for t in (a, b))
    offset, drift = point_a - point_b, tracks["velocity"][a] - tracks["velocity"][b]
    squared, variance = geodesy.dot(offset, offset), variance_a + variance_b
    drift_variance = tracks["velocity_variance"][a] + tracks["velocity_variance"][b] + 10**2
    return _Closeness(
        (squared < 16 * variance) & (geodesy.dot(drift, drift) < 9 * drift_variance),
        squared < 16 * variance + _ASTRAY_M**2,
    )


def _alike(tracks: Rows, a: Array, b: Array, now_s: float) -> Array:
    """Whether neither identity nor altitude tells them apart."""
    time_s = np.full(len(a), now_s)
    apart_m = altitude.expected_m(tracks, a, time_s) - altitude.expected_m(tracks, b, time_s)
    roughly_m = altitude.either_m(tracks, a, time_s) - altitude.either_m(tracks, b, time_s)
    # A rate of climb that is wrong, or has changed, misleads more the longer it is extrapolated.
    slack_m = sum(
        (np.abs(tracks["climb_m_s"][t]) + _CLIMB_SLACK_M_S)
        * np.abs(now_s - tracks["altitude_s"][t])
        for t in (a, b)
    )
    level = np.where(
        np.isnan(apart_m),
        ~(np.abs(roughly_m) > 3 * altitude.GEOMETRIC_SIGMA_M),
        np.abs(apart_m) <= _SAME_ALTITUDE_M + slack_m,
    )
    return np.asarray(level & _compatible(tracks, a, b))


def _shared_sweeps(tracks: Rows, a: Array, b: Array) -> Array:
    """How often, lately, one sensor has had a reply from both in one scan."""
    sensor = tracks["seen_by"][a, :, None]
    scan_s = np.minimum(tracks["scan_s"][a], tracks["scan_s"][b])[:, None, None]
    half_scan_s = np.where(is_radar(sensor), scan_s, MULTILATERATION_SCAN_S) / 2
    seen_a, seen_b = tracks["seen_s"][a, :, None], tracks["seen_s"][b, None]
    same_sweep = (seen_a < seen_b + half_scan_s) & (seen_b < seen_a + half_scan_s)
    same_sweep &= tracks["seen_replying"][a, :, None] & tracks["seen_replying"][b, None]
    return np.asarray(((sensor == tracks["seen_by"][b, None]) & same_sweep).any(axis=2).sum(axis=1))


def _now(tracks: Rows, t: Array, now_s: float) -> tuple[Array, Array]:
    elapsed_s = now_s - tracks["time_s"][t]
    point = tracks["point"][t] + tracks["velocity"][t] * elapsed_s[:, None]
    return point, tracks["position_variance"][t] + tracks["velocity_variance"][t] * elapsed_s**2


def _compatible(rows: Rows, a: Array, b: Array) -> Array:
    first, second = rows["code"][a], rows["code"][b]
    compatible = (first == second) | (first == NONE) | (second == NONE)
    compatible |= (rows["address"][a] == rows["address"][b]) & (rows["address"][a] != NONE)
    a, b = a[compatible], b[compatible]
    compatible[compatible] = ~compare_senders(rows["senders"][a], rows["senders"][b])[1]
    return np.asarray(compatible)


def _same_sender(rows: Rows, a: Array, b: Array) -> Array:
    return compare_senders(rows["senders"][a], rows["senders"][b])[0]
