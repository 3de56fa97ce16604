"""The page in headless Chromium, which is launched once."""

import re
import time

import pytest
from geographiclib.geodesic import Geodesic
from msgspec.structs import replace
from playwright.sync_api import expect

from firmware.maintenance.records import Event, Function, Level, Mode
from station.maintenance.reception_history import ReceptionHistory
from station.maintenance.view import QueuedProduct, RecentTarget, Sample
from tests.rig import product, track
from tests.station.live import live_station, wait_for
from tests.station.maintenance.test_reception_history import receiver
from tests.station.operator.page.serving import PATIENCE_S, fetch, metrics_in, serving
from tests.station.operator.page.views import (
    NOW_S,
    POSITION,
    TIME_LOST,
    WELL,
    WITHHELD,
    FakeView,
    sent,
)
from tests.support import skymast
from tests.tools.monitor.browser import chromium

pytestmark = pytest.mark.slow

OUTSIDE = "=<img src=x>\x1b[2J\u202e"
AS_SHOWN = r"=<img src=x>\x1b[2J\u202e"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A test fails if a script throws, or the browser objects to anything but a lost station."""
    errors = []
    with browser.new_context(viewport={"width": 1280, "height": 1400}) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: errors.append(message.text))
        yield page
    assert [error for error in errors if "net::ERR_" not in error] == []


def visit(page, port):
    page.goto(f"http://127.0.0.1:{port}/")
    page.locator("#load > svg").wait_for()


def target(range_nm, bearing_deg, function=Function.TISB, address=0xA12345, **fields):
    end = Geodesic.WGS84.Direct(*POSITION, bearing_deg, 1852 * range_nm)
    return RecentTarget(
        function=function, address=address, lat=end["lat2"], lon=end["lon2"], **fields
    )


def queued(name):
    return QueuedProduct(id=name, frames=1, bytes=80, priority=2, repeat_s=300, expires=None)


def box(page, selector):
    """Left, top, width and height in the drawing's own pixels, without strokes."""
    script = "node => { const b = node.getBBox(); return [b.x, b.y, b.width, b.height] }"
    return page.locator(selector).first.evaluate(script)


def test_the_verdict_follows_the_station_and_says_why_and_what_to_do(page):
    view = FakeView()
    verdict = page.locator("#verdict")
    with serving(view) as port:
        visit(page, port)
        expect(verdict).to_contain_text("Well, and on the air")
        expect(page.locator("#simulated")).to_be_hidden()
        expect(page.locator("#queue")).to_have_text("No products are held.")

        view.set(replace(TIME_LOST, simulated=True))
        expect(page).to_have_title("Alarm: silent · MEM01")
        expect(verdict.locator("li")).to_have_text(
            [
                re.compile("Time alarm.*no pulse.*What to do: check the 1PPS cable"),
                "Supply alert. The supply voltage is too low.",
            ]
        )
        expect(page.locator("#simulated")).to_be_visible()
        expect(page.locator("#modes td").first).to_have_text("Offline")

        held = replace(WELL.modes[0], mode=Mode.OFFLINE, chosen=Mode.OFFLINE)
        view.set(replace(WELL, modes=[held, *WELL.modes[1:]]))
        expect(verdict).to_contain_text(re.compile("not all is online.*TIS-B on UAT: offline"))

        view.set(replace(WELL, on_air=False, silent_because="no time yet", time=None))
        expect(verdict).to_have_text(re.compile("^SilentNo time yet"))


def test_outage_notices_and_withdrawn_service_are_shown_with_their_causes(page):
    view = FakeView()
    figures = page.locator("#figures")
    with serving(view) as port:
        visit(page, port)
        expect(figures).to_contain_text("Outage noticesNoneService withdrawnNowhere")
        view.set(WITHHELD)
        expect(figures).to_contain_text("TFR, G-AIRMETtfr.json: <b>has vanished")
        expect(figures).to_contain_text("Service withdrawnUATno sensor is usable")


def test_lost_contact_replaces_the_verdict_until_the_station_answers_again(page):
    with serving(FakeView()) as port:
        visit(page, port)
        expect(page.locator("#lost")).to_be_hidden()
        page.route("**/status.json", lambda _: None)  # a dead tunnel: no answer, and no refusal
        expect(page.locator("#lost")).to_contain_text(re.compile(r"is \d+ s old"))
        expect(page.locator("#verdict h2")).to_have_text("No contact with the station")
        page.unroute("**/status.json")
        expect(page.locator("#verdict h2")).to_have_text("Well, and on the air")
        expect(page.locator("#lost")).to_be_hidden()
    expect(page).to_have_title("No contact · MEM01")


def test_bursts_and_history_are_drawn_where_they_belong(page):
    # E108: MSO n is 6000 + 250 n microseconds into the second, and slot s is MSO 22 (s - 1).
    uplinks = [sent("uat", "fisb", us) for us in (6_000, 66_500, 176_500)]
    traffic = [sent("uat", "tisb", 6000 + 250 * 2352), sent("1090", "adsr", 250_000)]
    history = [
        Sample(time=NOW_S, error_bound_ns=bound, fisb_load=0.25, uat_load=0.5, es_load=1.2)
        for bound in (100, 100, None, 500, 500)
    ]
    with serving(FakeView(last_second=uplinks + traffic, history=history)) as port:
        visit(page, port)
        expect(page.locator("#second-note")).to_have_text("15:06:39, 5 bursts")
        expect(page.locator(".slot.used")).to_have_text(["1", "12", "32"])
        for band, lane, share in [
            (0, "[data-link=uat].tisb", 0.5),
            (1, "[data-link='1090'].adsr", 0.25),
        ]:
            left, _, width, _ = box(page, f"#second .band >> nth={band}")
            assert box(page, f"{lane} .bursts")[0] == pytest.approx(left + share * width, abs=0.2)

        expect(page.locator("#load li")).to_have_text(
            ["FIS-B25%", "UAT traffic50%", "1090 traffic120%", "Limit100%"]
        )
        trace = "#time-error > svg .trace"
        assert box(page, trace)[1] == pytest.approx(box(page, "#time-error > svg .limit")[1])
        assert page.locator(trace).get_attribute("d").count("M") == 2


def test_a_receivers_history_is_there_at_once_with_its_gaps_and_its_tuners_offset(page):
    past = ReceptionHistory(10)
    for index, problem in enumerate([None] * 4 + ["no samples"] * 2 + [None] * 5):
        past.add(NOW_S + 10 * index, [receiver(rate=100 if index < 4 else 200, problem=problem)])
    now = replace(receiver(), source="soapy", tuner_offset_ppm=-41.5, suggested_ppm=-42)
    page.set_viewport_size({"width": 360, "height": 640})
    with serving(FakeView(replace(WELL, receivers=[now]), reception=past.periods)) as port:
        visit(page, port)
        expect(page.locator("#receivers .chart li")).to_have_text(
            [
                "ADS-B200",
                "Peak−3.0",
                "Median−18.0",
                "Weakest−30.0",
                "Noise−38.0",
                "Farthest target90.0",
            ]
        )
        expect(page.locator("#receivers .head")).to_contain_text(
            re.compile(r"Tuner offset−41.5 ppm.*Set ppm = -42 in \[receiver.1090\]")
        )
        for trace in page.locator("#receivers .chart > svg .trace").all():
            assert trace.get_attribute("d").count("M") == 2
        _, top, _, height = box(page, "#receivers .chart > svg .trace")
        levels = [box(page, f"#receivers .chart > svg .grid >> nth={n}")[1] for n in (2, 1)]
        assert [top, top + height] == pytest.approx(levels)  # the grid is at 0, 100 and 200
        page.get_by_role("button", name="Day").click()
        expect(page.locator("#receivers .chart").first).to_contain_text("−40 min")
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_target_is_drawn_at_its_range_and_bearing_and_can_be_picked(page):
    targets = [target(30, 90, altitude_ft=3500), target(38, 200, Function.ADSB)]
    targets.append(target(25, 90, Function.ADSB, qualifier=1))  # another, of the same address
    with serving(FakeView(targets=targets)) as port:
        visit(page, port)
        expect(page.locator(".scope text")).to_have_text(["10", "20", "30", "40"])
        left, top, width, height = box(page, ".scope .ring >> nth=2")
        x, y, radius = left + width, top + height / 2, width / 2
        left, top, width, height = box(page, ".scope .tisb .symbols")
        assert (left + width / 2, top + height / 2) == pytest.approx((x, y), abs=1)

        page.locator(".scope").click(position={"x": x, "y": y})
        details = re.compile(r"A12345 · TIS-B · 3,500 ft · (29.9|30.0) NM at 090°")
        expect(page.locator(".caption")).to_have_text(details)
        page.locator(".scope").click(position={"x": x - radius / 6, "y": y})
        expect(page.locator(".caption")).to_contain_text(re.compile(r"ADS-B · (24.9|25.0) NM"))
        page.get_by_label("Zoom in").click()
        expect(page.locator(".caption")).to_contain_text("3 beyond the edge")


def test_outside_text_stays_text(page):
    view = FakeView(
        replace(WELL, station=OUTSIDE),
        targets=[target(0, 0, callsign=OUTSIDE)],
        queue=[queued(OUTSIDE)],
        events=[Event(time=NOW_S, subject="mode", level=Level.NORMAL, text=OUTSIDE, who=OUTSIDE)],
    )
    with serving(view) as port:
        visit(page, port)
        page.locator(".scope").hover()
        for selector in ("#station", ".callsign", ".caption b", "#queue tbody th"):
            expect(page.locator(selector)).to_have_text(AS_SHOWN)
        expect(page.locator("#events p")).to_have_text(f"Mode: {AS_SHOWN} ({AS_SHOWN})")
        expect(page).to_have_title(f"Well, and on the air · {AS_SHOWN}")
        expect(page.locator("img[src=x]")).to_have_count(0)


def test_a_crowded_station_fits_a_phone(page):
    targets = [target(n / 10, 7 * n, address=n, callsign=f"N{n}") for n in range(2000)]
    page.set_viewport_size({"width": 320, "height": 640})
    with serving(FakeView(TIME_LOST, targets=targets, queue=[queued("W" * 200)])) as port:
        visit(page, port)
        expect(page.locator(".scope svg")).to_have_accessible_name("2,000 targets within 240 NM")
        expect(page.locator(".remedy")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_a_real_station_shows_what_its_central_and_its_maintainer_did(page, tmp_path):
    def send(kind, key, item):
        client.submit({"type": kind, "seq": 1, "time": time.time(), key: [item]})
        assert client.reply(timeout_s=PATIENCE_S).accepted == 1

    def track_is_shown():
        send("tracks", "tracks", track(time=time.time(), callsign="N123AB"))
        return page.locator(".callsign").all_text_contents() == ["N123AB"]

    with live_station(tmp_path, '[page]\nlisten = "0"') as station, station.client() as client:
        address = wait_for(lambda: re.search(r"page is at http://127.0.0.1:(\d+)/", station.log()))
        visit(page, port := int(address[1]))
        expect(page.locator("#simulated")).to_be_visible()
        send("fisb", "products", product(OUTSIDE, 80, repeat_s=5))
        expect(page.locator("#queue tbody th")).to_have_text(AS_SHOWN)
        wait_for(track_is_shown)
        expect(page.locator(".slot.used")).to_have_count(3)

        skymast("mode", "offline", "--service", "fisb", "--config", station.config, check=True)
        expect(page.locator("#verdict")).to_contain_text("FIS-B on UAT: offline")
        metrics = metrics_in(fetch(port, "/metrics").body)
        assert metrics["mode", "fisb", "uat", "offline"] == metrics["fisb_products",] == 1
