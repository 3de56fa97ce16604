"""Track handover: one address for an aircraft that several systems follow (E5202, E5204).

A departure's track starts in the surface system, and an arrival's in the tracker. The newer track
takes the older one's name (see `name_of`), and keeps it after the older one has ended. While both
last, their mean differences are weighed, and they are parted if they prove to be two aircraft.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from firmware.geodesy.arrays import Floats, displace, surface_ecef_m
from firmware.units import METRES_PER_SECOND_PER_KT
from tools.central.spatial_index import SpatialIndex
from tools.central.surveillance.rows import NONE, TRACK, Rows, address_of, blank, name_of
from tools.central.traffic.reports import track_sigma_m

RECENT_S = 15  # longer than a radar's scan

_SEARCH_M = 1000
_MOST_MISFIT, _OTHER_CODE = 5.0, 8.0
_AVERAGED = 5  # the number of comparisons that a mean covers
_STEADY_SIGMA_M, _GROUND_SIGMA_M, _STEADY_SIGMA_FT = 80.0, 25.0, 45.0  # that do not average away
_SIGMA_FT, _SIGMA_KT = 80.0, 25.0  # of one comparison
_BETTER_FOR_S = 3  # while a more accurate source is updating, the other is held back
_FORGET_S = 120
_REVIEW_S = 1
_TRACKER, _ADDRESSED = -1, -2  # sources, beside the systems' own ranges of track ids


@dataclass(slots=True)
class _Link:
    name: int  # that the newer track has taken
    partner: int  # the older track's own name
    compared_s: float
    mean: Floats  # of `_differences`
    count: int = 1


class Handover:
    def __init__(self) -> None:
        self._seen_s: dict[int, float] = {}
        self._links: dict[int, _Link] = {}  # by the newer track's own name
        self._last_sent: dict[int, tuple[int, int, float]] = {}  # source, NACp and time
        self._recent, self._sources = blank(TRACK, 0), np.empty(0, int)
        self._reviewed_s = -math.inf

    def merge(self, ours: Rows, theirs: Rows, now_s: float) -> Rows:
        """The tracker's updates and other systems', each under its aircraft's name."""
        tracks = np.concatenate([ours, theirs])
        systems = np.where(theirs["icao"], _ADDRESSED, theirs["address"] >> 16)
        sources = np.concatenate([np.full(len(ours), _TRACKER), systems])
        own = _names(tracks)
        is_new = np.array([name not in self._seen_s for name in own], bool)
        self._seen_s |= dict.fromkeys(own, now_s)
        self._recent = np.concatenate([self._recent, tracks])
        self._sources = np.concatenate([self._sources, sources])
        if abs(now_s - self._reviewed_s) >= _REVIEW_S:
            self._review(now_s)
        if is_new.any():
            self._link(tracks[is_new], sources[is_new], now_s)

        names = [self._name(name) for name in own]
        tracks["address"], tracks["icao"] = address_of(np.array(names, int))
        facts = zip(names, sources.tolist(), tracks["nacp"].tolist(), strict=True)
        return tracks.compress([self._should_send(*each, now_s) for each in facts])

    def _should_send(self, name: int, source: int, nacp: int, now_s: float) -> bool:
        last_source, last_nacp, last_s = self._last_sent.get(name, (source, 0, now_s))
        if last_source != source and last_nacp > nacp and now_s - last_s < _BETTER_FOR_S:
            return False
        self._last_sent[name] = (source, nacp, now_s)
        return True

    def _link(self, started: Rows, sources: np.ndarray, now_s: float) -> None:
        index = SpatialIndex(_points(started, now_s), _SEARCH_M)
        old, new, _ = index.pairs(_points(self._recent, now_s))
        these, those = started[new], self._recent[old]
        differences = _differences(these, those)
        apart_kt = np.hypot(*(these[key] - those[key] for key in ("north_kt", "east_kt")))
        misfit = (
            _misfit(these, those, differences, 1) + np.nan_to_num(apart_kt / _SIGMA_KT) ** 2 / 2
        )
        fits = (self._sources[old] != sources[new]) & ~(these["icao"] & those["icao"])
        fits &= misfit < _MOST_MISFIT
        order = np.flatnonzero(fits)[np.argsort(misfit[fits], kind="stable")]
        taken = {link.name for name, link in self._links.items() if self._is_live(name, now_s)}
        for at, name, older in zip(order, _names(these[order]), _names(those[order]), strict=True):
            inherited = self._name(older)
            if not (
                name in self._links or name in taken or inherited in taken or inherited == name
            ):
                compared_s = min(these["time_s"][at], those["time_s"][at])
                self._links[name] = _Link(inherited, older, compared_s, differences[at])
                taken.add(inherited)

    def _name(self, own: int) -> int:
        return self._links[own].name if own in self._links else own

    def _is_live(self, name: int, now_s: float) -> bool:
        return now_s - self._seen_s.get(name, -math.inf) < RECENT_S

    def _review(self, now_s: float) -> None:
        """Keep each track's last update, and forget what has ended."""
        self._reviewed_s = now_s
        recent = self._recent[::-1]
        last = np.unique(name_of(recent["address"], recent["icao"]), return_index=True)[1]
        last = last[abs(now_s - recent["received_s"][last]) < RECENT_S]
        self._recent, self._sources = recent[last], self._sources[::-1][last]
        self._seen_s = {name: s for name, s in self._seen_s.items() if now_s - s < _FORGET_S}
        self._last_sent = {
            n: last for n, last in self._last_sent.items() if now_s - last[2] < RECENT_S
        }
        self._links = {name: link for name, link in self._links.items() if name in self._seen_s}
        self._unlink()

    def _unlink(self) -> None:
        """Compare each pair once both tracks have been updated, and part those that differ."""
        rows = {name: row for row, name in enumerate(_names(self._recent))}
        times_s = dict(zip(rows, self._recent["time_s"].tolist(), strict=True))
        due = {
            name: link
            for name, link in self._links.items()
            if min(times_s.get(each, -math.inf) for each in (name, link.partner)) > link.compared_s
        }
        if not due:
            return
        these = self._recent[[rows[name] for name in due]]
        those = self._recent[[rows[link.partner] for link in due.values()]]
        for (name, link), difference in zip(due.items(), _differences(these, those), strict=True):
            link.compared_s = min(times_s[name], times_s[link.partner])
            link.count = min(link.count + 1, _AVERAGED)
            link.mean = link.mean + (difference - link.mean) / link.count
        means = np.array([link.mean for link in due.values()])
        misfit = _misfit(these, those, means, np.array([link.count for link in due.values()]))
        for name in itertools.compress(due, misfit > _MOST_MISFIT):
            del self._links[name]


def _names(tracks: Rows) -> list[int]:
    names: list[int] = name_of(tracks["address"], tracks["icao"]).tolist()
    return names


def _points(tracks: Rows, time_s: Floats | float) -> Floats:
    metres_per_kt = (time_s - tracks["time_s"]) * METRES_PER_SECOND_PER_KT
    moved_m = (np.nan_to_num(tracks[key] * metres_per_kt) for key in ("north_kt", "east_kt"))
    return surface_ecef_m(*displace(tracks["lat"], tracks["lon"], *moved_m))


def _differences(these: Rows, those: Rows) -> Floats:
    """For each pair: three of position in metres, one of altitude in feet, and 1 for another code.

    What either track lacks is no difference.
    """
    time_s = np.minimum(these["time_s"], those["time_s"])
    this_ft, that_ft = (
        each["altitude_ft"] + np.nan_to_num(each["vertical_fpm"]) * (time_s - each["time_s"]) / 60
        for each in (these, those)
    )
    coded = (these["code"] != NONE) & (those["code"] != NONE)
    return np.column_stack(
        [
            _points(these, time_s) - _points(those, time_s),
            np.nan_to_num(this_ft - that_ft),
            coded & (these["code"] != those["code"]),
        ]
    )


def _misfit(these: Rows, those: Rows, means: Floats, count: np.ndarray | int) -> Floats:
    """The logarithm of the odds against one aircraft, from the means of `count` differences."""
    steady_m = np.where(these["on_ground"] | those["on_ground"], _GROUND_SIGMA_M, _STEADY_SIGMA_M)
    aside = steady_m**2 + (track_sigma_m(these) ** 2 + track_sigma_m(those) ** 2) / count
    above = _STEADY_SIGMA_FT**2 + _SIGMA_FT**2 / count
    squared = (means[:, :3] ** 2).sum(axis=1) / aside + means[:, 3] ** 2 / above
    return np.asarray(squared / 2 + _OTHER_CODE * means[:, 4])
