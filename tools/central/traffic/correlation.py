"""Correlation of tracks with ADS-B targets, so that no pilot is shown one aircraft twice."""

import math

import numpy as np

from firmware.geodesy.arrays import Floats, displace, flat_distance_m, surface_ecef_m
from firmware.units import METRES_PER_NM, METRES_PER_SECOND_PER_KT
from tools.central.spatial_index import Indices, SpatialIndex
from tools.central.surveillance.rows import NONE, TRACKER_IDS, Rows, name_of
from tools.central.traffic.aircraft import FRESH_S, Aircraft, AircraftTable
from tools.central.traffic.reports import fixes_of

# Narrow, because a wrong match hides a real aircraft from the client beside it.
_GATE_M, _GROUND_GATE_M = 0.4 * METRES_PER_NM, 40
_GATE_FT, _GATE_KT = 300, 50
_KEPT_WITHIN = 3  # gates: a match outlasts a turn, a bad plot or a change of code
_SEARCH_M = 2 * METRES_PER_NM
_INDEX_LIFE_S = 1.0
_CLAIM_S = 15  # longer than a radar's scan
_FLYING_KT = 50


class Correlator:
    """Matches by the tracker's correlation or by address, and other systems' tracks by position."""

    def __init__(self, aircraft_table: AircraftTable) -> None:
        self.suspects: set[int] = set()
        """Rows of the last `match` that are near an anonymous aircraft which has no track."""
        self._aircraft_table = aircraft_table
        self._index(-math.inf)

    def match(self, tracks: Rows, now_s: float) -> dict[int, Aircraft]:
        """The aircraft of each row that has one, which is marked as seen by radar (E040)."""
        aircraft_table, found = self._aircraft_table, {}
        addresses = np.where(tracks["icao"], tracks["address"], NONE)
        keys = np.where(tracks["adsb"] != NONE, tracks["adsb"], addresses)
        named = [index for index, key in enumerate(keys.tolist()) if key in aircraft_table]
        columns = (tracks[name][named].tolist() for name in ("lat", "lon", "time_s"))
        for index, key, *where in zip(named, keys[named].tolist(), *columns, strict=True):
            if aircraft := aircraft_table.find(key, *where):
                found[index] = aircraft
        _claim(tracks, found)

        self.suspects = set()
        unmatched = tracks["icao"] | (tracks["address"] >= TRACKER_IDS.stop)
        unmatched[list(found)] = False
        if unmatched.any() and aircraft_table:
            if abs(now_s - self._indexed_s) >= _INDEX_LIFE_S:
                self._index(now_s)
            found |= self._by_position(tracks, np.flatnonzero(unmatched))
        return found

    def _index(self, now_s: float) -> None:
        self._indexed, self._indexed_s = list(self._aircraft_table), now_s
        self._fixes = fixes_of([each.latest for each in self._indexed], now_s)
        self._nearby = SpatialIndex(
            surface_ecef_m(self._fixes["lat"], self._fixes["lon"]), _SEARCH_M
        )

    def _by_position(self, tracks: Rows, rows: Indices) -> dict[int, Aircraft]:
        row, other, _ = self._nearby.pairs(surface_ecef_m(tracks["lat"][rows], tracks["lon"][rows]))
        row = rows[row]
        possible = ~(tracks["icao"][row] & (self._fixes["address"][other] != NONE))
        row, other = row[possible], other[possible]
        these, those = tracks[row], self._fixes[other]
        coded = (these["code"] != NONE) & (those["code"] != NONE)
        unlike = (coded & (these["code"] != those["code"])) | (
            these["on_ground"] != those["on_ground"]
        )
        misses = _misses(these, those)
        names = name_of(these["address"], these["icao"])

        found: dict[int, Aircraft] = {}
        near = np.flatnonzero(misses < _KEPT_WITHIN)
        for pair in near[np.argsort(misses[near], kind="stable")].tolist():
            index, aircraft = int(row[pair]), self._indexed[other[pair]]
            free = these["time_s"][pair] - aircraft.radar_s > _CLAIM_S
            fits = free and misses[pair] < 1 and not unlike[pair]
            if index not in found and (fits or aircraft.radar_name == names[pair]):
                found[index] = aircraft
                _claim(tracks, {index: aircraft})
        self.suspects = {
            int(row[pair])
            for pair in np.flatnonzero(these["icao"] & ~those["on_ground"]).tolist()
            if these["time_s"][pair] - self._indexed[other[pair]].radar_s > _CLAIM_S
        } - found.keys()
        return found


def _claim(tracks: Rows, found: dict[int, Aircraft]) -> None:
    rows = tracks[list(found)]
    flying = ~rows["on_ground"] & (np.hypot(rows["north_kt"], rows["east_kt"]) >= _FLYING_KT)
    facts = rows[["time_s", "address", "icao", "code"]].tolist()
    for aircraft, (time_s, address, icao, code), is_flying in zip(
        found.values(), facts, flying.tolist(), strict=True
    ):
        aircraft.radar_s, aircraft.radar_name = time_s, name_of(address, icao)
        aircraft.radar_address, aircraft.radar_code = address if icao else NONE, code
        aircraft.radar_says_flying = is_flying


def _misses(tracks: Rows, fixes: Rows) -> Floats:
    """How far apart each pair is, in gates. A value that either lacks is ignored."""
    age_s = tracks["time_s"] - fixes["time_s"]
    velocity_kt = [fixes[key] for key in ("north_kt", "east_kt")]
    moved_m = (np.nan_to_num(each * age_s * METRES_PER_SECOND_PER_KT) for each in velocity_kt)
    distance_m = flat_distance_m(
        tracks["lat"], tracks["lon"], *displace(fixes["lat"], fixes["lon"], *moved_m)
    )
    apart_kt = np.hypot(tracks["north_kt"] - velocity_kt[0], tracks["east_kt"] - velocity_kt[1])
    misses = [
        distance_m / np.where(fixes["on_ground"], _GROUND_GATE_M, _GATE_M),
        abs(tracks["altitude_ft"] - fixes["altitude_ft"]) / _GATE_FT,
        apart_kt / _GATE_KT,
        np.where(abs(age_s) > FRESH_S, np.inf, 0),
    ]
    return np.asarray(np.fmax.reduce(misses))
