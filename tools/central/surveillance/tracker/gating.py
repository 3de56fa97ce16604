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
from tools.central.surveillance.correlation.evidence import discrete
from tools.central.surveillance.correlation.targets import Targets
from tools.central.surveillance.rows import NONE, Rows
from tools.central.surveillance.tracker import adsb, altitude
from tools.central.surveillance.tracker.measurements import (
    RadarNetwork,
    compare_senders,
    is_radar,
    like_garble,
)
from tools.central.surveillance.tracker.tracks import began_garbled, noise, sure

_NEIGHBOURS, _FARTHEST_M, _REACH_SIGMAS = 10, 20_000.0, 6
_INDEX_LIFE_S = 1.0
_LATEST_S = 5.0  # behind the track's own time
_NEW_PER_SCAN = 3  # evenly over a sensor's coverage
_CLUTTER_PER_SCAN = 350  # Table A-1; evenly in range and azimuth
_PRIMARY_ALONE = 0.045  # Table A-1: the beacon misses, and the primary radar does not
# Three ways to fly: as predicted, in a turn that has not shown yet, and at 1.5 g (E184). Each has
# a chance, an acceleration in m/s², and a share of the track's cautious variance.
_MANOEUVRES = np.array([(0.75, 0.3, 0), (0.25, 5, 1), (1e-3, 15, 6)])
# Of each, what counts for a primary plot, since clutter is too easily taken for a turn.
_SILENT_SHARES = np.array([0.6, 0.03, 0.3])
_SAME_ADDRESS, _SAME_DISCRETE_CODE, _SAME_SHARED_CODE, _OTHER_CODE = 12.0, 7.0, 0.5, -4.0
_ALTITUDES_M, _WRONG_ALTITUDE = 10_000.0, 0.003
_STEADY_CLIMB = 0.9  # the chance that an altitude is as its filter predicts
# A tentative track's score is lessened, so that a split reply's cannot take the true one's plots.
_TENTATIVE_COST, _TENTATIVE_SHARE = 2.0, 0.4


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
    index: TrackIndex, network: RadarNetwork, targets: Targets, tracks: Rows, measurements: Rows
) -> tuple[Pairs, Pairs, Array]:
    """Return the pairs to choose from, all that fit, and the measurements that start no track."""
    m, t, distance_m = index.nearest(tracks, measurements)
    elapsed_s = measurements["time_s"][m] - tracks["time_s"][t]
    uncertainty = tracks["position_variance"][t] + tracks["velocity_variance"][t] * elapsed_s**2
    sigma_m = np.sqrt(uncertainty + np.maximum(*measurements["variance"].T)[m])
    near = np.flatnonzero(distance_m < 1000 + _REACH_SIGMAS * sigma_m + 15 * elapsed_s**2)
    codes = adsb.codes(targets, tracks, t[near])
    score, height_fit, addressed = _by_identity(tracks, t[near], codes, measurements.take(m[near]))
    possible = score > -np.inf
    score, height_fit, addressed = score[possible], height_fit[possible], addressed[possible]
    m, t, elapsed_s, uncertainty = (
        column[near[possible]] for column in (m, t, elapsed_s, uncertainty)
    )

    paired = measurements.take(m)
    network.use_track_altitude(paired, altitude.expected_m(tracks, t, paired["time_s"]))
    densities = _densities(tracks, t, paired, elapsed_s[:, None], uncertainty[:, None])
    _follow_adsb(adsb.guide(targets, tracks, t, paired["time_s"]), paired, densities, height_fit)
    as_beacon = densities.sum(axis=1) * np.pi * paired["coverage_m"] ** 2 / _NEW_PER_SCAN
    as_primary = _against_clutter(tracks, t, paired, densities)
    score += np.log(np.where(paired["beacon"], as_beacon, as_primary) + 1e-300)
    score += np.log(height_fit + _WRONG_ALTITUDE)
    new = tracks["name"][t] == NONE
    score[new] = np.maximum(score[new] * _TENTATIVE_SHARE, score[new] - _TENTATIVE_COST)
    late = elapsed_s < -_LATEST_S
    claimed = np.zeros(len(measurements), bool)
    claimed[m[(score > 0) & (addressed | late)]] = True
    usable = (score > 0) & ~late & ~_seen_this_scan(tracks, t, paired)
    pairs = Pairs(m, t, score)
    return pairs.where(usable), pairs.where(score > 0), claimed


def _by_identity(
    tracks: Rows, t: Array, own_code: Array, paired: Rows
) -> tuple[Array, Array, Array]:
    """The score, the likelihood ratio of the altitude, and whether a unique address matches."""
    addressed, barred = compare_senders(paired["senders"], tracks["senders"][t])
    code = paired["code"]
    coded = (code != NONE) & (own_code != NONE)
    expected_m = altitude.expected_m(tracks, t, paired["time_s"])
    # Garble can turn a neighbour's code into this track's, so then only the position counts.
    garbled = np.isfinite(expected_m) & like_garble(paired, own_code)
    same_code = coded & ((code == own_code) | began_garbled(tracks, t, paired))
    other_code = coded & ~(same_code | addressed | garbled)
    score = _SAME_ADDRESS * addressed + _OTHER_CODE * other_code
    rare = same_code & discrete(code) & ~garbled
    score += np.where(rare, _SAME_DISCRETE_CODE, _SAME_SHARED_CODE * same_code)

    fit = _by_altitude(tracks, t, paired, expected_m)
    barred |= (other_code & (fit < _WRONG_ALTITUDE)) | (tracks["expires_s"][t] < paired["time_s"])
    # E006: primary plots only update.
    barred |= (tracks["name"][t] == NONE) & (other_code | ~paired["beacon"])
    return np.where(barred, -np.inf, score), fit, addressed


def _by_altitude(tracks: Rows, t: Array, paired: Rows, expected_m: Array) -> Array:
    """How much likelier each altitude is for the track than for any aircraft; 1 if unknown."""
    miss_m = paired["altitude_m"] - expected_m
    elapsed_s = paired["time_s"] - tracks["altitude_s"][t]
    steady = 2 * altitude.SIGMA_M**2 + tracks["climb_variance"][t] * elapsed_s**2
    changing = steady + 2 * altitude.SIGMA_M**2 + 25 * elapsed_s**2
    fit = _STEADY_CLIMB * _altitude_fit(miss_m, steady)
    fit += (1 - _STEADY_CLIMB) * _altitude_fit(miss_m, changing)
    if len(rest := np.flatnonzero(np.isnan(fit))):
        given_m = np.fmax(paired["altitude_m"][rest], paired["geometric_m"][rest])
        miss_m = given_m - altitude.either_m(tracks, t[rest], paired["time_s"][rest])
        fit[rest] = np.nan_to_num(_altitude_fit(miss_m, altitude.GEOMETRIC_SIGMA_M**2), nan=1)
    return fit


def _altitude_fit(miss_m: Array, variance: Array | float) -> Array:
    density = np.exp(-(miss_m**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return np.asarray(density * _ALTITUDES_M)


def _follow_adsb(guide: adsb.Guide, paired: Rows, densities: Array, height_fit: Array) -> None:
    """ADS-B predicts a plot far better than a filter does, which keeps close tracks apart."""
    plots = paired.take(which := guide.which)
    miss = geodesy.to_axes(plots["axes"], plots["point"] - guide.point)
    variance = plots["variance"] - plots["systematic"] + guide.variance[:, None]
    density = np.exp(-(miss**2 / variance).sum(axis=1) / 2) / np.sqrt(variance.prod(axis=1))
    densities[which] *= 1 - guide.chance[:, None]
    densities[which, 0] += guide.chance * density / (2 * np.pi)
    fit = _altitude_fit(plots["altitude_m"] - guide.altitude_m, 1.2 * altitude.SIGMA_M**2)
    mixed = guide.chance * fit + (1 - guide.chance) * height_fit[which]
    height_fit[which] = np.where(np.isnan(fit), height_fit[which], mixed)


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
    density = np.where(silent, densities @ _SILENT_SHARES, densities[:, 0] * _PRIMARY_ALONE)
    area_m2 = 2 * np.pi * paired["polar"][:, 0] * paired["coverage_m"]
    return np.asarray(density * area_m2 / _CLUTTER_PER_SCAN)


def _seen_this_scan(tracks: Rows, t: Array, paired: Rows) -> Array:
    """A radar gives a track one plot a scan, but a clean reply may follow a doubtful plot."""
    sensor, time_s = paired["sensor"][:, None], paired["time_s"][:, None]
    gap_s = np.where(is_radar(sensor), paired["scan_s"][:, None] / 2, 1e-3)
    seen = (tracks["seen_by"][t] == sensor) & (np.abs(tracks["seen_s"][t] - time_s) < gap_s)
    final = tracks["seen_surely"][t] | ~sure(tracks, t, paired)[:, None]
    return np.asarray((seen & final).any(axis=1))
