"""Which stations have a place, an area or a block within their look-ahead range (E046)."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware.fisb.grid import Grid
from firmware.geodesy import NM_PER_RADIAN
from firmware.geodesy.arrays import Floats, normal_from_lat_lon
from tools.central.stations.settings import StationEntry
from tools.central.weather.centres import in_conus
from tools.central.weather.kinds import RULES, TIERS, ProductKind
from tools.central.weather.report import Report, Shape
from tools.central.weather.settings import WeatherSettings

Recipients = tuple[int, ...]  # indices of the stations that get a product

_EDGE_STEP_DEG = 0.2
_MAX_EDGE_POINTS = 2000


class LookAhead:
    def __init__(self, sites: Sequence[StationEntry], settings: WeatherSettings) -> None:
        self._lat = np.array([site.latitude for site in sites], float)
        self._lon = np.array([site.longitude for site in sites], float)
        self._unit_vectors = normal_from_lat_lon(self._lat, self._lon)
        self._ranges_nm = {
            kind: np.array([_range_nm(site, kind, settings) for site in sites], float)
            for kind in ProductKind
        }
        self._national = np.array(
            [site.tier == "high" and in_conus((site.latitude, site.longitude)) for site in sites],
            bool,
        )
        self.everyone: Recipients = tuple(range(len(sites)))
        self._recipients = functools.lru_cache(maxsize=1 << 15)(self._recipients_of)
        self.blocks = functools.lru_cache(maxsize=32)(self._blocks)

    def ranges_nm(self, site: int) -> dict[ProductKind, int]:
        return {kind: math.ceil(ranges[site]) for kind, ranges in self._ranges_nm.items()}

    def recipients(self, report: Report) -> Recipients:
        shapes = report.shapes or ((Shape("point", report.near),) if report.near else ())
        national = report.major and bool(report.near) and in_conus(report.near[0])
        return self._recipients(report.kind, shapes + report.reach, national)

    def _recipients_of(
        self, kind: ProductKind, shapes: tuple[Shape, ...], national: bool
    ) -> Recipients:
        ranges_nm = self._ranges_nm[kind]
        within = np.full(len(ranges_nm), not shapes)
        for shape in shapes:
            within |= self._distances_nm(shape) <= ranges_nm
        if national:  # SRT-047 §C.4
            within |= self._national
        return tuple(np.flatnonzero(within & (ranges_nm > 0)).tolist())

    def _distances_nm(self, shape: Shape) -> Floats:
        lat, lon = np.array(shape.points).T
        inside: NDArray[np.bool_] | bool = False
        if shape.form == "area":
            lat, lon = np.append(lat, lat[0]), np.unwrap(np.append(lon, lon[0]), period=360)
            inside = self._inside(lat, lon)
        if shape.form in ("area", "line"):
            lat, lon = _edge_points(lat, np.unwrap(lon, period=360))
        cosines = np.einsum("ik,jk->ij", self._unit_vectors, normal_from_lat_lon(lat, lon)).max(
            axis=1
        )
        distances_nm = np.arccos(cosines.clip(-1, 1)) * NM_PER_RADIAN - shape.radius_nm
        return np.where(inside, 0, distances_nm)

    def _inside(self, lat: Floats, lon: Floats) -> NDArray[np.bool_]:
        y, x = self._lat[:, None], ((self._lon - lon.min()) % 360 + lon.min())[:, None]
        spanned = (lat[:-1] > y) != (lat[1:] > y)
        left = (x - lon[:-1]) * np.diff(lat) < (y - lat[:-1]) * np.diff(lon)
        crossings = (spanned & (left == (np.diff(lat) > 0))).sum(axis=1)
        return np.asarray(crossings % 2 == 1)

    def _blocks(self, kind: ProductKind, grid: Grid) -> list[tuple[NDArray[np.uint8], Recipients]]:
        """Each set of blocks that some sites want, as packed bits, and those sites."""
        lat, lon = (np.radians(each) for each in grid.block_centres())
        box = grid.corner.bounds
        half_lat, half_lon = np.radians([box.north - box.south, box.east - box.west]) / 2
        wanting: dict[bytes, list[int]] = {}
        for site in np.flatnonzero(self._ranges_nm[kind]).tolist():
            north, east = np.radians([self._lat[site], self._lon[site]])
            up = (abs(lat - north) - half_lat).clip(0)
            across = (abs((lon - east + np.pi) % (2 * np.pi) - np.pi) - half_lon).clip(0)
            limit = np.sin(self._ranges_nm[kind][site] / NM_PER_RADIAN / 2) ** 2
            remaining = (limit - np.sin(up / 2) ** 2) / (np.cos(lat) * np.cos(north))
            wanted = np.sin(across / 2) ** 2 <= remaining[:, None]
            if wanted.any():
                wanting.setdefault(np.packbits(wanted).tobytes(), []).append(site)
        return [(np.frombuffer(bits, np.uint8), tuple(sites)) for bits, sites in wanting.items()]


def _range_nm(site: StationEntry, kind: ProductKind, settings: WeatherSettings) -> float:
    range_nm: float = RULES[kind].ranges_nm[TIERS.index(site.tier)]
    if kind is ProductKind.CONUS_NEXRAD and not in_conus((site.latitude, site.longitude)):
        range_nm = 0
    for key in (site.tier, site.name):
        range_nm = settings.look_ahead_nm.get(key, {}).get(kind, range_nm)
    return range_nm


def _edge_points(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """The corners, and points between them."""
    corners = np.append(0, np.hypot(np.diff(lat), np.diff(lon)).cumsum())
    count = min(int(corners[-1] / _EDGE_STEP_DEG), _MAX_EDGE_POINTS)
    steps = np.append(corners, np.linspace(0, corners[-1], count))
    return np.interp(steps, corners, lat), np.interp(steps, corners, lon)
