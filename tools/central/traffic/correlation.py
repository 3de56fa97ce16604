"""Which ADS-B target a track is, so that no pilot is shown one aircraft twice."""

import math

import numpy as np

from firmware.geo import displace, earth_centred_m
from firmware.units import METRES_PER_NM, METRES_PER_SECOND_PER_KT
from tools.central.nearby import Nearby, on_ellipsoid
from tools.central.surveillance import NONE, TRACKER_IDS, Rows, name_of
from tools.central.traffic.aircraft import FRESH_S, Aircraft, Register

# Narrow, because a wrong match hides a real aircraft from the client beside it.
_GATE_M = {False: 0.4 * METRES_PER_NM, True: 40.0}  # by whether it is on the ground
_GATE_FT = 300
_GATE_KT = 50
_SEARCH_M = 2 * METRES_PER_NM
_INDEX_LIFE_S = 1.0
_CLAIM_S = 15  # longer than a radar's scan


class Correlator:
    """By the tracker's word or the address; and for other systems' tracks, by position."""

    def __init__(self, register: Register) -> None:
        self._register = register
        self._indexed: list[Aircraft] = []
        self._nearby: Nearby | None = None
        self._indexed_s = -math.inf

    def match(self, tracks: Rows, now_s: float) -> dict[int, Aircraft]:
        """The aircraft of each row that has one, which is marked as seen by radar (E040)."""
        register, found = self._register, {}
        keys = np.where(
            tracks["adsb"] != NONE,
            tracks["adsb"],
            np.where(tracks["icao"], tracks["address"], NONE),
        )
        named = [index for index, key in enumerate(keys.tolist()) if key in register]
        columns = (tracks[name][named].tolist() for name in ("lat", "lon", "time_s"))
        for index, key, *where in zip(named, keys[named].tolist(), *columns, strict=True):
            if aircraft := register.find(key, *where):
                found[index] = aircraft
        self._claim(tracks, found)

        open_to_doubt = tracks["icao"] | (tracks["address"] >= TRACKER_IDS.stop)
        open_to_doubt[list(found)] = False
        if open_to_doubt.any() and register:
            found |= self._by_position(tracks, np.flatnonzero(open_to_doubt), now_s)
        return found

    def _by_position(self, tracks: Rows, rows: np.ndarray, now_s: float) -> dict[int, Aircraft]:
        if self._nearby is None or abs(now_s - self._indexed_s) >= _INDEX_LIFE_S:
            self._indexed, self._indexed_s = list(self._register), now_s
            reports = [each.latest for each in self._indexed]
            points = on_ellipsoid([r.lat for r in reports], [r.lon for r in reports])
            self._nearby = Nearby(points, _SEARCH_M)
        row, other, _ = self._nearby.pairs(on_ellipsoid(tracks["lat"][rows], tracks["lon"][rows]))
        misses = [
            (miss, index, at)
            for index, at in zip(rows[row].tolist(), other.tolist(), strict=True)
            if (miss := _miss(tracks[index], self._indexed[at])) < 1
        ]
        found: dict[int, Aircraft] = {}
        for _, index, at in sorted(misses):
            aircraft, track = self._indexed[at], tracks[index]
            its_own = aircraft.radar_name == name_of(int(track["address"]), bool(track["icao"]))
            if index not in found and (its_own or track["time_s"] - aircraft.radar_s > _CLAIM_S):
                found[index] = aircraft
                self._claim(tracks, {index: aircraft})
        return found

    @staticmethod
    def _claim(tracks: Rows, found: dict[int, Aircraft]) -> None:
        rows = tracks[list(found)][["time_s", "address", "icao", "code"]].tolist()
        for aircraft, (time_s, address, icao, code) in zip(found.values(), rows, strict=True):
            aircraft.radar_s, aircraft.radar_name = time_s, name_of(address, icao)
            aircraft.radar_address, aircraft.radar_code = address if icao else NONE, code


def _miss(track: np.void, aircraft: Aircraft) -> float:
    """How far apart they are, in gates."""
    report = aircraft.latest
    age_s = track["time_s"] - report.time
    if (
        abs(age_s) > FRESH_S
        or (track["icao"] and not report.qualifier)  # two ICAO addresses, and they differ
        or track["on_ground"] != report.on_ground
        or (NONE not in (track["code"], report.code) and track["code"] != report.code)
    ):
        return math.inf
    north_kt, east_kt = report.north_kt or 0, report.east_kt or 0
    metres_per_kt = age_s * METRES_PER_SECOND_PER_KT
    there = displace(report.lat, report.lon, north_kt * metres_per_kt, east_kt * metres_per_kt)
    distance_m = math.dist(earth_centred_m(*there), earth_centred_m(track["lat"], track["lon"]))
    misses = [distance_m / _GATE_M[report.on_ground]]
    if report.altitude_ft is not None and not report.on_ground:
        misses.append(abs(track["altitude_ft"] - report.altitude_ft) / _GATE_FT)
    if report.north_kt is not None:
        misses.append(
            math.hypot(track["north_kt"] - north_kt, track["east_kt"] - east_kt) / _GATE_KT
        )
    return float(np.nanmax(misses))
