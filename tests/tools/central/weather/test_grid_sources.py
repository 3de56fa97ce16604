"""GRIB2, what a grid must not be taken for, and text that arrives while one is read."""

import ctypes
import gzip
import threading
import time

import numpy as np
import pytest

from firmware.fisb import codec
from tests.tools.central.weather.rasters import (
    CORE,
    TIME,
    axes,
    geotiff,
    grib,
    mesh,
    netcdf,
    netCDF4,
    received,
    storm,
)
from tests.tools.central.weather.support import HOME, METAR, frames_of
from tools.central.weather import file_cache
from tools.central.weather.grids.convert import images_of
from tools.central.weather.service import WeatherService

X, Y, LAT, LON = mesh(step=0.05, half=30)


def test_mrms_is_read_as_it_is_published(rig, grids_in_process):
    """E058. It has -99 for no echo, and -999 for no coverage."""
    dbz = np.where(LAT < 34.2, -999, np.where(storm(LAT, LON) > 0, storm(LAT, LON), -99))
    data = gzip.compress(grib(dbz, X + 360, Y, (209, 10, 0), centre=161), mtime=0)
    held = rig.drop(data, "MRMS_MergedReflectivityQCComposite.latest.grib2.gz")
    lat, lon, level = received(frames_of({k: v for k, v in held.items() if "conus" not in k}))
    assert (lat[level == 7].mean(), lon[level == 7].mean()) == pytest.approx(CORE, abs=0.03)
    assert 34.1 < lat[level == 0].min() < 34.3


def test_a_models_icing_keeps_its_altitudes_and_its_severity(rig, grids_in_process):
    """E5294. WMO code table 4.228 has 2 for light and 3 for moderate."""
    layers = [(1829, 37, 2), (1829, 233, 0.5), (2438, 37, 3), (2438, 233, 0.5)]
    data = b"".join(grib(0 * LAT + value, X, Y, (0, 19, n), m) for m, n, value in layers)
    found = {
        codec.decode(item.frames[0]).altitude_ft: set(received(item.frames)[2]) - {255}
        for item in rig.drop(data, "icing.grib2").values()
    }
    assert found == {6000: {0b11_010_100}, 8000: {0b11_011_100}}


@pytest.mark.parametrize(
    ("name", "parameter", "end", "cause"),
    [
        ("icing.grib2", (0, 19, 234), None, "ICSEV"),
        ("radar.grib2", (209, 6, 1), None, "not dBZ"),
        ("lightning.grib2", (209, 2, 5), None, "not strikes"),
        ("icing.grib2", (0, 19, 37), -9, "cut off"),
    ],
)
def test_grib_that_would_be_misread_is_refused(rig, grids_in_process, name, parameter, end, cause):
    data = grib(0 * LAT + 2, X, Y, parameter, 1829, centre=161 if parameter[0] else 7)
    assert not rig.drop(data[:end], name)
    assert cause in rig.warnings[0]


def test_an_undeclared_fill_value_is_not_a_clear_sky(rig, grids_in_process):
    tops = np.where(LAT < 35, -9999, 4000)
    held = rig.drop(geotiff([tops], X, Y, time=TIME), "cloud_tops_ft.tif")
    assert set(received(frames_of(held))[2]) == {3, 15}


def test_netcdf_cannot_take_its_values_from_another_file(rig, grids_in_process, tmp_path):
    other, path = tmp_path / "other.bin", tmp_path / "made.nc"
    np.full((4, 6), 50.0).tofile(other)
    with netCDF4.Dataset(path, "w") as file:
        for name, (_, values, attributes) in axes(X[:6], Y[:4]).items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name).setncatts(attributes)
            file[name][:] = values
    add_external_variable(path, other, (4, 6))
    with netCDF4.Dataset("grid.nc", memory=path.read_bytes()) as unguarded:
        assert (unguarded["dbz"][:] == 50).all()
    assert not rig.drop(path.read_bytes(), "nexrad.nc")
    assert "HDF error" in rig.warnings[0]
    inside = axes(X[:6], Y[:4]) | {"dbz": (("lat", "lon"), np.full((4, 6), 50), {})}
    assert rig.drop(netcdf(inside), "nexrad.nc")


def add_external_variable(path, other, shape):
    """netCDF4 cannot make one, but the HDF5 library that it is linked to can."""
    file_cache, hid = ctypes.CDLL(netCDF4._netCDF4.__file__), ctypes.c_int64

    def call(name, *given):
        function = file_cache[name]
        function.restype = hid
        return hid(function(*given))

    file = call("H5Fopen", bytes(path), 1, hid())
    layout = call("H5Pcreate", hid.in_dll(file_cache, "H5P_CLS_DATASET_CREATE_ID_g"))
    call("H5Pset_external", layout, bytes(other), hid(), hid(other.stat().st_size))
    space = call("H5Screate_simple", 2, (hid * 2)(*shape), None)
    double = hid.in_dll(file_cache, "H5T_NATIVE_DOUBLE_g")
    call("H5Dclose", call("H5Dcreate2", file, b"dbz", double, space, hid(), layout, hid()))
    call("H5Fclose", file)


def test_neither_text_nor_radar_waits_for_a_slow_grid(rig, monkeypatch):
    """E216."""
    finish = threading.Event()

    def read(path, kind, arrived_s):
        assert kind == "nexrad" or finish.wait(20)
        return tuple(images_of(path, kind, arrived_s))

    def poll_until(kind):
        deadline = time.monotonic() + 20
        while not any(kind in name for name in rig.held()):
            assert time.monotonic() < deadline
            time.sleep(0.01)
            rig.poll(0)

    monkeypatch.setattr(file_cache, "read_images", read)
    rig.weather = WeatherService(rig.settings, [HOME], rig.warnings.append)
    rig.drop(geotiff([0 * LAT], X, Y, time=TIME), "cloud_tops_ft.tif")
    assert set(rig.drop(METAR)) == {"wx/metar/KAAA"}
    rig.drop(geotiff([0 * LAT], X, Y, time=TIME), "nexrad.tif")
    poll_until("nexrad")
    finish.set()
    poll_until("cloud_tops")
    assert not rig.warnings
