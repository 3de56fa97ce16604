"""Gating and scoring: which tracks each measurement may belong to, and how likely that is.

A score is the logarithm of the odds against the other explanation: a new aircraft for a beacon
plot, and clutter for a primary one.
"""

from typing import NamedTuple

import numpy as np
import scipy.spatial  # noqa: F401  # SpatialIndex would otherwise load it during the first plot

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from tools.central.spatial_index import SpatialIndex
from tools.central.surveillance.rows import NONE, Rows
from tools.central.surveillance.tracker import altitude
from tools.central.surveillance.tracker.measurements import (
    MULTILATERATION,
    RadarNetwork,
    discrete,
    like_garble,
)
from tools.central.surveillance.tracker.tracks import noise, sure

_NEIGHBOURS, _FARTHEST_M, _REACH_SIGMAS = 10, 20_000.0, 6
_INDEX_LIFE_S = 1.0
_LATEST_S = 5.0  # behind the track's own time
_NEW_PER_SCAN = 3  # evenly over a sensor's coverage
_CLUTTER_PER_SCAN = 350  # Table A-1; evenly in range and azimuth
_PRIMARY_ALONE = 0.045  # Table A-1: the beacon misses, and the primary radar does not
# Three ways to fly: as predicted, in a turn that has not shown yet, and at 1.5 g (E184). Each has
# a chance, an acceleration in m/s², and a share of the track's cautious variance.
_MANOEUVRES = np.array([(0.97, 0.3, 0), (0.03, 5, 1), (1e-3, 15, 6)])
_SAME_ADDRESS, _SAME_DISCRETE_CODE, _SAME_SHARED_CODE, _OTHER_CODE = 12.0, 7.0, 0.5, -4.0
_ALTITUDES_M, _WRONG_ALTITUDE = 10_000.0, 0.003
_TENTATIVE_SHARE = 0.4  # of its score, so a split reply's track cannot take the true one's plots


class Pairs(NamedTuple):
    measurement: Array
    track: Array
    score: Array

    def where(self, chosen: Array) -> "Pairs":
        return Pairs(*(column[chosen] for column in self))


class TrackIndex:
    """A spatial index of the tracks' positions, at most a second old.

    A rebuild costs more than a step's searches, so new tracks go in a small index of their own.
    """

    def __init__(self) -> None:
        self._time_s = -np.inf
        self._indexes: list[SpatialIndex] = []
        self._new = np.zeros(0, int)

    def rebuild(self, tracks: Rows, time_s: float) -> SpatialIndex:
        live = np.flatnonzero(tracks["live"])
        elapsed_s = time_s - tracks["time_s"][live]
        points = tracks["point"][live] + tracks["velocity"][live] * elapsed_s[:, None]
        index = SpatialIndex(points, _FARTHEST_M, live)
        self._time_s, self._indexes, self._new = time_s, [index], self._new[:0]
        return index

    def add(self, tracks: Rows, which: Array) -> None:
        self._new = np.concatenate([self._new, which])
        self._indexes[1:] = [SpatialIndex(tracks["point"][self._new], _FARTHEST_M, self._new)]

    def nearest(self, tracks: Rows, measurements: Rows) -> list[Array]:
        """Each measurement's nearest tracks, in the form that `SpatialIndex.nearest` returns."""
        time_s = float(measurements["time_s"].mean())
        if abs(time_s - self._time_s) > _INDEX_LIFE_S:
            self.rebuild(tracks, time_s)
        found = (index.nearest(measurements["point"], _NEIGHBOURS) for index in self._indexes)
        return [np.concatenate(column) for column in zip(*found, strict=True)]


def candidates(
    index: TrackIndex, network: RadarNetwork, tracks: Rows, measurements: Rows
) -> tuple[Pairs, Array]:
    """Return the likely pairs, and which measurements fit a track too well to start a new one."""
    m, t, distance_m = index.nearest(tracks, measurements)
    elapsed_s = measurements["time_s"][m] - tracks["time_s"][t]
    uncertainty = tracks["position_variance"][t] + tracks["velocity_variance"][t] * elapsed_s**2
    sigma_m = np.sqrt(uncertainty + np.maximum(*measurements["variance"].T)[m])
    near = np.flatnonzero(distance_m < 1000 + _REACH_SIGMAS * sigma_m + 15 * elapsed_s**2)
    score, named, misnamed = _by_identity(tracks, t[near], measurements.take(m[near]))
    possible = score > -np.inf
    score, named, misnamed = score[possible], named[possible], misnamed[possible]
    m, t, elapsed_s, uncertainty = (
        column[near[possible]] for column in (m, t, elapsed_s, uncertainty)
    )

    paired = measurements.take(m)
    network.use_track_altitude(paired, altitude.expected_m(tracks, t, paired["time_s"]))
    densities = _densities(tracks, t, paired, elapsed_s[:, None], uncertainty[:, None])
    as_beacon = densities.sum(axis=1) * np.pi * paired["coverage_m"] ** 2 / _NEW_PER_SCAN
    as_primary = _against_clutter(tracks, t, paired, densities)
    score += np.log(np.where(paired["beacon"], as_beacon, as_primary) + 1e-300)
    score[tracks["name"][t] == NONE] *= _TENTATIVE_SHARE
    late = elapsed_s < -_LATEST_S
    claimed = np.zeros(len(measurements), bool)
    claimed[m[(score > 0) & (named | late)]] = True
    usable = (score > 0) & ~late & ~(misnamed & claimed[m]) & ~_seen_this_scan(tracks, t, paired)
    return Pairs(m, t, score).where(usable), claimed


def _by_identity(tracks: Rows, t: Array, paired: Rows) -> tuple[Array, Array, Array]:
    """The score, whether an address or discrete code matches, and whether the code differs."""
    address, own_address = paired["address"], tracks["address"][t]
    code, own_code = paired["code"], tracks["code"][t]
    addressed = (address != NONE) & (own_address != NONE)
    coded = (code != NONE) & (own_code != NONE)
    expected_m = altitude.expected_m(tracks, t, paired["time_s"])
    # Garble can turn a neighbour's code into this track's, so then only the position counts.
    garbled = np.isfinite(expected_m) & like_garble(paired, own_code)
    same_code = coded & (code == own_code)
    unique, other_code = same_code & discrete(code), coded & ~(same_code | addressed | garbled)
    score = _SAME_ADDRESS * addressed + _OTHER_CODE * other_code
    score += np.where(unique & ~garbled, _SAME_DISCRETE_CODE, _SAME_SHARED_CODE * same_code)

    miss_m = paired["altitude_m"] - expected_m
    elapsed_s = paired["time_s"] - tracks["altitude_s"][t]
    variance = 4 * altitude.SIGMA_M**2 + (tracks["climb_variance"][t] + 25) * elapsed_s**2
    fit = np.exp(-(miss_m**2) / (2 * variance)) * _ALTITUDES_M / np.sqrt(2 * np.pi * variance)
    score += np.where(np.isfinite(miss_m), np.log(fit + _WRONG_ALTITUDE), 0)

    barred = (addressed & (address != own_address)) | (other_code & (fit < _WRONG_ALTITUDE))
    barred |= tracks["expires_s"][t] < paired["time_s"]
    # E006: primary plots only update.
    barred |= (tracks["name"][t] == NONE) & (other_code | ~paired["beacon"])
    return np.where(barred, -np.inf, score), addressed | unique, other_code


def _densities(tracks: Rows, t: Array, paired: Rows, elapsed_s: Array, uncertainty: Array) -> Array:
    """The likelihood of each measurement's position, per square metre, for each manoeuvre."""
    miss = paired["point"] - tracks["point"][t] - tracks["velocity"][t] * elapsed_s
    x, y = geodesy.to_axes(paired["axes"], miss).T[..., None]
    turned = geodesy.to_axes(tracks["axes"][t][:, None], paired["axes"])
    slope = np.concatenate([turned, turned * elapsed_s[..., None]], axis=2)
    spread = geodesy.to_axes((slope @ tracks["covariance"][t])[:, None], slope)
    chance, acceleration, caution = _MANOEUVRES.T
    swerve = (acceleration * elapsed_s * (np.abs(elapsed_s) + 4) / 2) ** 2 + caution * uncertainty
    xx, yy = (np.diagonal(spread, axis1=1, axis2=2) + noise(tracks, t, paired)).T[
        ..., None
    ] + swerve
    xy = spread[:, 0, 1:]
    determinant = xx * yy - xy**2
    squared = (yy * x**2 - 2 * xy * x * y + xx * y**2) / determinant
    return np.asarray(chance * np.exp(-squared / 2) / (2 * np.pi * np.sqrt(determinant)))


def _against_clutter(tracks: Rows, t: Array, paired: Rows, densities: Array) -> Array:
    """A primary plot is expected only of an aircraft whose transponder has fallen silent."""
    silent = paired["time_s"] - tracks["beacon_s"][t] > 1.5 * paired["scan_s"]
    density = np.where(silent, densities.sum(axis=1) / 2, densities[:, 0] * _PRIMARY_ALONE)
    area_m2 = 2 * np.pi * paired["polar"][:, 0] * paired["coverage_m"]
    return np.asarray(density * area_m2 / _CLUTTER_PER_SCAN)


def _seen_this_scan(tracks: Rows, t: Array, paired: Rows) -> Array:
    """A radar gives a track one plot a scan, but a clean reply may follow a doubtful plot."""
    sensor, time_s = paired["sensor"][:, None], paired["time_s"][:, None]
    gap_s = np.where(sensor == MULTILATERATION, 1e-3, paired["scan_s"][:, None] / 2)
    seen = (tracks["seen_by"][t] == sensor) & (np.abs(tracks["seen_s"][t] - time_s) < gap_s)
    final = tracks["seen_surely"][t] | ~sure(tracks, t, paired)[:, None]
    return np.asarray((seen & final).any(axis=1))
