"""The map, trails, a fixed place and small screens, in headless Chromium."""

import math

import pytest
from playwright.sync_api import expect

from tests.station.live import wait_for
from tests.tools.monitor import sky
from tests.tools.monitor.browser import OUTAGE, TRAFFIC_INCOMPLETE
from tests.tools.monitor.sky import OWN, PLACE, adsb, at, served
from tests.tools.monitor.test_page import EASTBOUND, TRAFFIC, browser, cockpit, place_of, showing
from tools.monitor.basemap import outlines
from tools.monitor.live import Monitor
from tools.monitor.picture import Viewpoint

__all__ = ["browser"]

pytestmark = pytest.mark.slow

PHONES = [(390, 844), (360, 640), (740, 360)]


def is_land(page, right, up):
    """At shares of the range from the middle of the display."""
    script = """([right, up]) => {
      const radius = document.querySelector('.compass circle').r.baseVal.value;
      const land = document.querySelector('#basemap .land');
      const toSheet = land.parentNode.transform.baseVal[0].matrix.inverse();
      const { x, y } = new DOMPoint(right * radius, -up * radius).matrixTransform(toSheet);
      return land.isPointInFill(new DOMPoint(x, y));
    }"""
    return page.evaluate(script, [right, up])


def test_the_map_and_a_trail_turn_and_move_with_own_aircraft(browser):
    """Florida's east coast runs north and south, 3 NM east of Palm Beach's airport."""
    airport = (26.6832, -80.0956)
    with showing(browser, cockpit(adsb(OWN, airport, **EASTBOUND)), "range=20") as (page, hear):
        page.locator("#basemap .land").wait_for()
        assert (is_land(page, 0, 0.6), is_land(page, 0, -0.3)) == (False, True)
        hear(20, adsb(OWN, at(1, 90, airport), **EASTBOUND))
        page.wait_for_function("() => document.querySelector('.trail path')?.getBBox().height > 9")
        wait_for(lambda: place_of(page, "#airports g") == [0, -0.05])  # a trail may come first
        assert place_of(page, ".trail path") == [0, -0.025]
        page.click("#up-key")
        assert (is_land(page, 0.6, 0), is_land(page, -0.3, 0)) == (False, True)
        page.click("#trails-key")
        page.click("#map-key")
        expect(page.locator(".trail, #basemap svg, #airports svg")).to_have_count(0)


def test_a_fixed_place_is_north_up_and_is_cautioned_only_by_an_outage(browser, monkeypatch):
    monkeypatch.setattr(outlines, "PACKAGE", "no_such_package")
    monitor = Monitor(Viewpoint(place=PLACE), speed=0)
    with showing(browser, monitor) as (page, hear):
        expect(page.locator("#map-note")).to_contain_text("pipx inject")
        expect(page.locator("#basemap svg")).to_have_count(0)
        expect(page.locator("#up-key")).to_have_text("North")
        expect(page.locator("#modes")).to_contain_text("North up")
        expect(page.locator("#annunciations p:visible")).to_have_count(0)
        hear(0, served(), TRAFFIC[0])
        expect(page.locator("#service")).to_contain_text("serving 1 aircraft")
        hear(45, sky.outage(), TRAFFIC[0])
        expect(page.locator(OUTAGE)).to_be_visible()
        expect(page.locator(TRAFFIC_INCOMPLETE)).to_have_text("Traffic Incomplete")
        notes, screen = (page.locator(id).bounding_box() for id in ("#annunciations", "#screen"))
        assert notes["y"] + notes["height"] <= screen["y"]
        hear(90, TRAFFIC[1])
        expect(page.locator("#annunciations p:visible")).to_have_text(
            ["No service status for 90 s", "No uplink for 45 s"]
        )


def test_on_a_phone_no_words_cover_the_display_and_two_fingers_change_the_range(browser):
    monitor = cockpit(*TRAFFIC, sky.outage())
    with showing(browser, monitor, "selected=000001", has_touch=True) as (page, _):
        for width, height in PHONES:
            page.set_viewport_size({"width": width, "height": height})
            screen = page.locator("#screen").bounding_box()
            assert min(screen["width"], screen["height"]) >= 300
            assert page.evaluate("document.documentElement.scrollWidth") == width
            for words in page.locator(".corner:visible, #annunciations").all():
                assert overlap_px(words.bounding_box(), screen) < 1

        session = page.context.new_cdp_session(page)
        x, y = screen["x"] + screen["width"] / 2, screen["y"] + screen["height"] / 2
        for kind, half_px in ("touchStart", 40), ("touchMove", 70):
            fingers = [{"x": x + side * half_px, "y": y, "id": 1 + side} for side in (-1, 1)]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        expect(page.locator("#modes strong")).to_have_text("5 NM")


def overlap_px(one, other):
    return math.prod(
        max(min(one[at] + one[size], other[at] + other[size]) - max(one[at], other[at]), 0)
        for at, size in (("x", "width"), ("y", "height"))
    )
