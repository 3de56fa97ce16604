"""GeoTIFF and NetCDF."""

import subprocess
import sys

import numpy as np
import pytest

from firmware.fisb import codec
from tests.support import CHECKOUT
from tests.tools.central.weather.rasters import (
    CORE,
    LAMBERT,
    TIME,
    axes,
    geotiff,
    mesh,
    netcdf,
    pyproj,
    received,
    storm,
)
from tests.tools.central.weather.support import HOME, NOW, Desk
from tools.central.sites import Site
from tools.central.weather.sample import write_sample

DBZ = (5, 20, 30, 40, 45, 50, 55)  # SRT-047 §D.2.2.1


def frames(desk, kind, site="HOME"):
    held = desk.held(site).items()
    return [each for name, item in held if name.startswith(f"wx/{kind}/") for each in item.frames]


def radar(form):
    crs, step = {"lambert": (LAMBERT, 1000), "mercator": ("EPSG:3857", 1200)}.get(
        form.split()[-1], ("EPSG:4326", 0.01)
    )
    x, y, lat, lon = mesh(crs, step)
    dbz, made = storm(lat, lon), axes(x, y)
    if form.startswith("tiff"):
        return geotiff([dbz], x, y, crs, time=TIME)
    if form == "upward, 0 to 360":
        made = axes(x + 360, y[::-1]) | {"dbz": (("time", "lat", "lon"), [dbz[::-1]], {})}
    elif form == "turned":
        made["dbz"] = (("lon", "lat"), dbz.T, {})
    elif form == "cf lambert":
        made = {"time": made["time"], "map": ((), 0, pyproj.CRS(crs).to_cf())}
        made |= {name: ((name,), at / 1000, {"units": "km"}) for name, at in (("x", x), ("y", y))}
        made["dbz"] = (("y", "x"), dbz, {"grid_mapping": "map"})
    else:
        planes = {"latitude": lat, "longitude": lon, "dbz": dbz}
        made = {"time": made["time"]} | {k: (("y", "x"), v, {}) for k, v in planes.items()}
    return netcdf(made, "NETCDF3_CLASSIC" if form == "turned" else "NETCDF4")


@pytest.mark.parametrize(
    "form",
    [
        *("tiff", "tiff lambert", "tiff mercator"),
        *("upward, 0 to 360", "turned", "cf lambert", "curvilinear lambert"),
    ],
)
def test_a_storm_lands_where_it_is_in_any_projection(desk, direct, form):
    """E058, E059, E060, E251, E252."""
    desk.drop(radar(form), "nexrad.bin")
    assert not desk.complaints
    lat, lon, level = received(frames(desk, "nexrad"))
    truth = storm(lat, lon)
    assert (level >= np.digitize(truth - 0.7, DBZ)).all()
    assert (level <= np.digitize(truth + 1.2, DBZ)).all()
    assert (lat[level == 7].mean(), lon[level == 7].mean()) == pytest.approx(CORE, abs=0.01)
    lat, lon, level = received(frames(desk, "conus_nexrad"))
    assert level.max() == 7
    assert set(level[np.hypot(lat - 34, lon + 91) < 0.3]) == {1}  # no rain, which is not "no data"


def test_one_strong_cell_survives_and_gaps_beside_it_do_not_hide_it(desk, direct):
    x, y, lat, _ = mesh(step=0.005)
    dbz = np.full(lat.shape, -9999.0)
    dbz[150, 150] = 56
    desk.drop(geotiff([dbz], x, y, nodata=-9999), "MRMS_Reflectivity_20260314-152800.tif")
    for kind in ("nexrad", "conus_nexrad"):
        assert (received(frames(desk, kind))[2] == 7).sum() == 1


def test_each_tier_gets_its_own_circle_and_conus_is_shared(tmp_path, direct):
    sites = [Site(name=t, latitude=35, longitude=-90, tier=t) for t in ("low", "high")]
    desk = Desk(tmp_path, [*sites, HOME])
    x, y, lat, _ = mesh(step=0.05, half=150)
    desk.drop(geotiff([0 * lat], x, y, time=TIME), "nexrad.tif")
    for name, range_nm in (("low", 150), ("HOME", 200), ("high", 250)):
        lat, lon, _ = received(frames(desk, "nexrad", name))
        assert range_nm - 1 < (lat.max() - 35) * 60 < range_nm + 4
        assert range_nm - 1 < (-90 - lon.min()) * 60 * 0.819 < range_nm + 40
    assert not frames(desk, "conus_nexrad", "low")
    (name,) = (name for name in desk.held() if "conus" in name)
    assert desk.held("high")[name] is desk.held()[name]
    assert {item.repeat_s for item in desk.held().values()} == {120, 840}


def test_a_mosaic_may_straddle_the_date_line_and_sixty_north(tmp_path, direct):
    desk = Desk(tmp_path, [Site(name="HOME", latitude=60, longitude=180)])
    x, y, lat, _ = mesh(half=100)
    desk.drop(geotiff([0 * lat + 42], x + 270, y + 25, time=TIME), "nexrad.tif")
    lat, lon, level = received(frames(desk, "nexrad"))
    lat, lon = lat[level == 4], lon[level == 4] % 360
    assert (lat.min(), lat.max(), lon.min(), lon.max()) == pytest.approx(
        (59, 61, 179, 181), abs=0.04
    )


def test_old_radar_is_withdrawn_and_its_outage_announced(desk, direct):
    """E5270."""
    desk.drop(radar("tiff"), "nexrad.tif")
    desk.poll(177)
    assert frames(desk, "nexrad")
    desk.poll()
    assert set(desk.held()) == {"wx/outage/nexrad"}


def test_a_forecast_goes_out_from_shortly_before_its_hour(desk, direct):
    x, y, lat, _ = mesh(step=0.05, half=30)
    tops = (("time", "lat", "lon"), [0 * lat + 1000, 0 * lat + 5000], {"units": "m"})
    desk.drop(netcdf(axes(x, y, (0, 60)) | {"top": tops}), "cloud_tops.nc")
    for hour, level in ((15, 3), (16, 11)):  # 3,281 ft, and then 16,404 ft
        sent = frames(desk, "cloud_tops")
        assert {codec.decode(frame).time.hour for frame in sent} == {hour}
        assert set(received(sent)[2]) == {level, 15}
        desk.poll(900)


@pytest.mark.parametrize(
    ("name", "value", "tags", "cause"),
    [
        ("picture.tif", 0, {"time": TIME}, "the name of a grid must hold"),
        ("nexrad.tif", 0, {}, "gives no time"),
        ("nexrad.tif", 0, {"time": "2026-03-14T16:30Z"}, "in the future"),
        ("nexrad.tif", 255, {"time": TIME}, "check its units"),
        ("nexrad.tif", -999, {"time": TIME}, "nothing but"),
        ("cloud_tops.tif", 900, {"time": TIME}, "need units"),
        ("turbulence.tif", 0, {"time": TIME}, "gives no altitude"),
        ("turbulence_FL300.tif", 0, {"time": TIME}, "no plane within"),
    ],
)
def test_a_grid_that_would_need_a_guess_is_refused(desk, direct, name, value, tags, cause):
    x, y, lat, _ = mesh(half=5)
    assert not desk.drop(geotiff([0 * lat + value], x, y, **tags), name)
    assert cause in desk.complaints[0]


@pytest.mark.parametrize("form", ["tiff", "turned"])
def test_half_a_grid_is_refused_by_the_child_process(desk, form):
    data = radar(form)
    assert not desk.drop(data[: len(data) // 2], "nexrad.bin")
    (complaint,) = desk.complaints
    assert "nexrad.bin: is damaged or cut off" in complaint


def test_the_sample_is_marked_and_has_no_faults(tmp_path):
    write_sample(tmp_path, HOME.latitude, HOME.longitude, NOW)
    desk = Desk(tmp_path, places=None)
    assert (desk.poll(), desk.complaints) == ({"HOME"}, [])
    kinds = {name.split("/")[1] for name in desk.held()}
    assert kinds == {"metar", "taf", "tfr", "airmet", "sigmet", "nexrad", "conus_nexrad"}
    for name, item in desk.held().items():
        if name.endswith(("/text", "XAAA")):
            assert "SAMPLE ONLY" in str(codec.decode(item.frames[0]))


def test_text_needs_no_extras(tmp_path):
    program = f"""
import pathlib, sys
sys.modules.update(dict.fromkeys(["shapely", "rasterio", "netCDF4", "pyproj", "scipy"]))
from tools.central.weather import sample, service, settings
folder = pathlib.Path(sys.argv[1])
sample.write_sample(folder, 35, -90, {NOW})
site = service.Site(name="A", latitude=35, longitude=-90)
given = settings.WeatherSettings(folder=folder)
weather = service.Weather(given, [site], print, wait_for_grids=True)
weather.poll({NOW})
print(len(weather.products("A")))
"""
    command = [sys.executable, "-c", program, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=CHECKOUT)
    assert done.stdout == "14\n", done.stderr
