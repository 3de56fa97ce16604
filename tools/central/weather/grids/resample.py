"""Resamples a source grid, in any projection, onto the bins of FIS-B's global blocks."""

from typing import Any

import numpy as np
import pyproj
from numpy.typing import NDArray

from firmware.fisb.globe import Bounds
from firmware.fisb.grid import Grid
from firmware.fisb.raster import NO_DATA
from firmware.geodesy.arrays import surface_ecef_m
from tools.central.weather.grids.planes import STRIP_CELLS, Floats, Raster
from tools.central.weather.report import BadReportError

MAX_BINS = 40_000_000
_STEP = 8  # in bins; it divides a block's width

Levels = NDArray[np.signedinteger[Any]]
Indices = NDArray[np.int32]


class Cells:
    """`lat` and `lon` broadcast to the source's shape."""

    def __init__(self, raster: Raster) -> None:
        x, y, crs = raster.x, raster.y, raster.crs
        self._raster = raster
        self._plain = crs is None or (crs.is_geographic and not crs.is_derived)
        self.lon, self.lat = (x[None, :], y[:, None]) if x.ndim == 1 else (x, y)
        if not self._plain:
            forward = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            east, north = np.broadcast_arrays(self.lon, self.lat)
            self.lon, self.lat = forward.transform(east, north)
        self.lat = np.where(abs(self.lat) <= 90, self.lat, np.nan)
        self.lon = np.where(abs(self.lon) <= 720, self.lon, np.nan)
        if np.isnan(self.lat).all() or np.isnan(self.lon).all():
            raise BadReportError("its coordinates are not on the globe")

    def bounds(self) -> Bounds:
        """The narrowest bounds. The source may straddle either Greenwich or the date line."""
        turns = [(self.lon + 180) % 360 - 180, self.lon % 360]
        west, east = min(
            ((np.nanmin(x), np.nanmax(x)) for x in turns), key=lambda s: round(s[1] - s[0], 6)
        )
        return Bounds(*map(float, (np.nanmin(self.lat), west, np.nanmax(self.lat), east)))

    def areas_km2(self, flat: NDArray[np.intp]) -> Floats:
        """The areas of some cells, each from the distances to its neighbours."""
        lat, lon = np.broadcast_arrays(self.lat, self.lon)
        rows, columns = np.unravel_index(flat, lat.shape)
        rows, columns = rows.clip(max=lat.shape[0] - 2), columns.clip(max=lat.shape[1] - 2)
        here, below, beside = (
            surface_ecef_m(lat[at], lon[at])
            for at in ((rows, columns), (rows + 1, columns), (rows, columns + 1))
        )
        return np.asarray(np.linalg.norm(np.cross(below - here, beside - here), axis=-1) / 1e6)

    def under(self, grid: Grid) -> tuple[Indices, Indices]:
        """The row and the column of the cell under the centre of each bin. Either may be -1."""
        lats, lons = grid.bin_centres()
        x, y = self._raster.x, self._raster.y
        if x.ndim == 2:
            return np.divmod(self._nearest(lats, lons), x.shape[1])
        if self._plain:
            x = np.unwrap(x, period=360)
            west = x.min() - abs(x[1] - x[0]) / 2
            return _along(y, lats[:, None]), _along(x, ((lons - west) % 360 + west)[None, :])
        back = pyproj.Transformer.from_crs("EPSG:4326", self._raster.crs, always_xy=True)
        rows, columns = np.empty((2, len(lats), len(lons)), np.int32)
        for strip in _strips(grid.shape):
            east, north = _projected(back, lats[strip], lons, abs(x[1] - x[0]) / 100)
            rows[strip], columns[strip] = _along(y, north), _along(x, east)
        return rows, columns

    def _nearest(self, lats: Floats, lons: Floats) -> Indices:
        from scipy.spatial import KDTree

        cells = surface_ecef_m(self.lat, self.lon)
        steps = [np.linalg.norm(np.diff(cells, axis=axis), axis=-1) for axis in (0, 1)]
        reach_m = 0.6 * np.hypot(*map(np.nanmedian, steps))
        flat = cells.reshape(-1, 3)
        known = np.flatnonzero(np.isfinite(flat).all(axis=1))
        bins = surface_ecef_m(*np.meshgrid(lats, lons, indexing="ij"))
        _, found = KDTree(flat[known]).query(bins, distance_upper_bound=reach_m)
        return np.asarray(np.append(known, -1)[found], np.int32)


class Resampler:
    def __init__(self, cells: Cells, grid: Grid) -> None:
        rows, columns = grid.shape
        if rows * columns > MAX_BINS:
            raise BadReportError(f"covers over {MAX_BINS:,} bins; cut it down to your region")
        self.grid, self._cells = grid, cells
        self._under = cells.under(grid)
        self._uncovered = (self._under[0] < 0) | (self._under[1] < 0)
        south, west, north, east = grid.bounds
        self._rows = _index((north - cells.lat) / (north - south) * rows, rows)
        self._columns = _index((cells.lon - west) % 360 / (east - west) * columns, columns)

    def greatest(self, levels: Levels) -> Levels:
        """Each bin takes the worst that lies in it, so that no small, strong cell is lost."""
        bins = self._nearest(levels)
        rows, columns = np.broadcast_arrays(self._rows, self._columns)
        for strip in _strips(levels.shape):
            some = levels[strip] > 0
            over = self._over(rows[strip][some], columns[strip][some])
            np.maximum.at(bins, over, levels[strip][some])
        return bins[:-1].reshape(self.grid.shape)

    def total(
        self, covered: Levels, cells: NDArray[np.intp], counts: Floats, *, per_km2: bool
    ) -> Levels:
        """Each cell's count goes to one bin only. Any part of a strike counts as one.

        `covered` is 0 or NO_DATA for every cell, and `cells` are those that have `counts`.
        """
        bins = self._nearest(covered).astype(np.int16)
        at = np.unravel_index(cells, covered.shape)
        rows, columns = np.broadcast_arrays(self._rows, self._columns)
        struck, which = np.unique(self._over(rows[at], columns[at]), return_inverse=True)
        sums = np.bincount(which, counts * self._cells.areas_km2(cells) if per_km2 else counts)
        bins[struck] = sums.round().clip(1, 1000)
        return bins[:-1].reshape(self.grid.shape)

    def _over(self, row: Indices, column: Indices) -> Indices:
        """The bin at each row and column. One outside the grid is a spare bin at the end."""
        rows, columns = self.grid.shape
        return np.where((row < 0) | (column < 0), rows * columns, row * columns + column)

    def _nearest(self, levels: Levels) -> Levels:
        bins = levels[self._under]
        bins[self._uncovered] = NO_DATA
        return np.append(bins, bins.dtype.type(NO_DATA))


def _projected(back: Any, lats: Floats, lons: Floats, tolerance: float) -> Floats:
    """The x and y of each bin. Where the map is smooth, most are interpolated along their row."""
    steps = np.arange(_STEP) / _STEP
    knots = np.append(lons[::_STEP], lons[-1] + (lons[1] - lons[0]) % 360)
    at_knots = np.array(back.transform(*np.meshgrid(knots, lats)))
    with np.errstate(invalid="ignore"):
        if (abs(np.diff(at_knots, 2)) < 8 * tolerance).all():  # eight times the error midway
            between = at_knots[..., :-1, None] + np.diff(at_knots)[..., None] * steps
            return np.asarray(between.reshape(2, len(lats), len(lons)))
    return np.array(back.transform(*np.meshgrid(lons, lats)))


def _strips(shape: tuple[int, ...]) -> list[slice]:
    rows = STRIP_CELLS // shape[1] + 1
    return [slice(top, top + rows) for top in range(0, shape[0], rows)]


def _index(position: Floats, count: int) -> Indices:
    return np.where((position >= 0) & (position < count), position, -1).astype(np.int32)


def _along(centres: Floats, wanted: Floats) -> Indices:
    """The cell that holds each value, on an axis that may be uneven and may run either way."""
    if centres[0] > centres[-1]:
        centres, wanted = -centres, -wanted
    if not (np.diff(centres) > 0).all():
        raise BadReportError("its coordinates are not in order")
    padded = np.concatenate(
        [[2 * centres[0] - centres[1]], centres, [2 * centres[-1] - centres[-2]]]
    )
    found = np.searchsorted((padded[1:] + padded[:-1]) / 2, wanted, side="right") - 1
    return np.where(found < len(centres), found, -1).astype(np.int32)
