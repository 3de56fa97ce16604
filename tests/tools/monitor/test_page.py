"""The display in headless Chromium, against AIR TESIS §8."""

import math
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from firmware.link import Link
from station.common.address import Address
from tests.support import capture
from tests.tools.monitor import products, sky
from tests.tools.monitor.browser import OUTAGE, TRAFFIC_INCOMPLETE, chromium, opened
from tests.tools.monitor.sky import OWN, PLACE, adsb, adsr, at, radar_track, served, tisb
from tests.tools.monitor.test_airport_map import SAMPLE
from tools.air import open_air
from tools.monitor.airport_map import read_airport_map
from tools.monitor.inputs.files import timed
from tools.monitor.live import Monitor
from tools.monitor.picture import Viewpoint
from tools.monitor.running import read_through
from tools.monitor.server import serving
from tools.monitor.session import on_thread

pytestmark = pytest.mark.slow


EASTBOUND = {"north_kt": 0.0, "east_kt": 120.0}
TRAFFIC = (
    adsb(OWN, PLACE, callsign="N1SKY", **EASTBOUND),
    adsb(1, at(5, 90), callsign="AHEAD", altitude_ft=6200, north_kt=0.0, east_kt=-200.0),
    adsr(2, at(5, 180), Link.ES, callsign="RIGHT", altitude_ft=4300, vertical_fpm=-640.0),
    radar_track(3, at(8, 0), altitude_ft=9000),
    radar_track(4, at(7, 270), altitude_ft=None, north_kt=None, east_kt=None),
    tisb(5, at(0.3, 20), on_ground=True, category=18, north_kt=10.0),
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def showing(browser, monitor, fragment="", airport=(), **options):
    """Yield the page, and a way to give the monitor messages at a time."""
    with on_thread(serving(monitor, Address.parse(0), list(airport))) as (_, call):

        def hear(seconds, *groups):
            call(lambda: [monitor.hear(each) for each in sky.heard(seconds, *groups)])

        with opened(browser, f"{monitor.url}#{fragment}", **options) as page:
            yield page, hear


def cockpit(*groups):
    monitor = Monitor(Viewpoint(own_address=OWN), speed=0)
    for heard in sky.heard(0, *groups):
        monitor.hear(heard)
    return monitor


def target(page, name):
    return page.locator(f'#scope [data-id="{name}"]')


def place_of(page, selector):
    """Right and up from the middle of the display, as shares of its range."""
    script = """selector => {
      const node = document.querySelector(selector), box = node.getBBox();
      const at = node.transform.baseVal[0]?.matrix ??
        { e: box.x + box.width / 2, f: box.y + box.height / 2 };
      const radius = document.querySelector('.compass circle').r.baseVal.value;
      return [at.e / radius, -at.f / radius];
    }"""
    return pytest.approx(page.evaluate(script, selector), abs=0.01)


def test_traffic_has_its_place_symbol_and_tags_and_obeys_the_keys(browser):
    with showing(browser, cockpit(*TRAFFIC)) as (page, _):
        assert place_of(page, '[data-id="000001"]') == [0, 0.5]
        assert place_of(page, '[data-id="000002"]') == [0.5, 0]
        shapes = {"000001": "chevron", "000002": "barred-chevron", "#000004": "double-triangle"}
        for name, shape in (shapes | {"000005": "vehicle"}).items():
            expect(target(page, name).locator(".symbol")).to_have_class(f"symbol {shape}")
        expect(target(page, "000001").locator("text")).to_have_text(["+12", "AHEAD"])
        expect(target(page, "000002").locator('.altitude:not([y^="-"])')).to_have_text("-07")
        expect(page.locator(".trend")).to_have_class("trend down")
        expect(target(page, "#000004").locator(".altitude")).to_have_count(0)

        expect(target(page, "#000003")).to_have_count(0)
        page.click("#band-key")
        expect(target(page, "#000003").locator(".or-gate")).to_have_count(1)
        expect(page.locator("#modes")).to_contain_text("−2,700 to +9,900 ft")

        page.click("#tag-speed")
        page.click("#tag-closure")
        expect(target(page, "000001").locator(".tag")).to_have_text("C+320/GS 200")
        page.click("#up-key")
        page.click("#range-out")
        assert place_of(page, '[data-id="000001"]') == [0.25, 0]
        page.click("#mode-key")
        page.click("#mode-key")
        expect(page.locator("#scope .target")).to_have_count(0)


def test_a_call_sign_gives_way_to_the_altitude_of_traffic_further_off(browser):
    beyond = adsb(6, at(5.45, 90), altitude_ft=6500)
    with showing(browser, cockpit(*TRAFFIC, beyond)) as (page, _):
        expect(target(page, "000006").locator(".altitude")).to_have_text("+15")
        assert target(page, "000001").locator("text").all_text_contents() == ["+12"]


def test_uncorrected_altitude_reverts_to_relative_after_30_seconds(browser):
    with showing(browser, cockpit(*TRAFFIC)) as (page, _):
        page.clock.install()
        page.click("#altitude-key")
        expect(target(page, "000001").locator(".altitude")).to_have_text("062")
        page.clock.fast_forward(30_000)
        expect(target(page, "000001").locator(".altitude")).to_have_text("+12")


def test_on_a_tablet_a_touch_selects_a_target_and_can_view_from_it(browser):
    upright = {"viewport": {"width": 768, "height": 1024}, "has_touch": True}
    with showing(browser, cockpit(*TRAFFIC, served()), **upright) as (page, _):
        keys = "[...document.querySelectorAll('button')].filter(key => key.offsetParent)"
        assert page.evaluate(f"{keys}.every(k => Math.min(k.offsetWidth, k.offsetHeight) >= 44)")
        assert page.evaluate("document.documentElement.scrollWidth") == 768
        box = page.locator("#screen").bounding_box()
        ahead = box["y"] + box["height"] / 2 - (box["height"] / 2 - 34) / 2
        page.touchscreen.tap(box["x"] + box["width"] / 2 + 15, ahead)
        expect(page.locator("#data-block .fields > *")).to_have_text(
            ["R 5", "C+320", "GS 200", "LT"]
        )
        expect(page.locator("#scope .outline")).to_have_count(1)
        expect(page.locator(TRAFFIC_INCOMPLETE)).to_be_hidden()
        page.tap("#make-own")
        expect(page.locator("#own strong")).to_have_text("AHEAD")
        expect(target(page, "A00001").locator(".altitude")).to_have_text("-12")
        expect(page.locator(TRAFFIC_INCOMPLETE)).to_be_visible()


def test_the_annunciations_follow_the_service(browser):
    """E219."""
    with showing(browser, cockpit(served(), adsb(OWN, PLACE))) as (page, hear):
        expect(page.locator("#annunciations > p:visible")).to_have_count(0)
        hear(40, sky.outage())
        expect(page.locator(OUTAGE)).to_have_text(sky.OUTAGE_TEXT)
        for selector in (OUTAGE, TRAFFIC_INCOMPLETE, "#no-own"):
            expect(page.locator(selector)).to_be_visible()
        hear(80, served(), adsb(OWN, PLACE))
        expect(page.locator("#annunciations > p:visible")).to_have_count(0)
        hear(121, adsb(OWN, PLACE, tcas=True))
        expect(page.locator("#service")).to_contain_text("has TCAS")
        expect(page.locator(TRAFFIC_INCOMPLETE)).to_be_hidden()
        page.context.set_offline(True)
        expect(page.locator("#lost")).to_be_visible()


def test_weather_and_the_airport_lie_where_they_are_and_text_stays_text(browser):
    frames = products.nexrad_frames(cell=at(10, 45))
    markup = "METAR KMEM <IMG SRC=X>"
    groups = sky.apdus(frames[1:]), products.report_area(1), products.bulletin(markup)
    monitor = cockpit(TRAFFIC[0], *groups, products.bulletin("TAF KOLV 1512/1612"))
    with showing(browser, monitor, "range=20&up=north", read_airport_map(SAMPLE)) as (page, hear):
        page.locator("#ground .shade-5").wait_for()
        diagonal = pytest.approx([0.5 * math.sqrt(0.5)] * 2, abs=0.03)
        assert place_of(page, "#ground .shade-5").expected == diagonal
        expect(page.locator("g.area text")).to_have_text("SIGMET SFC–350")
        expect(page.locator("#image-note .flag")).to_have_text(["Partial"])
        hear(700, sky.apdus(frames), TRAFFIC[0])
        expect(page.locator("#image-note .flag")).to_have_text(["Stale"])

        page.evaluate("location.hash = 'range=1&up=north&tab=text'")
        expect(page.locator(".airport text.runway")).to_have_text(["36/18", "09/27"])
        assert place_of(page, ".airport path.runway") == [-0.197, 0]
        page.click("#map-key")
        expect(page.locator(".airport")).to_have_count(0)
        expect(page.locator("#texts h3 small")).to_have_text(["METAR", "TAF", "SIGMET"])
        page.fill("#text-search", "kmem")
        expect(page.locator("#texts article p")).to_have_text([markup])


def test_a_fielded_stations_weather_is_shown(browser):
    air = open_air(capture("uat/one-station-2020.txt"))
    monitor = read_through(air, Viewpoint(), pytest.fail)
    with showing(browser, monitor, "range=200&tab=weather") as (page, _):
        expect(page.locator("#clock")).to_have_text("2020-10-30 09:00:17 UTC")
        expect(page.locator("#lists .line").nth(1)).to_have_text("AIRMETComplete62 of 62 held")
        page.select_option("#image-choice", label="CONUS NEXRAD")
        expect(page.locator("#image-note .flag")).to_have_text(["Partial"])
        expect(page.locator("#ground .product-64 .shade-3")).to_be_visible()
        for name in ("Icing 6,000 ft", "Cloud tops", "Turbulence 8,000 ft", "Lightning"):
            page.select_option("#image-choice", label=name)
            expect(page.locator("#image-note b")).to_have_text(name)
        page.click("#text-tab")
        page.fill("#text-search", "METAR KCEY")
        expect(page.locator("#texts")).to_contain_text("AUTO 29004KT 10SM 04/03 A3014")


def test_real_traffic_of_all_three_sources_is_shown(browser):
    log = open_air(capture("uat/uplink-and-traffic-2015.txt")).receptions(pytest.fail)
    monitor = Monitor(Viewpoint(own_address=0xA66EF1), speed=0)
    for heard in list(timed(log))[:700]:
        monitor.hear(heard)
    with showing(browser, monitor, "range=20") as (page, _):
        expect(page.locator("#own strong")).to_have_text("N5130E")
        expect(page.locator(TRAFFIC_INCOMPLETE)).to_be_hidden()
        expect(page.locator("#scope .target.tisb")).to_have_count(4)
        page.click('#targets [data-id="A952B5"]')
        expect(page.locator("#data-block")).to_contain_text("N70FC A952B5")
        expect(page.locator("#scope .adsr .outline")).to_have_count(1)
