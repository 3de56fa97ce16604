"""Converts a grid file's planes to FIS-B layer images (E058 to E060, E5290 to E5297)."""

import functools
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from firmware.fisb import layers
from firmware.fisb.grid import Grid
from firmware.geodesy import wrap_deg
from tools.central.weather import files, times
from tools.central.weather.centres import in_conus
from tools.central.weather.grids import levels
from tools.central.weather.grids.layer_images import FORECASTS, LayerImage
from tools.central.weather.grids.planes import Plane, Raster, altitude_in
from tools.central.weather.grids.resample import Cells, Resampler
from tools.central.weather.kinds import HOUR_S, MINUTE_S, ProductKind
from tools.central.weather.report import BadReportError

MAX_IMAGES = 300
_NEAREST_LEVEL_FT = 500
_STAMP = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[-_T]?(\d\d)[-:]?(\d\d)", re.IGNORECASE)
_PRODUCT_IDS = {
    ProductKind.NEXRAD: (layers.REGIONAL_NEXRAD, layers.CONUS_NEXRAD),
    ProductKind.LIGHTNING: (layers.LIGHTNING,),
    ProductKind.CLOUD_TOPS: (layers.CLOUD_TOPS,),
    ProductKind.ICING: (layers.LOW_ICING, layers.HIGH_ICING),
    ProductKind.TURBULENCE: (layers.LOW_TURBULENCE, layers.HIGH_TURBULENCE),
}


def images_of(path: Path, kind: ProductKind, arrived_s: int) -> list[LayerImage]:
    raster = _open(files.read_bytes(path, files.MAX_GRID_BYTES))
    cells = Cells(raster)
    bounds = cells.bounds()
    middle = (bounds.south + bounds.north) / 2, wrap_deg((bounds.west + bounds.east) / 2)

    @functools.cache
    def resamplers(scale: int) -> list[Resampler]:
        return [Resampler(cells, grid) for grid in Grid.covering(bounds, scale)]

    images: list[LayerImage] = []
    has_data = False
    for time_s, altitude_ft, planes in _groups(raster.planes, path.name, kind, arrived_s):
        sample = levels.sampler(kind, planes, path.name)
        for product_id in _PRODUCT_IDS[kind]:
            layer, is_conus = layers.LAYERS[product_id], product_id == layers.CONUS_NEXRAD
            if (altitude_ft and altitude_ft not in layer.altitudes_ft) or (
                is_conus and not in_conus(middle)
            ):
                continue
            for resampler in resamplers(layer.scale):
                bins = sample(resampler)
                if kind is ProductKind.NEXRAD:
                    bins = levels.conus(bins) if is_conus else levels.regional(bins)
                has_data |= bins.max() >= 0
                image = LayerImage(
                    kind=ProductKind.CONUS_NEXRAD if is_conus else kind,
                    product_id=product_id,
                    time_s=time_s,
                    altitude_ft=altitude_ft,
                    grid=resampler.grid,
                    deflated=zlib.compress(bins.astype("int16").data, 1),
                )
                images.append(image)
        if len(images) > MAX_IMAGES:
            raise BadReportError(f"holds over {MAX_IMAGES} pictures")
    if not images:
        raise BadReportError("has no plane within 500 ft of 2,000, 4,000, ... or 24,000 ft")
    if not has_data:
        raise BadReportError('holds nothing but its "no data" value')
    return images


def _open(data: bytes) -> Raster:
    if data.startswith((*files.TIFF_MAGIC, files.GRIB_MAGIC)):
        from tools.central.weather.grids.gdal import read_gdal
        from tools.central.weather.grids.mrms import read_mrms

        return read_mrms(data) or read_gdal(data)
    from tools.central.weather.grids.netcdf import read_netcdf

    return read_netcdf(data)


def _groups(
    planes: list[Plane], name: str, kind: ProductKind, arrived_s: int
) -> Iterator[tuple[int, int | None, list[Plane]]]:
    """The planes of each time, at each altitude that FIS-B has."""
    by_time: dict[int, list[Plane]] = {}
    for plane in planes:
        by_time.setdefault(plane.time_s or _time_in(name), []).append(plane)
    altitudes_ft = [ft for each in _PRODUCT_IDS[kind] for ft in layers.LAYERS[each].altitudes_ft]
    for time_s, same_time in sorted(by_time.items()):
        if time_s > arrived_s + (48 * HOUR_S if kind in FORECASTS else 5 * MINUTE_S):
            raise BadReportError(f"its time, {times.moment(time_s):%F %R}Z, is in the future")
        if not altitudes_ft:
            yield time_s, None, same_time
            continue
        by_height: dict[float, list[Plane]] = {}
        for plane in same_time:
            height_ft = altitude_in(name) if plane.altitude_ft is None else plane.altitude_ft
            if height_ft is not None:
                by_height.setdefault(height_ft, []).append(plane)
        if not by_height:
            raise BadReportError("gives no altitude in ft or m; put one such as 6000ft in its name")
        for altitude_ft in altitudes_ft:
            off_ft, nearest_ft = min((abs(each - altitude_ft), each) for each in by_height)
            if off_ft <= _NEAREST_LEVEL_FT:
                yield time_s, altitude_ft, by_height[nearest_ft]


def _time_in(name: str) -> int:
    """The time in a file's name. The modification time would make a copy of old radar look new."""
    if found := _STAMP.search(name):
        return times.absolute("{}-{}-{}T{}:{}".format(*found.groups()))
    raise BadReportError("gives no time; put one such as 20300131-1800 in its name")
