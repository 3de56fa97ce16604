"""Made-up grid files, and what a receiver makes of their products."""

import numpy as np
import pytest

from firmware.fisb import codec
from firmware.fisb.blocks import RunBlock
from firmware.fisb.layers import LAYERS

rasterio = pytest.importorskip("rasterio")
pytest.importorskip("rasterio.shutil")
netCDF4 = pytest.importorskip("netCDF4")  # noqa: N816
pyproj = pytest.importorskip("pyproj")

TIME = "2026-03-14T15:28:00Z"
LAMBERT = "+proj=lcc +lat_1=25 +lat_2=25 +lat_0=25 +lon_0=-95 +R=6371229"
CORE = (35.41, -89.59)


def storm(lat, lon, peak=58):
    """A cone that is higher north-east of the station, so that a flip or a shift shows."""
    return peak * (1 - np.hypot(lat - CORE[0], (lon - CORE[1]) * 0.8) / 0.9).clip(0)


def mesh(crs="EPSG:4326", step=0.01, half=200):
    """The x and y of a square round the station, and each cell's latitude and longitude."""
    to_map = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    x0, y0 = to_map.transform(-90, 35)
    steps = (np.arange(-half, half) + 0.5) * step
    x, y = x0 + steps, y0 - steps
    lon, lat = to_map.transform(*np.meshgrid(x, y), direction="INVERSE")
    return x, y, lat, lon


def geotiff(bands, x, y, crs="EPSG:4326", names=(), nodata=None, **tags):
    bands, step = np.asarray(bands, np.float32), x[1] - x[0]
    place = rasterio.transform.from_origin(x[0] - step / 2, y[0] + step / 2, step, step)
    count, height, width = bands.shape
    with rasterio.MemoryFile() as memory:
        size = {"count": count, "height": height, "width": width, "dtype": "float32"}
        with memory.open(driver="GTiff", crs=crs, transform=place, nodata=nodata, **size) as file:
            file.write(bands)
            file.update_tags(**tags)
            for band, name in enumerate(names, 1):
                file.set_band_description(band, name)
        return memory.read()


def grib(values, x, y, parameter, altitude_m=500, centre=7, surface=102, time=TIME, **packing):
    """One message. `parameter` is its discipline, category and number."""
    discipline, category, number = parameter
    options = {
        "DISCIPLINE": discipline,
        "IDS": f"CENTER={centre} SUBCENTER=0 MASTER_TABLE=2 REF_TIME={time}",
        "PDS_PDTN": 0,
        "PDS_TEMPLATE_ASSEMBLED_VALUES": f"{category} {number} 2 0 0 0 0 1 0 {surface} 0"
        f" {altitude_m} 255 0 0",
        "DATA_ENCODING": "IEEE_FLOATING_POINT",
        **packing,
    }
    source = geotiff([values], x, y)
    with rasterio.MemoryFile(source) as tiff, rasterio.MemoryFile() as memory:
        rasterio.shutil.copy(tiff.name, memory.name, driver="GRIB", **options)
        return memory.read()


def with_bitmap(message, missing):
    """Leave out the cells that hold `missing`, as NCEP does. GDAL cannot write a bitmap."""
    sections, start = {}, 16
    while message[start:] != b"7777":
        end = start + int.from_bytes(message[start : start + 4])
        sections[message[start + 4]], start = message[start + 5 : end], end
    values = np.frombuffer(sections[7], ">f4")
    given = values != missing
    sections[5] = int(given.sum()).to_bytes(4) + sections[5][4:]
    sections[6], sections[7] = b"\0" + np.packbits(given).tobytes(), values[given].tobytes()
    body = b"".join((len(x) + 5).to_bytes(4) + bytes([n]) + x for n, x in sections.items())
    return message[:8] + (len(body) + 20).to_bytes(8) + body + b"7777"


def netcdf(variables, form="NETCDF4"):
    """Each variable is its dimensions, its values and its attributes."""
    file = netCDF4.Dataset("made.nc", "w", format=form, memory=1024)
    for name, (dimensions, values, attributes) in variables.items():
        for dimension, size in zip(dimensions, np.shape(values), strict=True):
            if dimension not in file.dimensions:
                file.createDimension(dimension, size)
        variable = file.createVariable(name, "f8", dimensions)
        variable.setncatts(attributes)
        variable[...] = values
    return bytes(file.close())


def axes(x, y, minutes=(28,)):
    return {
        "time": (("time",), minutes, {"units": "minutes since 2026-03-14 15:00"}),
        "lat": (("lat",), y, {"units": "degrees_north"}),
        "lon": (("lon",), x, {"units": "degrees_east"}),
    }


def received(frames):
    """The latitude, longitude and level of every bin."""
    rows = []
    for whole in map(codec.decode, frames):
        if isinstance(whole, RunBlock):
            blocks = [(whole.block, np.frombuffer(whole.levels, np.uint8))]
        else:
            empty = np.full(128, LAYERS[whole.product_id].empty_level)
            blocks = [(block, empty) for block in whole.blocks]
        rows += [bins(*block.bounds, levels) for block, levels in blocks]
    return np.concatenate(rows, axis=1)


def bins(south, west, north, east, levels):
    row, column = np.divmod(np.arange(128), 32)
    lat = north - (row + 0.5) / 4 * (north - south)
    return np.array([lat, west + (column + 0.5) / 32 * (east - west), levels])
