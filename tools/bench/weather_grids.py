"""A nation's made-up grids, for the weather benchmark. A tenth of each has weather."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tools.central.weather.times import moment

COARSE_KM, FINE_KM = 13, 3  # of RAP; and of HRRR and DAFS
_SHAPES = {COARSE_KM: (337, 451), FINE_KM: (1059, 1799)}
_CORNERS_M = {COARSE_KM: (-3.33e6, 3.97e6, 13545), FINE_KM: (-2.9e6, 3.2e6, 3000)}
_LAMBERT = "+proj=lcc +lat_1=25 +lat_2=25 +lat_0=25 +lon_0=-95 +R=6371229"
_LEVELS = [f"{feet}ft" for feet in range(2000, 24_001, 2000)]


def write_mosaics(folder: Path, time_s: int) -> None:
    """As MRMS publishes them: GRIB2 with PNG packing, on 7,000 by 3,500 cells."""
    import rasterio.shutil

    for name, parameter, peak in (("nexrad", "10 0", 60), ("lightning", "2 1", 2)):
        values = _waves((3500, 7000), 1, peak)
        if name == "lightning":  # which strikes one cell in fifty of a storm
            values[np.arange(3500) % 7 > 0] = values[:, np.arange(7000) % 7 > 0] = 0
        draft, path = folder / "draft.tif", folder / f"{name}.grib2"
        with _geotiff(draft, values.shape, 1, "EPSG:4326", (-130, 55, 0.01)) as file:
            file.write(values, 1)
        rasterio.shutil.copy(
            draft,
            path,
            driver="GRIB",
            DISCIPLINE=209,
            IDS=f"CENTER=161 SUBCENTER=0 MASTER_TABLE=2 REF_TIME={moment(time_s):%FT%TZ}",
            PDS_PDTN=0,
            PDS_TEMPLATE_ASSEMBLED_VALUES=f"{parameter} 2 0 0 0 0 1 0 102 0 500 255 0 0",
            DATA_ENCODING="PNG",
            DECIMAL_SCALE_FACTOR=1,
            NBITS=16,
        )
        draft.unlink()
        north_first(data := bytearray(path.read_bytes()))
        path.write_bytes(data)


def north_first(data: bytearray) -> None:
    """GDAL writes the southern row first. This mirrors the made-up weather, and is MRMS's order."""
    start = 16
    while data[start + 4] != 3:
        start += int.from_bytes(data[start : start + 4])
    first, last = slice(start + 46, start + 50), slice(start + 55, start + 59)
    data[first], data[last], data[start + 71] = data[last], data[first], 0


def write_forecasts(folder: Path, time_s: int, km: int) -> None:
    layers = ("cloud_tops", 30_000, ["top"]), ("turbulence", 0.6, _LEVELS), ("icing", 4, _LEVELS)
    for layer, peak, names in layers:
        path = folder / f"{layer}.tif"
        with _geotiff(path, _SHAPES[km], len(names), _LAMBERT, _CORNERS_M[km]) as file:
            for band, name in enumerate(names, 1):
                file.write(_waves(_SHAPES[km], band, peak), band)
                file.set_band_description(band, name)
            file.update_tags(time=time_s, units="ft")


def _waves(shape: tuple[int, int], phase: int, peak: float) -> NDArray[np.float32]:
    y, x = (np.linspace(0, 40, count, dtype=np.float32) for count in shape)
    waves = np.outer(np.sin(y / 2 + phase), np.sin(x))
    return np.asarray((waves - 0.66).clip(0) * (peak / 0.35), np.float32)


def _geotiff(
    path: Path, shape: tuple[int, ...], bands: int, crs: str, corner: tuple[float, float, float]
) -> Any:
    import rasterio  # here, so that the process whose memory is measured does not load it

    west, north, step = corner
    place = rasterio.Affine(step, 0, west, 0, -step, north)
    form = {"height": shape[0], "width": shape[1], "count": bands, "dtype": "float32"}
    options = {"interleave": "band", "compress": "deflate", "zlevel": 1}
    return rasterio.open(path, "w", "GTiff", crs=crs, transform=place, **form, **options)
