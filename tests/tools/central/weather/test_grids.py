"""GeoTIFF and NetCDF."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from firmware.fisb import codec
from station.common.validation import InvalidError, convert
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
from tests.tools.central.weather.support import G_AIRMET, HOME, NOW, WeatherRig, collection, feature
from tools.central.stations.settings import StationEntry
from tools.central.weather.sample import write_sample
from tools.central.weather.settings import WeatherSettings

DBZ = (5, 20, 30, 40, 45, 50, 55)  # SRT-047 §D.2.2.1


def frames(rig, kind, site="HOME"):
    held = rig.held(site).items()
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "form",
    [
        *("tiff", "tiff lambert", "tiff mercator"),
        *("upward, 0 to 360", "turned", "cf lambert", "curvilinear lambert"),
    ],
)
def test_a_storm_lands_where_it_is_in_any_projection(rig, grids_in_process, form):
    """E058, E059, E060, E251, E252."""
    rig.drop(radar(form), "nexrad.bin")
    assert not rig.warnings
    lat, lon, level = received(frames(rig, "nexrad"))
    truth = storm(lat, lon)
    assert (level >= np.digitize(truth - 0.7, DBZ)).all()
    assert (level <= np.digitize(truth + 1.2, DBZ)).all()
    assert (lat[level == 7].mean(), lon[level == 7].mean()) == pytest.approx(CORE, abs=0.01)
    lat, lon, level = received(frames(rig, "conus_nexrad"))
    assert level.max() == 7
    assert set(level[np.hypot(lat - 34, lon + 91) < 0.3]) == {1}  # no rain, which is not "no data"


def test_one_strong_cell_survives_and_gaps_beside_it_do_not_hide_it(rig, grids_in_process):
    x, y, lat, _ = mesh(step=0.005)
    dbz = np.full(lat.shape, -9999.0)
    dbz[150, 150] = 56
    rig.drop(geotiff([dbz], x, y, nodata=-9999), "MRMS_Reflectivity_20260314-152800.tif")
    for kind in ("nexrad", "conus_nexrad"):
        assert (received(frames(rig, kind))[2] == 7).sum() == 1


@pytest.mark.slow
def test_each_tier_gets_its_own_circle_and_conus_is_shared(tmp_path, grids_in_process):
    sites = [StationEntry(name=t, latitude=35, longitude=-90, tier=t) for t in ("low", "high")]
    rig = WeatherRig(tmp_path, [*sites, HOME])
    x, y, lat, _ = mesh(step=0.05, half=150)
    rig.drop(geotiff([0 * lat], x, y, time=TIME), "nexrad.tif")
    for name, range_nm in (("low", 150), ("HOME", 200), ("high", 250)):
        lat, lon, _ = received(frames(rig, "nexrad", name))
        assert range_nm - 1 < (lat.max() - 35) * 60 < range_nm + 4
        assert range_nm - 1 < (-90 - lon.min()) * 60 * 0.819 < range_nm + 40
    assert not frames(rig, "conus_nexrad", "low")
    (name,) = (name for name in rig.held() if "conus" in name)
    assert rig.held("high")[name] is rig.held()[name]
    assert {item.repeat_s for item in rig.held().values()} == {120, 840}


def test_a_mosaic_may_straddle_the_date_line_and_sixty_north(tmp_path, grids_in_process):
    rig = WeatherRig(tmp_path, [StationEntry(name="HOME", latitude=60, longitude=180)])
    x, y, lat, _ = mesh(half=100)
    rig.drop(geotiff([0 * lat + 42], x + 270, y + 25, time=TIME), "nexrad.tif")
    lat, lon, level = received(frames(rig, "nexrad"))
    lat, lon = lat[level == 4], lon[level == 4] % 360
    assert (lat.min(), lat.max(), lon.min(), lon.max()) == pytest.approx(
        (59, 61, 179, 181), abs=0.04
    )


@pytest.mark.parametrize("minutes", [None, 6, 20])
def test_old_radar_is_withdrawn_and_its_outage_announced(tmp_path, grids_in_process, minutes):
    """E5270. The mosaic is 2 minutes old when it comes."""
    rig = WeatherRig(tmp_path, **({"nexrad_timeout_min": minutes} if minutes else {}))
    x, y, lat, _ = mesh(step=0.05, half=30)
    rig.drop(geotiff([0 * lat], x, y, time=TIME), "nexrad.tif")
    rig.poll(60 * (minutes or 5) - 123)
    assert frames(rig, "nexrad")
    assert frames(rig, "conus_nexrad")
    assert not rig.outages()
    rig.poll()
    assert (rig.held(), set(rig.outages())) == ({}, {"nexrad"})


@pytest.mark.parametrize("minutes", [4, 21, 5.5])
def test_the_radar_timeout_is_5_to_20_whole_minutes(minutes):
    """E5270."""
    with pytest.raises(InvalidError, match="nexrad_timeout_min"):
        convert({"folder": "", "nexrad_timeout_min": minutes}, WeatherSettings, lambda *_: Path())


@pytest.mark.slow
@pytest.mark.parametrize(("every_min", "conus_min"), [(2, 14), (5, 15)])
def test_conus_radar_keeps_its_interval_however_often_mosaics_come(
    rig, grids_in_process, every_min, conus_min
):
    """E220."""
    x, y, lat, _ = mesh(step=0.05, half=10)
    first_seen = {"nexrad": {}, "conus_nexrad": {}}
    for minute in range(0, 31, every_min):
        rig.drop(geotiff([0 * lat], x, y, time=int(rig.now_s)), "nexrad.tif")
        for name, item in rig.held().items():
            first_seen[name.split("/")[1]].setdefault(item.frames, minute)
        assert not rig.outages()
        rig.poll(60 * every_min - 2)
    assert list(first_seen["nexrad"].values()) == list(range(0, 31, every_min))
    assert list(first_seen["conus_nexrad"].values()) == [0, conus_min, 2 * conus_min]


@pytest.mark.slow
def test_the_other_products_have_the_intervals_of_table_3_12(rig, grids_in_process):
    """E220."""
    x, y, lat, _ = mesh(step=0.05, half=10)
    for name in ("lightning", "cloud_tops_ft", "icing_6000ft", "turbulence_6000ft", "nexrad"):
        rig.write(f"{name}.tif", geotiff([0 * lat], x, y, time=TIME))
    text = "!SUAC 03/{} ZME AIRSPACE MADE UP ACT SFC-9000FT 2603141600-2603142200"
    airspace = [{"product": x, "text": text.format(n)} for n, x in ((412, "TRA"), (413, "TMOA"))]
    held = rig.drop(collection(*map(feature, [G_AIRMET, *airspace])), "areas.json")
    assert {(name.split("/")[1], item.repeat_s / 60) for name, item in held.items()} == {
        *[("nexrad", 2), ("conus_nexrad", 14), ("lightning", 5), ("g_airmet", 5)],
        *[("cloud_tops", 15), ("icing", 15), ("turbulence", 15), ("tra", 10), ("tmoa", 10)],
    }


def test_a_forecast_goes_out_from_shortly_before_its_hour(rig, grids_in_process):
    x, y, lat, _ = mesh(step=0.05, half=30)
    tops = (("time", "lat", "lon"), [0 * lat + 1000, 0 * lat + 5000], {"units": "m"})
    rig.drop(netcdf(axes(x, y, (0, 60)) | {"top": tops}), "cloud_tops.nc")
    for hour, level in ((15, 3), (16, 11)):  # 3,281 ft, and then 16,404 ft
        sent = frames(rig, "cloud_tops")
        assert {codec.decode(frame).time.hour for frame in sent} == {hour}
        assert set(received(sent)[2]) == {level, 15}
        rig.poll(900)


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
def test_a_grid_that_would_need_a_guess_is_refused(rig, grids_in_process, name, value, tags, cause):
    x, y, lat, _ = mesh(half=5)
    assert not rig.drop(geotiff([0 * lat + value], x, y, **tags), name)
    assert cause in rig.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["tiff", "turned"])
def test_half_a_grid_is_refused_by_the_child_process(rig, form):
    data = radar(form)
    assert not rig.drop(data[: len(data) // 2], "nexrad.bin")
    (warning,) = rig.warnings
    assert "nexrad.bin: is damaged or cut off" in warning


@pytest.mark.slow
def test_the_sample_is_marked_and_has_no_faults(tmp_path):
    write_sample(tmp_path, HOME.latitude, HOME.longitude, NOW)
    rig = WeatherRig(tmp_path, places=None)
    assert (rig.poll(), rig.warnings) == ({"HOME"}, [])
    kinds = {name.split("/")[1] for name in rig.held()}
    assert kinds == {"metar", "taf", "tfr", "airmet", "sigmet", "nexrad", "conus_nexrad"}
    for name, item in rig.held().items():
        if name.endswith(("/text", "XAAA")):
            assert "SAMPLE ONLY" in str(codec.decode(item.frames[0]))


@pytest.mark.slow
def test_text_needs_no_extras(tmp_path):
    program = f"""
import pathlib, sys
sys.modules.update(dict.fromkeys(["shapely", "rasterio", "netCDF4", "pyproj", "scipy"]))
from tools.central.weather import sample, service, settings
folder = pathlib.Path(sys.argv[1])
sample.write_sample(folder, 35, -90, {NOW})
site = service.StationEntry(name="A", latitude=35, longitude=-90)
given = settings.WeatherSettings(folder=folder)
weather = service.WeatherService(given, [site], print, wait_for_grids=True)
weather.poll({NOW})
print(len(weather.products("A")))
"""
    command = [sys.executable, "-c", program, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=CHECKOUT)
    assert done.stdout == "14\n", done.stderr
