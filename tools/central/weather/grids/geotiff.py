"""GeoTIFF. GDAL gets the bytes and one driver, so it has no path or URL to follow."""

from functools import partial
from typing import Any

import numpy as np
import pyproj
from rasterio.enums import ColorInterp
from rasterio.io import MemoryFile

from tools.central.weather import times
from tools.central.weather.grids.planes import (
    Plane,
    Raster,
    Values,
    altitude_in,
    as_values,
    check_size,
)
from tools.central.weather.report import BadReportError


def read_geotiff(data: bytes) -> Raster:
    memory = MemoryFile(data)
    source = memory.open(driver="GTiff")
    check_size(source.height, source.width, source.count)
    if not source.crs or source.transform.is_identity:
        raise BadReportError("is a TIFF without coordinates")
    if {ColorInterp.palette, ColorInterp.red} & set(source.colorinterp):
        raise BadReportError("holds colours; a grid must hold the values themselves")
    place = source.transform
    columns, rows = np.arange(source.width) + 0.5, np.arange(source.height) + 0.5
    if place.b or place.d:
        x, y = place * np.meshgrid(columns, rows)
    else:
        x, y = place.c + place.a * columns, place.f + place.e * rows
    planes = [_plane(memory, source, band) for band in source.indexes]
    return Raster(x=x, y=y, crs=pyproj.CRS.from_wkt(source.crs.to_wkt()), planes=planes)


def _plane(memory: Any, source: Any, band: int) -> Plane:
    """The GRIB tags are those that `gdal_translate` leaves."""
    tags = {key.lower(): value for key, value in (source.tags() | source.tags(band)).items()}
    name = source.descriptions[band - 1] or ""
    time = tags.get("time") or tags.get("grib_valid_time", "").removesuffix("sec UTC")
    altitude = tags.get("altitude_ft")
    return Plane(
        name=tags.get("grib_comment") or name,
        units=source.units[band - 1] or tags.get("units") or tags.get("grib_unit", ""),
        time_s=times.absolute(time) if time else None,
        altitude_ft=float(altitude) if altitude else altitude_in(name),
        read=partial(_values, memory, source, band),
    )


def _values(_memory: Any, source: Any, band: int) -> Values:
    """Takes the memory file only to keep it alive."""
    values = as_values(source.read(band, masked=True))
    values *= source.scales[band - 1]
    values += source.offsets[band - 1]
    return values
