"""Reads NetCDF grids that follow the CF conventions."""

import math
import re
import resource
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from functools import partial
from typing import Any

import netCDF4
import numpy as np
import pyproj

from tools.central.weather.grids.planes import (
    MAX_PLANE_CELLS,
    MAX_PLANES,
    Floats,
    Plane,
    Raster,
    Values,
    as_values,
    check_size,
    feet_in,
)
from tools.central.weather.report import BadReportError

_EAST = re.compile(r"degrees?_?e(ast)?|lon(gitude)?|x|projection_x_coordinate")
_NORTH = re.compile(r"degrees?_?n(orth)?|lat(itude)?|y|projection_y_coordinate")


@contextmanager
def _no_files() -> Iterator[None]:
    """Forbid opening files: HDF5 can read a variable from any other file, and has no off switch."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def read_netcdf(data: bytes) -> Raster:
    with _no_files():
        source = netCDF4.Dataset("grid.nc", memory=data)
        variables = list(source.variables.values())
    cell_bounds = {_text(each, "bounds") for each in variables}
    fields = [
        each
        for each in variables
        if each.ndim >= 2
        and each.name not in cell_bounds
        and not (_is(each, _EAST) or _is(each, _NORTH))
    ]
    if not fields:
        raise BadReportError("has no variable with two dimensions or more")
    first = max(fields, key=lambda each: math.prod(each.shape[-2:]))
    axes = first.dimensions[-2:]
    fields = [each for each in fields if each.dimensions[-2:] == axes]
    rows, columns = first.shape[-2:]
    check_size(rows, columns, sum(math.prod(each.shape[:-2]) for each in fields))
    x, y, crs, transposed = _coordinates(source, first)
    planes = [plane for each in fields for plane in _planes(source, each, transposed)]
    return Raster(x=x, y=y, crs=crs, planes=planes)


def _text(variable: Any, attribute: str) -> str:
    return str(getattr(variable, attribute, "")).strip()


def _is(variable: Any, axis: re.Pattern[str]) -> bool:
    words = variable.name, *(_text(variable, key) for key in ("units", "standard_name", "axis"))
    return any(axis.fullmatch(word.lower()) for word in words)


def _numbers(variable: Any, most: int = MAX_PLANE_CELLS) -> Floats:
    if math.prod(variable.shape) > most:
        raise BadReportError(f"its {variable.name} has over {most:,} values")
    with _no_files():
        data = variable[...]
    return np.asarray(np.ma.filled(data.astype(float), np.nan))


def _coordinates(source: Any, field: Any) -> tuple[Floats, Floats, Any, bool]:
    """Return x, y, the CRS, and whether the variable has its columns before its rows."""
    axes = field.dimensions[-2:]
    mapping = source.variables.get(_text(field, "grid_mapping"))
    crs = pyproj.CRS.from_cf(mapping.__dict__) if mapping is not None else None
    y, x = (source.variables.get(name) for name in axes)
    if x is not None and y is not None and x.ndim == y.ndim == 1:
        if transposed := _is(y, _EAST):
            x, y = y, x
        if crs or "degree" in _text(x, "units") or x.name.lower().startswith("lon"):
            scale = _scale(_text(x, "units"), mapping, crs)
            return _numbers(x) * scale, _numbers(y) * scale, crs, transposed
    cells = [each for each in source.variables.values() if each.dimensions == axes]
    x, y = (next((each for each in cells if _is(each, axis)), None) for axis in (_EAST, _NORTH))
    if x is None or y is None:
        raise BadReportError(
            f"{field.name} has neither a grid_mapping nor latitudes and longitudes"
        )
    return _numbers(x), _numbers(y), None, False


def _scale(units: str, mapping: Any, crs: Any) -> float:
    if units.startswith("rad"):  # a geostationary satellite's scan angles
        return float(mapping.perspective_point_height)
    if crs and crs.is_projected and units.lower().startswith(("km", "kilomet")):
        return 1000 / float(crs.axis_info[0].unit_conversion_factor)
    return 1


def _planes(source: Any, field: Any, transposed: bool) -> Iterator[Plane]:
    """A time or an altitude is one of the variable's dimensions, or a variable of one value."""
    leading = field.dimensions[:-2]
    named = [*leading, *_text(field, "coordinates").split(), "valid_time", "time"]
    scales = [source.variables[name] for name in dict.fromkeys(named) if name in source.variables]
    scales = [
        x for x in scales if math.prod(x.shape) == 1 or (x.ndim == 1 and x.dimensions[0] in leading)
    ]
    time_axes = [each for each in scales if " since " in _text(each, "units")]
    time_axis = min(time_axes, key=_is_reference_time, default=None)
    altitude_axis = next((each for each in scales if feet_in(_text(each, "units"))), None)

    def value(scale: Any, index: tuple[int, ...]) -> float:
        values = _numbers(scale, MAX_PLANES).ravel()
        return float(values[index[leading.index(scale.dimensions[0])] if len(values) > 1 else 0])

    for index in np.ndindex(field.shape[:-2]):
        time_s = altitude_ft = None
        if time_axis is not None:
            when: Any = netCDF4.num2date(
                [value(time_axis, index)], time_axis.units, only_use_cftime_datetimes=False
            )
            time_s = round(when[0].replace(tzinfo=UTC).timestamp())
        if altitude_axis is not None:
            altitude_ft = value(altitude_axis, index) * (feet_in(altitude_axis.units) or 0)
        yield Plane(
            name=f"{field.name} {_text(field, 'long_name')}".strip(),
            units=_text(field, "units"),
            time_s=time_s,
            altitude_ft=altitude_ft,
            strips=partial(_values, field, index, transposed),
        )


def _is_reference_time(time_axis: Any) -> bool:
    """A forecast is stamped with the time that it is for, and not that of its model's run."""
    return "ref" in f"{time_axis.name} {_text(time_axis, 'standard_name')}".lower()


def _values(field: Any, index: tuple[int, ...], transposed: bool) -> Iterator[Values]:
    with _no_files():
        data = field[(*index, ...)]
    yield as_values(data.T if transposed else data)
