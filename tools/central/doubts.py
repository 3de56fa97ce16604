"""Finds settings that are valid but probably mistaken, such as a volume that is near no station."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from station.common.text import printable
from tools.central.config import Config
from tools.central.scenario.flights import Scenario
from tools.central.stations.settings import StationEntry
from tools.central.traffic.volumes import read_volumes

_NM_PER_DEGREE = 60
_SYSTEM_REACH_NM = 1000  # its position is only the origin of its coordinates
_SLIPS = {  # each as what it does to a longitude and a latitude
    "latitude and longitude may be swapped": [[0, 1], [1, 0]],
    "the longitude may have the wrong sign (west is negative)": [[-1, 0], [0, 1]],
    "the latitude may have the wrong sign (south is negative)": [[1, 0], [0, -1]],
}


def missing_weather_folder(config: Config) -> str | None:
    """A running central waits for the folder, and fetching makes it."""
    if not (weather := config.weather) or weather.folder.is_dir():
        return None
    if weather.folder.exists():
        return f"weather.folder: {weather.folder} is not a folder"
    return None if weather.fetch.chosen() else f"weather.folder: {weather.folder} does not exist"


def misplaced(config: Config) -> Iterator[str]:
    """A warning for each thing that is out of every station's reach. Raises InputError."""
    sensors, reach = config.sensors, _Reach(config.stations, config.traffic.range_nm)
    things: list[tuple[str, ArrayLike, float]] = [
        *((f"radar {r.name}", [(r.longitude, r.latitude)], r.range_nm) for r in sensors.radars),
        *((f"feed {f.name}", [(f.longitude, f.latitude)], f.radius_nm) for f in sensors.ogn),
        *(
            (f"system {each.name}", [(each.longitude, each.latitude)], _SYSTEM_REACH_NM)
            for each in sensors.systems
            if each.latitude is not None and each.longitude is not None
        ),
    ]
    if config.scenario:
        for flight in Scenario(config.scenario.file, 0).flights:
            route = [(lon, lat) for lat, lon, _ in flight.route]
            things.append((f"{config.scenario.file}: aircraft {flight.address}", route, 0))
    if path := config.traffic.volumes:
        volumes = read_volumes(path)
        for volume, outline in volumes:
            name = f" {printable(volume.name, 40)}" if volume.name else ""
            middle = outline.representative_point()
            what = f"the {volume.kind} volume{name} at latitude {middle.y:.2f}"
            what += f", longitude {middle.x:.2f}"
            things.append((f"{path}: {what}", _corners(outline), 0))
    for what, points, radius_nm in things:
        if not reach.covers(points := np.array(points, float), radius_nm):
            slips = (slip for slip, how in _SLIPS.items() if reach.covers(points @ how, radius_nm))
            yield "; ".join([f"{what} is near no station", *list(slips)[:1]])


def _corners(outline: Any) -> ArrayLike:
    west, south, east, north = outline.bounds
    return [(west, south), (east, north)]


class _Reach:
    def __init__(self, sites: Sequence[StationEntry], beyond_nm: float) -> None:
        rows = [(site.longitude, site.latitude, site.range_nm + beyond_nm) for site in sites]
        self._lon, self._lat, self._reach_nm = np.array(rows, float).T

    def covers(self, points: Any, radius_nm: float) -> bool:
        """Whether a station reaches the box that bounds these longitudes and latitudes."""
        low, high = points.min(axis=0), points.max(axis=0)
        (lon, lat), (half_lon, half_lat) = (low + high) / 2, (high - low) / 2
        east_deg = np.abs((lon - self._lon + 180) % 360 - 180) - half_lon
        east_nm = np.maximum(east_deg, 0) * _NM_PER_DEGREE * np.cos(np.radians(self._lat))
        north_nm = np.maximum(np.abs(lat - self._lat) - half_lat, 0) * _NM_PER_DEGREE
        return bool(np.any(np.hypot(east_nm, north_nm) <= self._reach_nm + radius_nm))
