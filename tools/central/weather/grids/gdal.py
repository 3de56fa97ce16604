"""Reads GeoTIFF and GRIB2 grids with GDAL.

GDAL is given only the bytes and one driver, so it has no path or URL to follow.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyproj
from rasterio.enums import ColorInterp
from rasterio.io import MemoryFile
from rasterio.windows import Window

from firmware.units import METRES_PER_FOOT
from tools.central.weather import files, times
from tools.central.weather.grids.planes import (
    STRIP_CELLS,
    Plane,
    Raster,
    Values,
    altitude_in,
    as_values,
    check_size,
)
from tools.central.weather.report import BadReportError

_UNKNOWN_PARAMETER = re.compile(r"unknown|reserved|undefined|missing|var\d", re.IGNORECASE)


def read_gdal(data: bytes) -> Raster:
    is_grib = data.startswith(files.GRIB_MAGIC)
    if is_grib and b"7777" not in data[-16:]:  # GDAL would give the messages that are whole
        raise BadReportError("is cut off: GRIB ends with 7777")
    memory = MemoryFile(data)
    source = memory.open(driver="GRIB" if is_grib else "GTiff")
    check_size(source.height, source.width, source.count)
    if not source.crs or source.transform.is_identity:
        raise BadReportError("is a grid without coordinates")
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
    """`gdal_translate` leaves the GRIB tags in a GeoTIFF."""
    tags = {key.lower(): value for key, value in (source.tags() | source.tags(band)).items()}
    name = source.descriptions[band - 1] or ""
    time = tags.get("time") or tags.get("grib_valid_time", "").removesuffix("sec UTC")
    altitude_ft = float(tags["altitude_ft"]) if tags.get("altitude_ft") else altitude_in(name)
    if above_sea := re.fullmatch(r"([\d.]+)-GPML", tags.get("grib_short_name", "")):
        altitude_ft = float(above_sea[1]) / METRES_PER_FOOT
    grib_name = f"{tags.get('grib_element', '')} {tags.get('grib_comment', '')}".strip()
    if tags.get("grib_short_name", "").endswith("-CTL"):
        grib_name += " at cloud top"
    return Plane(
        name=grib_name or name,
        units=source.units[band - 1] or tags.get("units") or tags.get("grib_unit", ""),
        time_s=times.absolute(time) if time else None,
        altitude_ft=altitude_ft,
        strips=partial(_values, memory, source, band),
        coded=bool(grib_name) and not _UNKNOWN_PARAMETER.match(grib_name),
    )


def _values(_memory: Any, source: Any, band: int) -> Iterator[Values]:
    """Takes the memory file only to keep it alive."""
    if source.driver == "GRIB":  # which GDAL would give in doubles, and read twice for a mask
        values: Values = source.read(band, out_dtype="float32")
        if (missing := source.nodatavals[band - 1]) is not None:
            values[values == np.float32(missing)] = np.nan
        yield values
        return
    for window in windows(source):
        values = as_values(source.read(band, window=window, masked=True))
        values *= source.scales[band - 1]
        values += source.offsets[band - 1]
        yield values


def windows(source: Any) -> Iterator[Window]:
    """Strips of whole blocks, from the top."""
    block_rows = source.block_shapes[0][0]
    rows = (STRIP_CELLS // source.width // block_rows + 1) * block_rows
    for top in range(0, source.height, rows):
        yield Window(0, top, source.width, min(rows, source.height - top))
