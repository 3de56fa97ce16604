"""The map's sheets, against what any atlas shows."""

import json
import random

import numpy as np
import pytest
import shapely
from geographiclib.geodesic import Geodesic

from station.common.address import Address
from tests.station.live import wait_for
from tests.station.operator.page.serving import fetch
from tests.tools.monitor.sky import at
from tools.monitor.basemap import outlines, sheets
from tools.monitor.basemap.area import MAX_REACH_NM, UNITS, Area
from tools.monitor.live import Monitor
from tools.monitor.picture import Viewpoint
from tools.monitor.server import serving
from tools.monitor.session import on_thread

pytestmark = pytest.mark.slow

SPHERE = Geodesic(6_371_000, 0)


def placed(area, position):
    line = SPHERE.Inverse(area.lat, area.lon, *position)
    angle = np.radians(line["azi1"])
    return line["s12"] / 1852 / area.reach_nm * UNITS * np.array([np.sin(angle), np.cos(angle)])


def surface(area, layers, position):
    """The top layer that is painted there."""
    found = "sea"
    for name in ("land", "lakes", "islands"):
        rings = (np.reshape(each, (-1, 2)) for each in layers[name] if len(each) >= 8)
        if any(shapely.contains_xy(shapely.Polygon(r), *placed(area, position)) for r in rings):
            found = name
    return found


@pytest.mark.parametrize(
    ("area", "expected"),
    [
        (Area(37.619, -122.375, 4), {(37.615, -122.39): "land", (37.64, -122.34): "sea"}),
        (Area(38.5, -98.5, 3), {(38.5, -98.5): "land"}),  # Kansas, with no shore in sight
        (Area(30, -40, 100), {(30, -40): "sea"}),
        (
            Area(45, -83, 300),
            {(44.8, -82.4): "lakes", (45.78, -82.5): "islands", (44, -85): "land"},
        ),
        # Wrangel Island and Vanua Levu lie across the antimeridian.
        (Area(71, 179.9, 200), {(71.2, 179.5): "land", (71.2, -179): "land", (70, 180): "sea"}),
        (Area(-17, -179.9, 150), {(-16.6, 179.2): "land", (-17.5, -179.9): "sea"}),
        (Area(90, 0, 1500), {(89, 10): "sea", (75, -40): "land", (70, 120): "land"}),
        (Area(-90, 0, 2000), {(-85, 100): "land", (-85, -100): "land", (-62, 0): "sea"}),
        # The antipode of Buenos Aires is off China, and that of Mendoza is in it.
        (Area(-33, -69, MAX_REACH_NM), {(-10, -55): "land", (-30, -20): "sea", (-33, -99): "sea"}),
    ],
    ids=str,
)
def test_land_and_water_are_where_an_atlas_has_them(area, expected):
    layers = sheets.cut(area).layers
    assert {place: surface(area, layers, place) for place in expected} == expected


def test_a_small_sheet_agrees_with_a_large_one_that_holds_it():
    generator = random.Random(5)
    large = Area(62, 175, 900)
    whole, compared = outlines.outlines_in(large, "l"), []
    for _ in range(12):
        small = Area(*at(generator.uniform(0, 500), generator.uniform(0, 360), (62, 175)), 250)
        part = outlines.outlines_in(small, "l")
        for bearing_deg in range(0, 360, 90):
            place = at(240, bearing_deg + generator.uniform(0, 90), (small.lat, small.lon))
            compared.append(surface(small, part, place))
            assert compared[-1] == surface(large, whole, place)
    assert {"land", "sea"} <= set(compared)


def test_borders_follow_their_parallels():
    area = Area(45, -105, 400)
    layers = sheets.cut(area).layers
    for name, place in ("countries", (49, -108.3)), ("states", (41, -106.7)):
        lines = shapely.MultiLineString([np.reshape(each, (-1, 2)) for each in layers[name]])
        assert lines.distance(shapely.Point(placed(area, place))) < UNITS / area.reach_nm  # 1 NM


def test_airports_are_thinned_by_range():
    near, far = (sheets.cut(Area(35.0424, -89.9767, reach)).airports for reach in (25, 700))
    assert (near[0].label, near[0].east, near[0].north) == pytest.approx(("KMEM", 0, 0), abs=30)
    assert {"KOLV", "M01"} <= {each.label for each in near}
    assert {each.label for each in far} & {"KORD", "KMEM", "KOLV", "M01"} == {"KORD", "KMEM"}


def served_sheet(monitor, name):
    port = int(monitor.url.rstrip("/").rpartition(":")[2])
    return fetch(port, f"/basemap/{name}.json")


def ready_sheet(monitor, name):
    def ask():
        sheet = json.loads(served_sheet(monitor, name).body)
        return "pending" not in sheet and sheet

    return wait_for(ask)


def test_the_server_cuts_a_sheet_and_refuses_an_area_that_is_not_on_earth():
    monitor = Monitor(Viewpoint())
    with on_thread(serving(monitor, Address.parse(0), [])):
        assert ready_sheet(monitor, "51.47,-0.46,200")["airports"][0][0] == "EGLL"
        for name in ("91,0,10", "0,181,10", "0,0,0", "0,0,9999"):
            assert served_sheet(monitor, name).status == 400
        assert served_sheet(monitor, "nan,0,10").status == 404


def test_without_the_data_the_page_and_the_terminal_say_what_to_install(monkeypatch, caplog):
    monkeypatch.setattr(outlines, "PACKAGE", "no_such_package.basemap_data")
    monitor = Monitor(Viewpoint())
    with on_thread(serving(monitor, Address.parse(0), [])):
        assert "pipx inject skymast" in ready_sheet(monitor, "35,-90,20")["problem"]
    assert "pipx inject skymast" in caplog.text
