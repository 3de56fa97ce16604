"""Correlation of tracks with ADS-B targets.

ADS-B never updates a track's state, so a wrong report cannot corrupt it.
"""

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_FOOT, METRES_PER_SECOND_PER_KT
from tools.central.spatial_index import SpatialIndex
from tools.central.surveillance.rows import NONE, Rows
from tools.central.surveillance.tracker import altitude
from tools.central.surveillance.tracker.bias import Biases
from tools.central.surveillance.tracker.measurements import MULTILATERATION, altitude_m, discrete

AGREED = 2  # plots that must fit before a target is taken to be the track's
_MAX_AGREEMENT = 5
_STALE_S = 25.0
_NEIGHBOURS, _FARTHEST_M = 4, 8000.0
_SAME_ALTITUDE_M = 120.0
_GATE = 16.0
_UNKNOWN_SIGMA_M = 500.0
_FASTEST_M_S = 2200.0  # that ADS-B can report
_BIAS_SIGMA_M, _BIAS_AGE_S, _BIAS_NEAREST_M = 100.0, 3.0, 10_000.0

_TARGET = np.dtype(
    [
        ("time_s", "f8"),
        ("point", "f8", 3),
        ("velocity", "f8", 3),
        ("velocity_variance", "f8"),
        ("variance", "f8"),
        ("altitude_m", "f8"),
        ("climb_m_s", "f8"),
        ("address", "i4"),
        ("code", "i4"),
        ("owner", "i8"),  # the row of the track that fits it best
        ("owner_misfit", "f8"),
        ("owned_s", "f8"),
    ]
)


def linked(tracks: Rows) -> Array:
    return np.where(tracks["agreement"] >= AGREED, tracks["partner"], NONE)


class Targets:
    """The latest report of each ADS-B target, sorted by key."""

    def __init__(self, most: int) -> None:
        self._keys: Array = np.zeros(0, np.int32)
        self._rows = np.zeros(0, _TARGET)
        self._index: SpatialIndex | None = None
        self._most = most

    def hear(self, fixes: Rows) -> None:
        fixes = fixes.take(np.argsort(fixes["time_s"]))
        new = np.unique(fixes["adsb"][self._find(fixes["adsb"]) == NONE])
        if len(new := new[: self._most - len(self._keys)]):
            places = np.searchsorted(self._keys, new)
            self._keys = np.insert(self._keys, places, new)
            self._rows = np.insert(self._rows, places, np.zeros(len(new), _TARGET))
            self._index = None
        rows, at = self._rows, self._find(fixes["adsb"])
        newer = (at != NONE) & (fixes["time_s"] >= rows["time_s"][at])
        fixes, at = fixes[newer], at[newer]
        axes = geodesy.enu_axes(fixes["lat"], fixes["lon"])
        level = np.stack([fixes["east_kt"], fixes["north_kt"]], axis=1) * METRES_PER_SECOND_PER_KT
        moving = np.abs(level).max(axis=1) < _FASTEST_M_S
        rows["time_s"][at], rows["point"][at] = (
            fixes["time_s"],
            geodesy.ecef_from_normal(axes[:, 2]),
        )
        rows["velocity"][at] = geodesy.from_axes(axes[:, :2], np.where(moving[:, None], level, 0))
        rows["velocity_variance"][at] = np.where(moving, 10, 150) ** 2
        rows["variance"][at] = np.fmin(np.abs(fixes["sigma_m"]), _UNKNOWN_SIGMA_M) ** 2
        rows["altitude_m"][at] = altitude_m(fixes["altitude_ft"])
        climb_m_s = fixes["vertical_fpm"] / 60 * METRES_PER_FOOT
        rows["climb_m_s"][at] = np.where(np.abs(climb_m_s) < _FASTEST_M_S, climb_m_s, 0)
        rows["address"][at], rows["code"][at] = fixes["address"], fixes["code"]

    def expire(self, now_s: float) -> None:
        fresh = self._rows["time_s"] > now_s - _STALE_S
        self._keys, self._rows, self._index = self._keys[fresh], self._rows[fresh], None

    def correlate(self, tracks: Rows, which: Array) -> None:
        """Review the ADS-B target of each track just updated. `which` are their table rows."""
        if not len(self._keys):
            tracks["partner"], tracks["agreement"] = NONE, 0
            return
        by_address = self._find(tracks["address"])
        addressed = by_address != NONE
        target, misfit = self._best_fit(tracks, np.flatnonzero(~addressed))
        target = np.where(addressed, by_address, target)
        key = np.where(target == NONE, NONE, self._keys[target])
        same = (key == tracks["partner"]) & (key != NONE)
        misfit = np.where(same, 0.7 * tracks["misfit"] + 0.3 * misfit, misfit)
        misfit[addressed] = -1
        won = self._claim(target, which, misfit, tracks["time_s"])

        agreement = tracks["agreement"] + np.where(same & won, 1, -1)
        agreement[self._find(tracks["partner"]) == NONE] = 0
        change = won & ((agreement <= 0) | addressed)
        tracks["partner"] = np.where(change, key, np.where(agreement > 0, tracks["partner"], NONE))
        agreement[change] = np.where(addressed, _MAX_AGREEMENT, 1)[change]
        tracks["agreement"] = np.clip(agreement, 0, _MAX_AGREEMENT)
        np.copyto(tracks["misfit"], misfit, where=same | change)
        hidden = self._rows["address"][target] == NONE
        tracks["anonymous"] |= won & hidden & (linked(tracks) == key)

    def measure_bias(self, tracks: Rows, plots: Rows, biases: Biases) -> None:
        """Tell `biases` how far each plot lies from its aircraft's own good report."""
        if not len(self._keys):
            return
        key = linked(tracks)
        at = self._find(key)
        targets = self._rows.take(at)
        elapsed_s = plots["time_s"] - targets["time_s"]
        good = (at != NONE) & (plots["sensor"] != MULTILATERATION) & (plots["altitude_m"] > -np.inf)
        good &= (np.abs(elapsed_s) < _BIAS_AGE_S) & (plots["lever"][:, 1] > _BIAS_NEAREST_M)
        good &= targets["variance"] + targets["velocity_variance"] < _BIAS_SIGMA_M**2
        miss = plots["point"] - targets["point"] - targets["velocity"] * elapsed_s[:, None]
        residual = geodesy.to_axes(plots["axes"], miss)[good] / plots["lever"][good]
        biases.note(plots["sensor"][good], key[good], residual)

    def heard(self, keys: Array) -> Array:
        return np.asarray(self._find(keys) != NONE)

    def _find(self, keys: Array) -> Array:
        if not len(self._keys):
            return np.full(len(keys), NONE)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[at] == keys, at, NONE)

    def _best_fit(self, tracks: Rows, seeking: Array) -> tuple[Array, Array]:
        if self._index is None:
            self._index = SpatialIndex(self._rows["point"], _FARTHEST_M)
        row, at, _ = self._index.nearest(tracks["point"][seeking], _NEIGHBOURS)
        t = seeking[row]
        targets, time_s = self._rows.take(at), tracks["time_s"][t]
        elapsed_s = time_s - targets["time_s"]
        miss = tracks["point"][t] - targets["point"] - targets["velocity"] * elapsed_s[:, None]
        variance = targets["variance"] + targets["velocity_variance"] * elapsed_s**2
        drift = tracks["velocity"][t] - targets["velocity"]
        drift_variance = tracks["velocity_variance"][t] + targets["velocity_variance"]
        misfit = geodesy.dot(miss, miss) / (tracks["position_variance"][t] + variance + 100**2)
        misfit += geodesy.dot(drift, drift) / drift_variance

        target_m = targets["altitude_m"] + targets["climb_m_s"] * elapsed_s
        fits = ~(np.abs(altitude.expected_m(tracks, t, time_s) - target_m) > _SAME_ALTITUDE_M)
        fits &= (tracks["address"][t] == NONE) | (targets["address"] == NONE)
        code = tracks["code"][t]
        fits &= (code == targets["code"]) | ~discrete(code) | ~discrete(targets["code"])
        order = np.flatnonzero(fits & (misfit < _GATE))
        order = order[np.argsort(-misfit[order])]  # the last to be written stays
        best, least = np.full(len(tracks), NONE), np.zeros(len(tracks))
        best[t[order]], least[t[order]] = at[order], misfit[order]
        return best, least

    def _claim(self, target: Array, which: Array, misfit: Array, time_s: Array) -> Array:
        """Give each target to one track only, so an unequipped aircraft nearby is still sent."""
        rows = self._rows
        may = (rows["owner"][target] == which) | (rows["owned_s"][target] < time_s - _STALE_S)
        may = (target != NONE) & (may | (misfit < rows["owner_misfit"][target]))
        order = np.flatnonzero(may)[np.argsort(-misfit[may])]
        for name, value in (("owner", which), ("owner_misfit", misfit), ("owned_s", time_s)):
            rows[name][target[order]] = value[order]
        return np.asarray(may & (rows["owner"][target] == which))
