"""The latest report of each ADS-B target, and where it puts the aircraft at another time."""

from typing import NamedTuple

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_FOOT, METRES_PER_SECOND_PER_KT
from tools.central.spatial_index import SpatialIndex
from tools.central.surveillance.rows import NONE, Rows

_FORGET_S = 45.0  # so that evidence outlasts a dropout
_SEARCH_M = 8000.0
# A target that admits to a larger error is not allowed it, or it would hide its neighbours.
_LARGEST_SIGMA_M = 250.0
_FASTEST_M_S = 2200.0  # that ADS-B can report
_SPEED_SIGMA_M_S, _UNKNOWN_SPEED_SIGMA_M_S, _ACCELERATION_SIGMA_M_S2 = 3.0, 150.0, 3.0
_SUCCESSOR_M, _SUCCESSOR_ABOVE_M = 100.0, 60.0

_TARGET = np.dtype(
    [
        ("time_s", "f8"),
        ("first_s", "f8"),
        ("point", "f8", 3),
        ("axes", "f8", (2, 3)),  # east and north
        ("velocity", "f8", 3),
        ("speed_sigma_m_s", "f8"),
        ("variance", "f8"),
        ("altitude_m", "f8"),
        ("geometric_m", "f8"),
        ("climb_m_s", "f8"),
        ("address", "i4"),
        ("code", "i4"),
        ("on_ground", "?"),
        ("predecessor", "i4"),  # the key of the target in whose place it was first heard
        ("owner", "i8"),  # the track that is taken to be this aircraft
        ("owner_rank", "f8"),
        ("owner_due_s", "f8"),  # when that track's next update is overdue
        ("level_track", "i8"),  # the latest owner whose altitude agreed
    ],
    align=True,
)
OWNERSHIP = ("owner", "owner_rank", "owner_due_s", "level_track")


class Expected(NamedTuple):
    point: Array
    variance: Array  # that the extrapolation adds, on each axis
    altitude_m: Array


def expected(targets: Rows, time_s: Array) -> Expected:
    elapsed_s = time_s - targets["time_s"]
    swerve_m = _ACCELERATION_SIGMA_M_S2 * elapsed_s**2 / 2
    return Expected(
        targets["point"] + targets["velocity"] * elapsed_s[:, None],
        (targets["speed_sigma_m_s"] * elapsed_s) ** 2 + swerve_m**2,
        targets["altitude_m"] + targets["climb_m_s"] * elapsed_s,
    )


def altitude_m(altitude_ft: Array) -> Array:
    """NaN beyond what Mode C can report."""
    possible = (altitude_ft >= -1300) & (altitude_ft <= 126_800)
    return np.where(possible, altitude_ft.astype(float), np.nan) * METRES_PER_FOOT


class Targets:
    """`keys` are sorted, and `rows` go with them. Searches need scipy only if `use_tree` is set."""

    def __init__(self, most: int, *, use_tree: bool) -> None:
        self.keys: Array = np.zeros(0, np.int32)
        self.rows: Rows = np.zeros(0, _TARGET)
        self._index: SpatialIndex | None = None
        self._most, self._use_tree = most, use_tree

    def hear(self, fixes: Rows) -> None:
        fixes = fixes.take(np.argsort(fixes["time_s"]))
        new = np.unique(fixes["adsb"][self.find(fixes["adsb"]) == NONE])
        if len(new := new[: self._most - len(self.keys)]):
            places = np.searchsorted(self.keys, new)
            added = np.zeros(len(new), _TARGET)
            added["owner"] = added["level_track"] = added["predecessor"] = NONE
            added["owner_due_s"] = -np.inf
            self.keys = np.insert(self.keys, places, new)
            as_bytes = f"V{_TARGET.itemsize}"  # numpy would copy field by field
            self.rows = np.insert(self.rows.view(as_bytes), places, added.view(as_bytes))
            self.rows, self._index = self.rows.view(_TARGET), None
        if len(self.keys):
            at = self.find(fixes["adsb"])
            newer = (at != NONE) & (fixes["time_s"] >= self.rows["time_s"][at])
            self._store(at[newer], fixes[newer])
        if len(new):
            self._find_predecessors(self.find(new))

    def expire(self, now_s: float) -> None:
        fresh = np.abs(now_s - self.rows["time_s"]) < _FORGET_S
        self.keys, self.rows, self._index = self.keys[fresh], self.rows.compress(fresh), None

    def find(self, keys: Array) -> Array:
        if not len(self.keys):
            return np.full(keys.shape, NONE)
        at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[at] == keys, at, NONE)

    def nearest(self, points: Array, most: int) -> tuple[Array, Array]:
        """The row of each point, in order, with each of its nearest targets, nearest first."""
        if self._index is None:
            self._index = SpatialIndex(self.rows["point"].copy(), _SEARCH_M)
        if self._use_tree:
            return self._index.nearest(points, most)[:2]
        row, at, distance_m = self._index.pairs(points)
        order = np.lexsort((distance_m, row))
        order = order[np.arange(len(row)) - np.searchsorted(row, row) < most]
        return row[order], at[order]

    def _store(self, at: Array, fixes: Rows) -> None:
        rows, axes = self.rows, geodesy.enu_axes(fixes["lat"], fixes["lon"])
        level = np.stack([fixes["east_kt"], fixes["north_kt"]], axis=1) * METRES_PER_SECOND_PER_KT
        moving = np.abs(level).max(axis=1) < _FASTEST_M_S
        rows["point"][at], rows["axes"][at] = geodesy.ecef_from_normal(axes[:, 2]), axes[:, :2]
        rows["velocity"][at] = geodesy.from_axes(axes[:, :2], np.where(moving[:, None], level, 0))
        rows["speed_sigma_m_s"][at] = np.where(moving, _SPEED_SIGMA_M_S, _UNKNOWN_SPEED_SIGMA_M_S)
        rows["variance"][at] = np.fmin(np.abs(fixes["sigma_m"]), _LARGEST_SIGMA_M) ** 2
        rows["altitude_m"][at] = altitude_m(fixes["altitude_ft"])
        rows["geometric_m"][at] = altitude_m(fixes["geometric_altitude_ft"])
        climb_m_s = fixes["vertical_fpm"] / 60 * METRES_PER_FOOT
        rows["climb_m_s"][at] = np.where(np.abs(climb_m_s) < _FASTEST_M_S, climb_m_s, 0)
        for name in ("time_s", "address", "code", "on_ground"):
            rows[name][at] = fixes[name]

    def _find_predecessors(self, new: Array) -> None:
        """A target that starts where another should now be may be that one under a new address.

        It begins with the other's evidence and track. If it is not, its own evidence soon tells.
        """
        rows = self.rows
        rows["first_s"][new] = rows["time_s"][new]
        row, old = self.nearest(rows["point"][new], 4)
        new = new[row]
        point, variance, old_m = expected(rows.take(old), rows["time_s"][new])
        miss = point - rows["point"][new]
        fits = geodesy.dot(miss, miss) < _SUCCESSOR_M**2 + np.minimum(variance, _SUCCESSOR_M**2)
        fits &= ~(np.abs(old_m - rows["altitude_m"][new]) > _SUCCESSOR_ABOVE_M)
        fits &= rows["time_s"][old] < rows["time_s"][new]
        new, old = new[fits][::-1], old[fits][::-1]  # the nearest is written last
        rows["predecessor"][new] = self.keys[old]
        for name in OWNERSHIP:
            rows[name][new] = rows[name][old]
