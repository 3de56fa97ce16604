"""The fleet benchmark's stations and aircraft, and the updates that some client must receive."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.geodesy import NM_PER_DEGREE
from firmware.geodesy.arrays import nm_per_degree_east
from tools.central.stations.settings import StationEntry
from tools.central.surveillance.rows import TRACK, Rows, blank

TICK_S = 0.05
FIRST_ADDRESS = 0xA00000
TARGETS_PER_STATION, CLIENTS_PER_STATION = 25_000 / 700, 2500 / 700
TERMINAL_SCAN_S = 4.8

_ROWS = 20
_SOUTH, _WEST, _NORTH_DEG, _EAST_DEG = 27.0, -122.0, 1.1, 1.5
_SCATTER_NM, _FURTHEST_NM = 18, 35
_ALTITUDES_FT = (1000, 12_000)
_SCANS_S = (TERMINAL_SCAN_S, 12.0)  # terminal and en route radars
_SPEED_KT, _ORBIT_NM = 120, 1.0
_SURE_NM, _SURE_FT = 15 - 2.5 * _ORBIT_NM, 3400  # inside the cylinder, wherever both are

Indices = NDArray[np.intp]


def sites(count: int, workers: Sequence[str]) -> list[StationEntry]:
    """A grid about 70 NM apart, of which each worker has a band."""
    return [
        StationEntry(
            name=f"S{index:03}",
            latitude=round(_SOUTH + index % _ROWS * _NORTH_DEG, 4),
            longitude=round(_WEST + index // _ROWS * _EAST_DEG, 4),
            worker=workers[index * len(workers) // count],
        )
        for index in range(count)
    ]


class Sky:
    """Aircraft circle near the stations. The first `clients` have ADS-B Out and In, on one link."""

    def __init__(
        self,
        stations: Sequence[StationEntry],
        targets: int,
        clients: int,
        scans_s: Sequence[float] = _SCANS_S,
    ) -> None:
        chance, numbers = np.random.default_rng(1), np.arange(targets)
        self.clients = clients
        self.home = numbers % len(stations)
        away_nm = chance.normal(0, _SCATTER_NM, (2, targets)).clip(-_FURTHEST_NM, _FURTHEST_NM)
        self._lat = (
            np.array([site.latitude for site in stations])[self.home] + away_nm[0] / NM_PER_DEGREE
        )
        self._nm_per_deg = nm_per_degree_east(self._lat)
        self._lon = np.array([site.longitude for site in stations])[self.home]
        self._lon += away_nm[1] / self._nm_per_deg
        self._altitude_ft = chance.uniform(*_ALTITUDES_FT, targets).round()
        self._phase = chance.uniform(0, 2 * np.pi, targets)
        self._turn = chance.integers(0, 1 << 20, targets)
        self._scan_ticks = chance.choice([round(scan_s / TICK_S) for scan_s in scans_s], targets)
        self._on_uat = chance.random(targets) < 0.5
        self.wanted = np.zeros(targets, bool)
        for client in range(clients):
            near = self._near(client)
            near[:clients] &= self._on_uat[:clients] != self._on_uat[client]
            self.wanted |= near

    def scanned(self, tick: int, targets: int) -> Indices:
        """Those of the first `targets` that a radar passes in this tick."""
        return np.flatnonzero((self._turn[:targets] + tick) % self._scan_ticks[:targets] == 0)

    def reporting(self, tick: int) -> Indices:
        return np.flatnonzero((self._turn[: self.clients] + tick) % round(1 / TICK_S) == 0)

    def tracks(self, which: Indices, time_s: float) -> Rows:
        rows = blank(TRACK, len(which))
        angle = self._phase[which] + time_s * _SPEED_KT / 3600 / _ORBIT_NM
        rows["lat"] = self._lat[which] + _ORBIT_NM * np.sin(angle) / NM_PER_DEGREE
        rows["lon"] = self._lon[which] - _ORBIT_NM * np.cos(angle) / self._nm_per_deg[which]
        rows["north_kt"], rows["east_kt"] = _SPEED_KT * np.cos(angle), _SPEED_KT * np.sin(angle)
        rows["altitude_ft"], rows["vertical_fpm"] = self._altitude_ft[which], 0
        rows["address"], rows["icao"] = FIRST_ADDRESS + which, True
        rows["time_s"] = rows["received_s"] = time_s
        rows["nic"], rows["nacp"], rows["nacv"], rows["sil"] = 6, 7, 1, 2
        return rows

    def reports(self, which: Indices, time_s: float) -> Iterator[dict[str, Any]]:
        keys = ["address", "lat", "lon", "altitude_ft", "north_kt", "east_kt", "vertical_fpm"]
        rows = self.tracks(which, time_s)[keys].tolist()
        for row, on_uat in zip(rows, self._on_uat[which].tolist(), strict=True):
            yield {
                **dict(zip(keys, row, strict=True)),
                "link": "uat" if on_uat else "1090",
                "uat_in" if on_uat else "es_in": True,
                "heard": time_s,
                "time": time_s,
                **_EQUIPMENT,
            }

    def _near(self, client: int) -> NDArray[np.bool_]:
        north_nm = (self._lat - self._lat[client]) * NM_PER_DEGREE
        east_nm = (self._lon - self._lon[client]) * self._nm_per_deg[client]
        level = abs(self._altitude_ft - self._altitude_ft[client]) < _SURE_FT
        near: NDArray[np.bool_] = level & (north_nm**2 + east_nm**2 < _SURE_NM**2)
        return near


_EQUIPMENT = {
    "address_type": "icao",
    "qualifier": 0,
    "callsign": "N123SM",
    "squawk": "1200",
    "level_dbfs": -20.0,
    "category": 1,
    "emergency": 0,
    "version": 2,
    "nic": 8,
    "nacp": 9,
    "nacv": 2,
    "sil": 3,
    "sda": 2,
}
