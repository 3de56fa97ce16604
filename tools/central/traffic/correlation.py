"""The ADS-B aircraft that each track is, so that no pilot is shown one aircraft twice."""

import math
from collections.abc import Iterable

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.units import METRES_PER_SECOND_PER_KT
from tools.central.surveillance.correlation import correlator
from tools.central.surveillance.correlation.evidence import Sightings
from tools.central.surveillance.correlation.targets import Targets, altitude_m
from tools.central.surveillance.rows import NONE, TRACKER_IDS, Rows, name_of
from tools.central.traffic.aircraft import MAX_AIRCRAFT, Aircraft, AircraftTable
from tools.central.traffic.reports import fixes_of, track_sigma_m

_CLAIM_S = 15  # longer than a radar's scan
_FORGET_S, _REVIEW_S = 30, 1
_FLYING_KT = 50
# Another system's track is taken to have these, whatever its sensors are.
_SCAN_S, _VELOCITY_SIGMA_M_S = 5.0, 10.0


class Correlator:
    """Matches by address, or as the tracker has. Other tracks are matched by their evidence."""

    def __init__(self, aircraft_table: AircraftTable) -> None:
        self._aircraft_table = aircraft_table
        self._targets = Targets(MAX_AIRCRAFT, use_tree=False)
        self._tracks: dict[int, tuple[float, float, bytes]] = {}  # first and last time, and MATCH
        self._reviewed_s = -math.inf

    def match(self, tracks: Rows, heard: Iterable[Aircraft], now_s: float) -> dict[int, Aircraft]:
        """The aircraft of each row that has one. `heard` have reported since the last call."""
        addresses = np.where(tracks["icao"], tracks["address"], NONE)
        found = self._find(tracks, np.where(tracks["adsb"] != NONE, tracks["adsb"], addresses))
        _claim(tracks, found, identified=True)

        rest = ~tracks["correlated"] & (tracks["icao"] | (tracks["address"] >= TRACKER_IDS.stop))
        rest[list(found)] = False
        if self._tracks or rest.any():
            self._hear(heard if self._tracks else self._aircraft_table, now_s)
        if rest.any():
            keys = np.full(len(tracks), NONE)
            matches, tracks = self._by_evidence(tracks[rest], now_s), tracks.copy()
            keys[rest], tracks["doubtful"][rest] = matches["key"], matches["doubtful"]
            names = name_of(tracks["address"], tracks["icao"])
            matched = {
                row: aircraft
                for row, aircraft in self._find(tracks, keys).items()
                if aircraft.radar_name == names[row] or now_s - aircraft.identified_s > _CLAIM_S
            }
            _claim(tracks, matched, identified=False)
            found |= matched
        return found

    def _find(self, tracks: Rows, keys: geodesy.Array) -> dict[int, Aircraft]:
        table = self._aircraft_table
        rows = [row for row, key in enumerate(keys.tolist()) if key in table]
        columns = (tracks[name][rows].tolist() for name in ("lat", "lon", "time_s"))
        return {
            row: aircraft
            for row, key, *where in zip(rows, keys[rows].tolist(), *columns, strict=True)
            if (aircraft := table.find(key, *where))
        }

    def _hear(self, heard: Iterable[Aircraft], now_s: float) -> None:
        if abs(now_s - self._reviewed_s) >= _REVIEW_S:
            self._reviewed_s = now_s
            self._targets.expire(now_s)
            self._tracks = {
                name: each
                for name, each in self._tracks.items()
                if abs(now_s - each[1]) < _FORGET_S
            }
        if reports := [aircraft.latest for aircraft in heard]:
            self._targets.hear(fixes_of(reports, now_s))

    def _by_evidence(self, tracks: Rows, now_s: float) -> Rows:
        """Each row's MATCH. A track that is there twice is weighed once."""
        names, first, row = np.unique(
            name_of(tracks["address"], tracks["icao"]), return_index=True, return_inverse=True
        )
        new = (now_s, now_s, correlator.unmatched(1).tobytes())
        born_s, _, before = zip(*(self._tracks.get(n, new) for n in names.tolist()), strict=True)
        matches = correlator.correlate(
            self._targets,
            _sightings(tracks[first], names, np.array(born_s)),
            np.frombuffer(b"".join(before), correlator.MATCH),
        )
        after = matches.view(f"V{matches.itemsize}").tolist()
        for name, first_s, match in zip(names.tolist(), born_s, after, strict=True):
            self._tracks[name] = first_s, now_s, match
        return matches.take(row)


def _sightings(tracks: Rows, names: geodesy.Array, born_s: geodesy.Array) -> Sightings:
    axes = geodesy.enu_axes(tracks["lat"], tracks["lon"])
    level = np.stack([tracks["east_kt"], tracks["north_kt"]], axis=1) * METRES_PER_SECOND_PER_KT
    # A track's error changes slowly, so it counts both as noise and as systematic.
    variance = track_sigma_m(tracks)[:, None].repeat(2, axis=1) ** 2
    return Sightings(
        track=names,
        born_s=born_s,
        time_s=tracks["time_s"],
        scan_s=np.full(len(tracks), _SCAN_S),
        point=geodesy.ecef_from_normal(axes[:, 2]),
        axes=axes[:, :2],
        noise=variance,
        systematic=variance,
        unshared=variance,
        velocity=geodesy.from_axes(axes[:, :2], level),
        velocity_variance=np.full(len(tracks), _VELOCITY_SIGMA_M_S**2),
        altitude_m=altitude_m(tracks["altitude_ft"]),
        geometric_m=altitude_m(tracks["geometric_altitude_ft"]),
        code=tracks["code"],
        address=np.where(tracks["icao"], tracks["address"], NONE),
        on_ground=tracks["on_ground"],
    )


def _claim(tracks: Rows, found: dict[int, Aircraft], *, identified: bool) -> None:
    rows = tracks[list(found)]
    flying = ~rows["on_ground"] & (np.hypot(rows["north_kt"], rows["east_kt"]) >= _FLYING_KT)
    facts = rows[["time_s", "address", "icao", "code", "partial", "doubtful"]].tolist()
    for aircraft, (time_s, address, icao, code, partial, doubtful), is_flying in zip(
        found.values(), facts, flying.tolist(), strict=True
    ):
        aircraft.tracked_s, aircraft.radar_name = time_s, name_of(address, icao)
        aircraft.radar_address, aircraft.radar_code = address if icao else NONE, code
        aircraft.radar_says_flying = is_flying
        if identified:
            aircraft.identified_s = time_s
        if not (partial or doubtful):  # E040
            aircraft.radar_s = time_s
