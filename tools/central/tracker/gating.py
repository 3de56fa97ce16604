"""Which tracks each measurement may belong to, and how likely that is.

A score is the logarithm of the odds against the other explanation: a new aircraft for a beacon
plot, and clutter for a primary one.
"""

from typing import NamedTuple

import numpy as np

from tools.central.surveillance import NONE, Rows
from tools.central.tracker import altitude, earth
from tools.central.tracker.earth import Array
from tools.central.tracker.measurements import MULTILATERATION, discrete
from tools.central.tracker.nearby import Index

_NEIGHBOURS, _FARTHEST_M = 16, 25_000.0
_LATEST_S = 5.0  # behind the track's own time
_NEW_PER_M2 = 1e-10
_CLUTTER_SCAN, _CLUTTER_M = 350, 111_000.0  # Table A-1's false plots, and the range they fill
_PRIMARY_ALONE = 0.045  # Table A-1: the beacon misses, and the primary radar does not
# Chance, sustained acceleration in m/s², and what multiplies the variances. The last is for 1.5 g
# (E184) and stray plots: only a matching code or address outweighs its small chance.
_SURPRISES = np.array([(0.98, 0.3, 1), (0.02, 6, 1.5), (1e-4, 15, 6)])
_SAME_ADDRESS, _SAME_DISCRETE_CODE, _SAME_SHARED_CODE, _OTHER_CODE = 12.0, 7.0, 0.5, -5.0
_TENTATIVE = -2.0
_ALTITUDES_M, _WRONG_ALTITUDE = 10_000.0, 0.003


class Pairs(NamedTuple):
    measurement: Array
    track: Array
    score: Array

    def where(self, chosen: Array) -> "Pairs":
        return Pairs(*(column[chosen] for column in self))


def candidates(index: Index, tracks: Rows, measurements: Rows) -> tuple[Pairs, Array]:
    """Return the likely pairs, and the measurements that a track has claimed by name."""
    m, t, distance_m = index.near(measurements["point"], _NEIGHBOURS, _FARTHEST_M)
    score, named = _by_identity(tracks, t, measurements, m)
    elapsed_s = measurements["time_s"][m] - tracks["time_s"][t]
    variance = (
        tracks["position_variance"][t]
        + measurements["variance"].max(axis=1)[m]
        + tracks["velocity_variance"][t] * elapsed_s**2
    )
    reach_m = 1000 + 8 * np.sqrt(variance) + 15 * elapsed_s**2
    pairs = Pairs(m, t, score).where(near := np.isfinite(score) & (distance_m < reach_m))
    m, t, named, elapsed_s = pairs.measurement, pairs.track, named[near], elapsed_s[near]

    density = _density(tracks, t, measurements, m, elapsed_s)
    odds = np.where(
        measurements["beacon"][m], 1 / _NEW_PER_M2, _against_clutter(tracks, t, measurements, m)
    )
    pairs.score[:] += np.log(density * odds + 1e-300)
    likely = pairs.score > 0
    claimed = m[likely & (named | (elapsed_s < -_LATEST_S))]
    usable = likely & (elapsed_s >= -_LATEST_S)
    pairs = pairs.where(usable)
    return pairs.where(~_seen_this_scan(tracks, measurements, pairs)), claimed


def _by_identity(tracks: Rows, t: Array, measurements: Rows, m: Array) -> tuple[Array, Array]:
    address, own_address = measurements["address"][m], tracks["address"][t]
    code, own_code = measurements["code"][m], tracks["code"][t]
    addressed, coded = (
        (address != NONE) & (own_address != NONE),
        (code != NONE) & (own_code != NONE),
    )
    same_code = coded & (code == own_code)
    unique, other_code = same_code & discrete(code), coded & ~same_code & ~addressed
    score = _SAME_ADDRESS * addressed + _OTHER_CODE * other_code
    score += np.where(unique, _SAME_DISCRETE_CODE, _SAME_SHARED_CODE * same_code)

    time_s = measurements["time_s"][m]
    miss_m = measurements["altitude_m"][m] - altitude.expected_m(tracks, t, time_s)
    elapsed_s = time_s - tracks["altitude_s"][t]
    variance = 4 * altitude.SIGMA_M**2 + (tracks["climb_variance"][t] + 9) * elapsed_s**2
    fit = np.exp(-(miss_m**2) / (2 * variance)) * _ALTITUDES_M / np.sqrt(2 * np.pi * variance)
    score += np.where(np.isfinite(miss_m), np.log(fit + _WRONG_ALTITUDE), 0)

    tentative = tracks["name"][t] == NONE
    barred = (addressed & (address != own_address)) | (other_code & (fit < _WRONG_ALTITUDE))
    barred |= tentative & (other_code | ~measurements["beacon"][m])  # E006: primary only updates
    return np.where(barred, -np.inf, score + _TENTATIVE * tentative), addressed | unique


def _density(tracks: Rows, t: Array, measurements: Rows, m: Array, elapsed_s: Array) -> Array:
    """Per square metre, of the measurement's position if it is the track's."""
    axes, step = measurements["axes"][m], elapsed_s[:, None]
    miss = measurements["point"][m] - tracks["point"][t] - tracks["velocity"][t] * step
    x, y = earth.along(axes, miss).T[..., None]
    turned = earth.along(tracks["axes"][t][:, None], axes)
    slope = np.concatenate([turned, turned * step[..., None]], axis=2)
    spread = earth.along((slope @ tracks["covariance"][t])[:, None], slope)
    noise = measurements["variance"][m]
    chance, acceleration, widening = _SURPRISES.T
    swerve = (acceleration * step * (np.abs(step) + 4) / 2) ** 2
    xx = (spread[:, 0, :1] + noise[:, :1]) * widening + swerve
    yy = (spread[:, 1, 1:] + noise[:, 1:]) * widening + swerve
    xy = spread[:, 0, 1:] * widening
    determinant = xx * yy - xy**2
    squared = (yy * x**2 - 2 * xy * x * y + xx * y**2) / determinant
    return np.asarray(np.exp(-squared / 2) / (2 * np.pi * np.sqrt(determinant)) @ chance)


def _against_clutter(tracks: Rows, t: Array, measurements: Rows, m: Array) -> Array:
    """A primary plot is expected only of an aircraft whose transponder has fallen silent."""
    scan_s, range_m = measurements["scan_s"][m], measurements["polar"][m, 0]
    silent = measurements["time_s"][m] - tracks["beacon_s"][t] > 1.5 * scan_s
    area_m2 = np.pi * _CLUTTER_M * np.maximum(range_m, _CLUTTER_M)
    return np.asarray(np.where(silent, 0.5, _PRIMARY_ALONE) * area_m2 / _CLUTTER_SCAN)


def _seen_this_scan(tracks: Rows, measurements: Rows, pairs: Pairs) -> Array:
    """A radar sees an aircraft once a scan. Yet a sure plot may follow a doubtful one."""
    m, t = pairs.measurement, pairs.track
    sensor, time_s = measurements["sensor"][m, None], measurements["time_s"][m, None]
    gap_s = np.where(sensor == MULTILATERATION, 1e-3, measurements["scan_s"][m, None] / 2)
    seen = (tracks["seen_by"][t] == sensor) & (np.abs(tracks["seen_s"][t] - time_s) < gap_s)
    sure = measurements["beacon"][m] & (measurements["code"][m] == tracks["code"][t])
    return np.asarray((seen & (tracks["seen_surely"][t] | ~sure[:, None])).any(axis=1))
