"""GRIB2, what a grid must not be taken for, and text that arrives while one is read."""

import ctypes
import gzip
import threading
import time

import numpy as np
import pytest

from firmware.fisb import codec
from tests.support import capture
from tests.tools.central.weather.rasters import (
    CORE,
    LAMBERT,
    TIME,
    axes,
    geotiff,
    grib,
    mesh,
    netcdf,
    netCDF4,
    pyproj,
    rasterio,
    received,
    storm,
    with_bitmap,
)
from tests.tools.central.weather.support import HOME, METAR, WeatherRig, frames_of
from tools.bench.weather_grids import north_first
from tools.central.weather import file_cache
from tools.central.weather.grids import resample
from tools.central.weather.grids.convert import images_of
from tools.central.weather.grids.gdal import read_gdal
from tools.central.weather.grids.mrms import read_mrms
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
        ("radar.grib2", (209, 6, 0), None, "not dBZ"),
        ("turbulence.grib2", (0, 0, 0), None, "holds TMP"),
        ("cloud_tops.grib2", (0, 3, 5), None, "holds HGT"),
        ("icing.grib2", (0, 19, 37), -9, "cut off"),
    ],
)
def test_grib_that_would_be_misread_is_refused(rig, grids_in_process, name, parameter, end, cause):
    data = grib(0 * LAT + 2, X, Y, parameter, 1829, centre=161 if parameter[0] else 7)
    assert not rig.drop(data[:end], name)
    assert cause in rig.warnings[0]


def test_noaas_turbulence_is_the_combined_plane(rig, grids_in_process):
    """The file has a plane for each cause too. Each level is 0.07 of EDR."""
    values = {29: 0.1, 30: 0.3, 28: 0.2, 50: 0}
    data = b"".join(grib(0 * LAT + edr, X, Y, (0, 19, n), 2438) for n, edr in values.items())
    held = rig.drop(data, "dafs.t14z.gtg.3km.conus.f001.grib2")
    assert set(received(frames_of(held))[2]) == {4, 15}


def test_noaas_icing_has_large_droplets_as_a_fraction(rig, grids_in_process):
    planes = {233: 0 * LAT + 0.5, 217: np.where(LAT > 35, 0.6, -0.1), 37: 0 * LAT + 3}
    data = b"".join(grib(values, X, Y, (0, 19, n), 2438) for n, values in planes.items())
    held = rig.drop(data, "dafs.t14z.ifi.3km.conus.f001.grib2")
    assert set(received(frames_of(held))[2]) == {0b10_011_100, 0b11_011_100, 255}


@pytest.mark.parametrize("clear", [1, -5000])
def test_a_models_cloud_tops_are_clear_where_it_gives_none(rig, grids_in_process, clear):
    tops, bases = np.where(LAT > 35, 1300, clear), 0 * LAT + 300
    data = grib(bases, X, Y, (0, 3, 5), 0, surface=2)
    data += with_bitmap(grib(tops, X, Y, (0, 3, 5), 0, surface=3), 1)
    lat, lon, level = received(frames_of(rig.drop(data, "hrrr.t14z.wrfsfcf01.grib2")))
    inside = (abs(lat - 35) < 1.3) & (abs(lon + 90) < 1.3)
    assert (set(level[inside & (lat > 35.1)]), set(level[inside & (lat < 34.9)])) == ({3}, {0})


def test_lightning_density_becomes_the_strikes_of_its_five_minutes(rig, grids_in_process):
    """A cell of 0.01° at 35° N has 1.013 km², so 0.8 flashes per km² per minute is 4 strikes."""
    x, y, lat, _ = mesh(half=50)
    density = np.where(lat < 34.7, -3.0, 0)
    density[10, 10], density[30, 30], density[50, 50] = 0.8, 2.4, 0.02
    data = grib(density, x + 360, y, (209, 2, 1), centre=161)
    held = rig.drop(data, "MRMS_NLDN_CG_005min_AvgDensity_00.00_20260314-152800.grib2")
    lat, lon, level = received(frames_of(held))
    assert sorted(level[(level > 0) & (level < 7)]) == [1, 3, 5]
    assert set(level[(abs(lat - 34.6) < 0.05) & (abs(lon + 90) < 0.4)]) <= {7}
    assert set(level[(abs(lat - 34.8) < 0.05) & (abs(lon + 90) < 0.4)]) == {0}


@pytest.mark.slow
def test_a_real_mosaic_has_its_echoes_where_gdal_puts_them(tmp_path):
    """E058. The expected levels come from the file's cells, without the resampler."""
    path = capture("weather/mrms/MRMS_ReflectivityAtLowestAltitude_00.50_20230406-120039.grib2.gz")
    with rasterio.open(f"/vsigzip/{path}") as source:
        dbz = source.read(1, out_dtype="float32")
        lons, lats = np.array(source.xy(*np.nonzero(dbz >= 45)))
    rig = WeatherRig(tmp_path, now_s=1680782520)
    lat, lon, level = received(frames_of(rig.drop(path.read_bytes(), path.name)))
    near = np.hypot(lats - 35, (lons % 360 - 270) * 0.82) * 60 < 190
    strong = np.column_stack([lat, lon % 360])[level >= 5]
    assert near.sum() > 20
    for cell in np.column_stack([lats, lons % 360])[near]:
        assert abs(strong - cell).max(axis=1).min() < 0.013
    assert not rig.warnings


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


def test_a_grid_that_is_slow_to_read_is_no_outage_while_the_last_one_is_good(rig, monkeypatch):
    finish = threading.Event()
    monkeypatch.setattr(file_cache, "read_images", lambda *given: tuple(images_of(*given)))
    rig.drop(geotiff([0 * LAT], X, Y, time=TIME), "nexrad.tif")
    monkeypatch.setattr(file_cache, "read_images", lambda *_: finish.wait(20) and ())
    monkeypatch.setattr(rig.weather, "_wait_for_grids", False)
    try:
        rig.drop(geotiff([0 * LAT + 30], X, Y, time=TIME), "nexrad.tif")
        rig.poll(60)
        assert (rig.outages(), rig.source("nexrad").good_at_s) == ({}, rig.now_s)
        rig.poll(120)
        assert set(rig.outages()) == {"nexrad"}
    finally:
        finish.set()


@pytest.mark.parametrize(("south", "north"), [(-3, -1), (-1, 0)])
def test_a_day_without_lightning_is_no_outage(rig, grids_in_process, south, north):
    """NSSL's table has -3 for no coverage and -1 for missing, as radar has -999 and -99."""
    data = grib(np.where(LAT < 35, south, north), X + 360, Y, (209, 2, 1), centre=161)
    lat, lon, level = received(frames_of(rig.drop(data, "lightning.grib2")))
    inside = (abs(lat - 35) < 1.3) & (abs(lon + 90) < 1.3)
    assert set(level[inside & (lat > 35.1)]) == {0}
    assert 0 not in level[inside & (lat < 34.9)]
    assert not rig.outages()


@pytest.mark.parametrize("bits", [8, 16])
def test_mrms_read_in_strips_is_what_gdals_own_driver_reads(bits):
    values = storm(LAT, LON) - 3
    packing = {"DATA_ENCODING": "PNG", "NBITS": bits, "DECIMAL_SCALE_FACTOR": 1}
    data = bytearray(grib(values, X + 360, Y, (209, 10, 0), centre=161, **packing))
    assert read_mrms(bytes(data)) is None  # GDAL writes the southern row first, and MRMS does not
    north_first(data)
    ours, gdals = read_mrms(bytes(data)), read_gdal(bytes(data))
    assert ours.planes[0].name == gdals.planes[0].name
    assert ours.planes[0].time_s == gdals.planes[0].time_s
    assert np.allclose([ours.x % 360, ours.y], [gdals.x % 360, gdals.y], rtol=0, atol=1e-5)
    assert np.allclose(ours.planes[0].read(), gdals.planes[0].read(), atol=1e-4)
    assert read_mrms(bytes(data[:-9])) is None


@pytest.mark.parametrize(("crs", "west"), [(LAMBERT, -100), ("EPSG:3857", 179)])
def test_interpolated_map_positions_are_within_their_tolerance(crs, west):
    """The Mercator map is not smooth at the date line."""
    back = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    lats, lons = np.linspace(50, 25, 9), (west + np.arange(128) / 40 + 180) % 360 - 180
    exact = back.transform(*np.meshgrid(lons, lats))
    assert abs(resample._projected(back, lats, lons, 30) - exact).max() < 30
