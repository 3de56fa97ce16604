"""Products made from fresh files, as decoders that others wrote read them."""

import numpy as np
import pytest

from tests.firmware.fisb import peers
from tests.tools.central.weather.rasters import CORE, TIME, axes, bins, geotiff, mesh, netcdf, storm
from tests.tools.central.weather.support import (
    G_AIRMET,
    METAR,
    NOTAM,
    REPORTS,
    RING,
    TFR,
    WINDS,
    WeatherRig,
    collection,
    feature,
    frames_of,
    text_of,
)
from tools.central.weather import file_cache
from tools.central.weather.grids.convert import images_of
from tools.central.weather.kinds import ProductKind

pytestmark = pytest.mark.slow

TMOA = "!SUAC 03/412 ZME AIRSPACE MADE UP MOA ACT 500FT AGL-9000FT 2603141600-2603142200"
LONG_TFR = TFR.replace("6/1234", "6/2000").replace("WI AN", "MORE WORDS " * 90 + "WI AN")


def write_grids(rig):
    x, y, lat, lon = mesh(step=0.02, half=100)
    cone, plane = storm(lat, lon, 1), ("time", "level", "lat", "lon")
    made = axes(x, y, (0,)) | {"level": (("level",), [1829, 6096], {"units": "m"})}
    full = np.ones((1, 2, *lat.shape))
    ice = {"severity": 3 * full, "ICPRB_probability": 0.55 * full, "SLD": 0.3 * full}
    rig.write("nexrad.tif", geotiff([58 * cone], x, y, time=TIME))
    rig.write("lightning.tif", geotiff([4 * (cone == cone.max())], x, y, time=TIME))
    rig.write("cloud_tops_ft_20260314-1500.tif", geotiff([20_000 * cone], x, y))
    rig.write("gtg.nc", netcdf(made | {"edr": (plane, 0.3 * full, {})}))
    rig.write("icing.nc", netcdf(made | {k: (plane, v, {}) for k, v in ice.items()}))


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    rig = WeatherRig(tmp_path_factory.mktemp("peers"), silent_after_s={ProductKind.TAF: 60})
    ifr = {**G_AIRMET, "hazard": "IFR", "dueTo": "VIS BLW 3SM BR/FG", "base": None, "top": None}
    line = {**ifr, "hazard": "FZLVL", "level": "080", "forecast": 6}
    old = {**G_AIRMET, "issueTime": "2026-03-14T08:45Z", "forecast": 6}
    airspace = [
        feature({"product": word, "text": TMOA.replace("412", number), "top_ft": 9000})
        for word, number in (("TMOA", "412"), ("TRA", "413"))
    ]
    areas = [*map(feature, (G_AIRMET, ifr, old)), feature(line, "LineString", RING[:3])]
    rig.write("areas.geojson", collection(*areas, *airspace))
    gone = NOTAM.replace("028", "011") + "!AAA C03/011\n"
    rig.write("reports.txt", "".join([*REPORTS, LONG_TFR, gone, "SPECI KBBB 141512Z 18020KT\n"]))
    write_grids(rig)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(file_cache, "read_images", lambda *given: tuple(images_of(*given)))
        rig.poll()
    assert (rig.warnings, set(rig.outages())) == ([], {"taf"})
    return rig.weather.products("HOME")


@pytest.fixture(scope="module")
def read(held):
    found = {}
    for product in peers.fisb_decode(frames_of(held)):
        found.setdefault(product["unique_name" if "bins" in product else "type"], []).append(
            product
        )
    return found


def named(products, **fields):
    """It repeats a report when its graphic arrives, so the last is the whole one."""
    return [each for each in products if fields.items() <= each.items()][-1]


def assert_ring(geometry, ring, altitudes):
    assert geometry["altitudes"] == altitudes
    assert np.array(sorted(geometry["coordinates"][:-1])) == pytest.approx(
        np.array(sorted(ring[:-1])), abs=0.001
    )


def test_fisb_decode_reads_the_text_products(read):
    metar = named(read["METAR"], location="KAAA")
    assert metar["contents"] == METAR.strip() + "="
    assert metar["observation_time"] == "2026-03-14T14:53:00Z"
    assert named(read["METAR"], location="KBBB")["contents"].startswith("SPECI")
    assert read["TAF"][0]["valid_period_end_time"] == "2026-03-15T12:00:00Z"
    assert named(read["PIREP"], report_type="UUA", ov="BBB090020", tb="SEV", fl="120")
    winds = named(read["WINDS_06_HR"], location="BBB", for_use_to_time="2026-03-14T21:00:00Z")
    assert winds["contents"].split() == WINDS.splitlines()[-1].split()[1:]
    assert named(read["SUA"], airspace_name="TEST MOA", low_altitude=8000, high_altitude=18_000)
    assert named(read["FIS_B_UNAVAILABLE"], product="TAF", issued_time="2026-03-14T14:21:00Z")


def test_fisb_decode_reads_the_advisories(read):
    """E5285, E5288, E5289."""
    sigmet = named(read["SIGMET"], subtype="SIGMET", for_use_to_time="2026-03-14T19:00:00Z")
    triangle = [[-90, 35], [-90, 36], [-88, 36], [-90, 35]]
    assert_ring(sigmet["geometry"][0], triangle, [35_000, "MSL", 28_000, "MSL"])
    assert named(read["SIGMET"], subtype="WST")["geometry"][0]["altitudes"][::2] == [45_000, 0]
    assert read["CWA"][-1]["geometry"][0]["altitudes"][::2] == [30_000, 0]
    layers = {
        tuple(each["geometry"][0]["altitudes"]) for each in read["AIRMET"] if "geometry" in each
    }
    assert layers == {(40_000, "MSL", 21_000, "MSL"), (2000, "AGL", 0, "AGL")}
    hazards = {each["geometry"][0]["element"]: each for each in read["G_AIRMET"]}
    assert_ring(hazards["TURB"]["geometry"][0], RING, [39_000, "MSL", 18_000, "MSL"])
    assert set(hazards["IFR"]["geometry"][0]["conditions"]) == {"MIST", "FOG"}
    assert (hazards["FRZLVL"]["subtype"], hazards["TURB"]["subtype"]) == (6, 0)
    assert hazards["FRZLVL"]["geometry"][0]["type"] == "POLYLINE"
    assert len(read["CANCEL_G_AIRMET"]) == 1


def test_fisb_decode_reads_the_notams(read, held):
    """E5280, E5281, E5282, E5283."""
    notams = read["NOTAM"]
    closed = named(notams, subtype="D", number="03/028", location="KAAA", keyword="RWY")
    assert closed["geometry"][0]["coordinates"] == pytest.approx([-90, 35], abs=0.001)
    assert named(notams, subtype="FDC", end_of_validity_time="2028-03-10T12:44:00Z")
    (circle,) = named(notams, subtype="TFR", number="6/1234")["geometry"]
    assert (circle["radius_nm"], circle["altitudes"][:2]) == (pytest.approx(3), [3000, "AGL"])
    assert circle["coordinates"] == pytest.approx([-90.25, 35.25], abs=0.002)
    assert named(notams, number="6/2000")["contents"].count("MORE WORDS") == 90
    assert read["CANCEL_NOTAM"][0]["unique_name"] == "26-12011-KAAA"
    for word, name in (("TMOA", "wx/tmoa/SUAC-03-412/text"), ("TRA", "wx/tra/SUAC-03-413/text")):
        airspace, listed = named(notams, subtype=word), held[name].report
        assert airspace["unique_name"] == f"{listed.year}-{listed.number}"
        assert_ring(airspace["geometry"][0], RING, [9000, "MSL", 0, "MSL"])


def levels_at(blocks, lat, lon):
    """fisb-decode numbers blocks as 1,000 times the row, plus the column, at their own scale."""
    scale = (1, 5, 9)[blocks[0]["scale_factor"]]
    row, column = lat * 15 / scale, lon % 360 / 0.8 / scale
    block = named(blocks, alt_bn=int(row) * 1000 + int(column))
    return ord(block["bins"][int((1 - row % 1) * 4) * 32 + int(column % 1 * 32)])


def test_fisb_decode_reads_every_layer(read):
    """E5290, E5291, E5292, E5293, E5294, E5295, E5296, E5297."""
    ice = 1 << 6 | 3 << 3 | 4  # large droplets to 50 %, moderate, and a chance to 60 %
    expected = {"NEXRAD_REGIONAL": 7, "NEXRAD_CONUS": 7, "LIGHTNING": 3, "CLOUD_TOPS": 12}
    for feet in ("06000", "20000"):
        expected |= {f"ICING_{feet}": ice, f"TURBULENCE_{feet}": 4}
    assert {name: levels_at(read[name], *CORE) for name in expected} == expected
    assert [levels_at(read[name], 35.41, -91.5) for name in list(expected)[:4]] == [0, 1, 0, 0]


def test_uat2text_reads_the_text_products(held):
    items = [
        item
        for name, item in held.items()
        if name.split("/")[1] in ("metar", "taf", "pirep", "winds")
    ]
    printed = peers.uat2text([item.frames[0] for item in items])
    assert len(items) == 6
    for item, output in zip(items, printed, strict=True):
        word, place, time, *rest = text_of(item).split()
        words = " ".join(output.split())
        assert f"Report type: {word} Report location: {place} Report time: {time}" in words
        assert " ".join(rest) in words


@pytest.mark.parametrize("kind", ["nexrad", "conus_nexrad"])
def test_extract_nexrad_finds_the_storm_where_it_is(held, kind):
    mine = {name: item for name, item in held.items() if name.startswith(f"wx/{kind}/")}
    blocks = peers.extract_nexrad(frames_of(mine))
    found = []
    for block in blocks:
        north, west = block.north_min / 60, block.west_min / 60 - 360
        south, east = north - block.height_min / 60, west + block.width_min / 60
        found.append(bins(south, west, north, east, list(block.levels)))
    lat, lon, level = np.concatenate(found, axis=1)
    assert {block.time for block in blocks} == {"15:28"}
    assert (lat[level >= 4].mean(), lon[level >= 4].mean()) == pytest.approx(CORE, abs=0.02)
    assert level.max() == 7
