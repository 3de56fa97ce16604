"""Track handover: one address for an aircraft that several systems follow (E5202, E5204).

A departure's track starts in the surface system, and an arrival's in the tracker. The newer track
takes the older one's name (see `name_of`), and keeps it after the older one has ended.
"""

import math

import numpy as np

from firmware.geodesy.arrays import Floats, displace, surface_ecef_m
from firmware.units import METRES_PER_NM, METRES_PER_SECOND_PER_KT
from tools.central.spatial_index import SpatialIndex
from tools.central.surveillance.rows import NONE, TRACK, Rows, address_of, blank, name_of

RECENT_S = 15  # longer than a radar's scan

_GATE_M, _GROUND_GATE_M = 0.4 * METRES_PER_NM, 100
_GATE_FT, _GATE_KT = 300, 60
_UNLINK_M = 1.5 * METRES_PER_NM
_BETTER_FOR_S = 3  # while a more accurate source is updating, the other is held back
_FORGET_S = 120
_REVIEW_S = 1
_TRACKER, _ADDRESSED = -1, -2  # sources, beside the systems' own ranges of track ids


class Handover:
    def __init__(self) -> None:
        self._seen_s: dict[int, float] = {}
        self._inherited: dict[int, int] = {}
        self._last_sent: dict[
            int, tuple[int, int, float]
        ] = {}  # a name's last source, NACp and time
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

        names = [self._inherited.get(name, name) for name in own]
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
        index = SpatialIndex(_points(started, now_s), _GATE_M)
        old, new, distance_m = index.pairs(_points(self._recent, now_s))
        fits = (self._sources[old] != sources[new]) & _alike(
            self._recent[old], started[new], distance_m
        )
        order = np.flatnonzero(fits)[np.argsort(distance_m[fits], kind="stable")]
        taken = {
            inherited for name, inherited in self._inherited.items() if self._is_live(name, now_s)
        }
        for name, older in zip(
            _names(started[new[order]]), _names(self._recent[old[order]]), strict=True
        ):
            inherited = self._inherited.get(older, older)
            if not (
                name in self._inherited or name in taken or inherited in taken or inherited == name
            ):
                self._inherited[name] = inherited
                taken.add(inherited)

    def _is_live(self, name: int, now_s: float) -> bool:
        return now_s - self._seen_s.get(name, -math.inf) < RECENT_S

    def _review(self, now_s: float) -> None:
        """Keep each track's last update, and unlink tracks that have moved too far apart."""
        self._reviewed_s = now_s
        recent = self._recent[::-1]
        last = np.unique(name_of(recent["address"], recent["icao"]), return_index=True)[1]
        last = last[abs(now_s - recent["received_s"][last]) < RECENT_S]
        self._recent, self._sources = recent[last], self._sources[::-1][last]
        self._seen_s = {name: s for name, s in self._seen_s.items() if now_s - s < _FORGET_S}
        self._last_sent = {
            n: last for n, last in self._last_sent.items() if now_s - last[2] < RECENT_S
        }
        places = dict(zip(_names(self._recent), _points(self._recent, now_s).tolist(), strict=True))
        self._inherited = {
            name: inherited
            for name, inherited in self._inherited.items()
            if name in self._seen_s
            and not (
                {name, inherited} <= places.keys()
                and math.dist(places[name], places[inherited]) > _UNLINK_M
            )
        }


def _names(tracks: Rows) -> list[int]:
    names: list[int] = name_of(tracks["address"], tracks["icao"]).tolist()
    return names


def _points(tracks: Rows, now_s: float) -> Floats:
    metres_per_kt = (now_s - tracks["time_s"]) * METRES_PER_SECOND_PER_KT
    moved_m = (np.nan_to_num(tracks[key] * metres_per_kt) for key in ("north_kt", "east_kt"))
    return surface_ecef_m(*displace(tracks["lat"], tracks["lon"], *moved_m))


def _alike(these: Rows, those: Rows, distance_m: Floats) -> np.ndarray:
    """Whether each pair agrees in every field that both tracks have."""
    apart_kt = np.hypot(these["north_kt"] - those["north_kt"], these["east_kt"] - those["east_kt"])
    coded = (these["code"] != NONE) & (those["code"] != NONE)
    return np.asarray(
        ~(
            (these["icao"] & those["icao"])
            | (coded & (these["code"] != those["code"]))
            | (abs(these["altitude_ft"] - those["altitude_ft"]) > _GATE_FT)
            | (apart_kt > _GATE_KT)
            | ((these["on_ground"] | those["on_ground"]) & (distance_m > _GROUND_GATE_M))
        )
    )
