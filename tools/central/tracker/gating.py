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
_CLUTTER_PER_M = 350 / 111_000  # of range: Table A-1's false plots, over 60 NM
_PRIMARY_ALONE = 0.045  # Table A-1: the beacon misses, and the primary radar does not
# Three ways to fly: as predicted, in a turn that has not shown yet, and at 1.5 g (E184). Each has
# a chance, an acceleration in m/s², and a share of the track's cautious variance.
_SURPRISES = np.array([(0.97, 0.3, 0), (0.03, 5, 1), (1e-3, 15, 6)])
_SAME_ADDRESS, _SAME_DISCRETE_CODE, _SAME_SHARED_CODE, _OTHER_CODE = 12.0, 7.0, 0.5, -4.0
_ALTITUDES_M, _WRONG_ALTITUDE = 10_000.0, 0.003
_TENTATIVE_SHARE = 0.4  # of its score, so that a track begun by a split cannot rob the true one


class Pairs(NamedTuple):
    measurement: Array
    track: Array
    score: Array

    def where(self, chosen: Array) -> "Pairs":
        return Pairs(*(column[chosen] for column in self))


def candidates(index: Index, tracks: Rows, measurements: Rows) -> tuple[Pairs, Array]:
    """Return the likely pairs, and the measurements that are too surely a track's to start one."""
    m, t, distance_m = index.near(measurements["point"], _NEIGHBOURS, _FARTHEST_M)
    elapsed_s = measurements["time_s"][m] - tracks["time_s"][t]
    doubt = tracks["position_variance"][t] + tracks["velocity_variance"][t] * elapsed_s**2
    sigma_m = np.sqrt(doubt + measurements["variance"].max(axis=1)[m])
    near = distance_m < 1000 + 8 * sigma_m + 15 * elapsed_s**2
    m, t, elapsed_s, doubt = m[near], t[near], elapsed_s[near], doubt[near]

    score, named = _by_identity(tracks, t, measurements, m)
    densities = _densities(tracks, t, measurements, m, doubt)
    as_beacon = densities.sum(axis=1) / _NEW_PER_M2
    as_primary = _against_clutter(tracks, t, measurements, m, densities)
    score += np.log(np.where(measurements["beacon"][m], as_beacon, as_primary) + 1e-300)
    score[tracks["name"][t] == NONE] *= _TENTATIVE_SHARE
    late = elapsed_s < -_LATEST_S
    pairs = Pairs(m, t, score).where((score > 0) & ~late)
    claimed = m[(score > 0) & (named | late)]
    return pairs.where(~_seen_this_scan(tracks, measurements, pairs)), claimed


def _by_identity(tracks: Rows, t: Array, measurements: Rows, m: Array) -> tuple[Array, Array]:
    address, own_address = measurements["address"][m], tracks["address"][t]
    code, own_code = measurements["code"][m], tracks["code"][t]
    addressed = (address != NONE) & (own_address != NONE)
    coded = (code != NONE) & (own_code != NONE)
    same_code = coded & ((code == own_code) | (code == tracks["former_code"][t]))
    unique, other_code = same_code & discrete(code), coded & ~same_code & ~addressed
    score = _SAME_ADDRESS * addressed + _OTHER_CODE * other_code
    score += np.where(unique, _SAME_DISCRETE_CODE, _SAME_SHARED_CODE * same_code)

    time_s = measurements["time_s"][m]
    miss_m = measurements["altitude_m"][m] - altitude.expected_m(tracks, t, time_s)
    elapsed_s = time_s - tracks["altitude_s"][t]
    variance = 4 * altitude.SIGMA_M**2 + (tracks["climb_variance"][t] + 25) * elapsed_s**2
    fit = np.exp(-(miss_m**2) / (2 * variance)) * _ALTITUDES_M / np.sqrt(2 * np.pi * variance)
    score += np.where(np.isfinite(miss_m), np.log(fit + _WRONG_ALTITUDE), 0)

    barred = (addressed & (address != own_address)) | (other_code & (fit < _WRONG_ALTITUDE))
    # E006: primary plots only update.
    barred |= (tracks["name"][t] == NONE) & (other_code | ~measurements["beacon"][m])
    return np.where(barred, -np.inf, score), addressed | unique


def _densities(tracks: Rows, t: Array, measurements: Rows, m: Array, doubt: Array) -> Array:
    """Per square metre, of each surprise and the measurement's position, if it is the track's."""
    axes, step = measurements["axes"][m], (measurements["time_s"][m] - tracks["time_s"][t])[:, None]
    miss = measurements["point"][m] - tracks["point"][t] - tracks["velocity"][t] * step
    x, y = earth.along(axes, miss).T[..., None]
    turned = earth.along(tracks["axes"][t][:, None], axes)
    slope = np.concatenate([turned, turned * step[..., None]], axis=2)
    spread = earth.along((slope @ tracks["covariance"][t])[:, None], slope)
    noise = measurements["variance"][m]
    chance, acceleration, caution = _SURPRISES.T
    swerve = (acceleration * step * (np.abs(step) + 4) / 2) ** 2 + caution * doubt[:, None]
    xx, yy = spread[:, 0, :1] + noise[:, :1] + swerve, spread[:, 1, 1:] + noise[:, 1:] + swerve
    xy = spread[:, 0, 1:]
    determinant = xx * yy - xy**2
    squared = (yy * x**2 - 2 * xy * x * y + xx * y**2) / determinant
    return np.asarray(chance * np.exp(-squared / 2) / (2 * np.pi * np.sqrt(determinant)))


def _against_clutter(
    tracks: Rows, t: Array, measurements: Rows, m: Array, densities: Array
) -> Array:
    """A primary plot is expected only of an aircraft whose transponder has fallen silent."""
    scan_s, range_m = measurements["scan_s"][m], measurements["polar"][m, 0]
    silent = measurements["time_s"][m] - tracks["beacon_s"][t] > 1.5 * scan_s
    density = np.where(silent, densities.sum(axis=1) / 2, densities[:, 0] * _PRIMARY_ALONE)
    return np.asarray(density * 2 * np.pi * range_m / _CLUTTER_PER_M)


def _seen_this_scan(tracks: Rows, measurements: Rows, pairs: Pairs) -> Array:
    """A radar sees an aircraft once a scan. Yet a sure plot may follow a doubtful one."""
    m, t = pairs.measurement, pairs.track
    sensor, time_s = measurements["sensor"][m, None], measurements["time_s"][m, None]
    gap_s = np.where(sensor == MULTILATERATION, 1e-3, measurements["scan_s"][m, None] / 2)
    seen = (tracks["seen_by"][t] == sensor) & (np.abs(tracks["seen_s"][t] - time_s) < gap_s)
    sure = measurements["beacon"][m] & (measurements["code"][m] == tracks["code"][t])
    return np.asarray((seen & (tracks["seen_surely"][t] | ~sure[:, None])).any(axis=1))
