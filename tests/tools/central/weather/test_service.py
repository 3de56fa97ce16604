"""Which stations get each FIS-B product, how often it is sent, and when it ends."""

import random

import pytest
from msgspec.structs import replace

from firmware.schedule.crl_builder import ReportIndex
from tests.tools.central.weather.support import (
    AIRMET,
    CONVECTIVE,
    CWA,
    FDC,
    G_AIRMET,
    HOME,
    METAR,
    NOTAM,
    NOW,
    PIREP,
    PLACES,
    REPORTS,
    SIGMET,
    SUA,
    TAF,
    TFR,
    WINDS,
    WeatherRig,
    collection,
    feature,
    message,
    text_of,
)
from tools.central.stations.settings import StationEntry
from tools.central.weather.kinds import ProductKind

TIERS = ("surface", "low", "medium", "high")


def north(name, miles, tier):
    return StationEntry(name=name, latitude=35 + miles / 60.04, longitude=-90, tier=tier)


@pytest.mark.parametrize(
    ("text", "ranges_nm"),
    [
        (METAR, (100, 250, 375, 500)),
        (TAF, (100, 250, 375, 500)),
        (PIREP.replace("BBB090020", "AAA"), (0, 250, 375, 500)),
        (WINDS.partition("BBB")[0], (500, 500, 750, 1000)),
        (NOTAM, (100, 100, 100, 100)),
        (SUA.replace("TEST MOA", "AAA"), (0, 250, 375, 500)),
        (SIGMET.replace("BBB TO CCC", "60SE AAA TO 60SW AAA"), (100, 250, 375, 500)),
    ],
    ids=["metar", "taf", "pirep", "winds", "notam", "sua", "sigmet"],
)
def test_each_tier_looks_as_far_as_srt_047_says(tmp_path, text, ranges_nm):
    """E046, with Tables C-4 and C-5."""
    sites = [
        north(f"{tier}{step}", max(miles + step, 0), tier)
        for tier, miles in zip(TIERS, ranges_nm, strict=True)
        for step in (-2, 2)
    ]
    rig = WeatherRig(tmp_path, sites)
    rig.write("reports.txt", text)
    assert rig.poll() == {f"{t}-2" for t, miles in zip(TIERS, ranges_nm, strict=True) if miles}


def test_an_area_reaches_stations_inside_it_and_beside_a_long_edge(tmp_path):
    sites = [
        StationEntry(name=name, latitude=lat, longitude=lon, tier="surface")
        for name, lat, lon in [("in", 50, 180), ("beside", 38.5, -179), ("out", 38, -179)]
    ]
    rig = WeatherRig(tmp_path, [*sites, HOME])
    ring = [[165, 40], [-165, 40], [-165, 60], [165, 60], [165, 40]]
    rig.write("areas.json", collection(feature(G_AIRMET, coordinates=[ring])))
    assert rig.poll() == {"in", "beside"}


def test_high_stations_get_the_large_airports_of_the_whole_country(tmp_path):
    places = PLACES + "KBIG,large_airport,47.4,-122.3\nKWEE,small_airport,47.5,-122.3\n"
    alaska = StationEntry(name="alaska", latitude=61, longitude=-150, tier="high")
    rig = WeatherRig(tmp_path, [HOME, north("high", 0, "high"), alaska], places)
    assert not rig.drop(METAR.replace("KAAA", "KBIG") + METAR.replace("KAAA", "KWEE"))
    assert (set(rig.held("high")), set(rig.held("alaska"))) == (
        {"wx/metar/KBIG"},
        set(),
    )


def test_a_range_can_be_set_for_a_tier_or_a_station(tmp_path):
    """E047."""
    ranges = {"low": {ProductKind.METAR: 400}, "off": {ProductKind.METAR: 0}}
    rig = WeatherRig(
        tmp_path, [north("far", 390, "low"), north("off", 0, "low")], look_ahead_nm=ranges
    )
    rig.write("reports.txt", METAR)
    assert rig.poll() == {"far"}


def test_a_tfr_that_names_no_place_goes_everywhere(tmp_path):
    rig = WeatherRig(tmp_path, [HOME, north("far", 2000, "surface")])
    rig.write("tfr.txt", "!FDC 6/0001 FDC SECURITY..SPECIAL NOTICE 2001010000-PERM\n")
    assert rig.poll() == {"HOME", "far"}


def test_without_any_table_of_places_all_goes_everywhere(tmp_path):
    rig = WeatherRig(tmp_path, places=None)
    assert set(rig.drop(METAR.replace("KAAA", "KQAA"))) == {"wx/metar/KQAA"}
    assert "no table of places" in rig.warnings[0]
    assert not rig.drop("ident,lat,lon\nKQAA,60,10\n", "places.csv")


def test_intervals_and_report_lists_follow_table_3_12(rig):
    """E220, E048, E049, E5258, E5260, E5262, E5278."""
    held = rig.drop("".join(REPORTS))
    found = {
        (name.split("/")[1], item.repeat_s / 60, item.report and item.report.product_id)
        for name, item in held.items()
    }
    assert found == {
        *[("metar", 5, None), ("taf", 10, None), ("pirep", 10, None), ("winds", 10, None)],
        *[("notam", 10, None), ("sua", 10, None), ("tfr", 10, 8), ("cwa", 10, 15)],
        *[("airmet", 5, 11), ("sigmet", 5, 12)],
    }


def test_the_newest_observation_stands_whatever_the_order_of_arrival(rig):
    """E213."""
    rig.drop("SPECI KAAA 141512Z 18020KT 1SM=\n", "a.txt")
    rig.drop(METAR, "b.txt")
    assert text_of(rig.one("KAAA")).startswith("SPECI KAAA 141512Z 18020KT")
    rig.drop("SPECI COR KAAA 141512Z 18012KT 1SM=\n", "0.txt")
    assert text_of(rig.one("KAAA")) == "SPECI KAAA 141512Z COR 18012KT 1SM=\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (SIGMET, SIGMET.replace("141500", "141525").replace("BER 2", "BER 3")),
        (
            SIGMET,
            "CHIN WS 141525\nSIGMET NOVEMBER 3 VALID UNTIL 141540\nCANCEL SIGMET NOVEMBER 2.\n",
        ),
        (SIGMET, "CHIN WS 141525\nCANCEL SIGMET NOVEMBER 2. CONDS HV ENDED.\n"),
        (AIRMET, AIRMET.replace("141445", "141520 AMD").replace("FL400", "FL380")),
        (CONVECTIVE, "MKCC WST 141525\nCONVECTIVE SIGMET...NONE\n"),
        (CWA, "ZME1 CWA 141528\nZME CWA 102 VALID UNTIL 141540\nCANCEL CWA 101.\n"),
        (NOTAM, "!AAA 03/030 AAA CANCEL 03/028\n"),
        (FDC, "!FDC 6/4300 FDC CANCEL 6/4261 BBB\n"),
    ],
    ids=range(8),
)
def test_a_superseded_report_is_cancelled_under_its_own_number(rig, old, new):
    """E213, E214."""
    before = {name: item for name, item in rig.drop(old).items() if name.endswith("/text")}
    after = rig.drop(new, "later.txt")
    assert before
    assert not rig.warnings
    for name, item in before.items():
        cancel = after[name.replace("/text", "/cancel")]
        (was,), (record,) = message(item).texts, message(cancel).texts
        assert (record.number, record.year) == (was.number, was.year)
        assert (record.active, record.text) == (False, "")
        assert not {name, name.replace("/text", "/graphic")} & set(after)
    rig.poll(5200)
    assert not [name for name in rig.held() if name.endswith("/cancel")]


def test_a_cancelled_report_leaves_the_stations_list_and_does_not_silence_it(rig):
    """E5262, E5276. Its absence is what purges it aboard an aircraft that missed the news."""
    old = {**G_AIRMET, "issueTime": "2026-03-14T08:45Z", "forecast": 6}
    rig.write("areas.json", collection(feature(old), feature(G_AIRMET)))
    held = rig.drop(SIGMET + SIGMET.replace("141500", "141525").replace("BER 2", "BER 3"))
    assert sum(name.endswith("/cancel") for name in held) == 2
    index = ReportIndex()
    for item in held.values():
        index.add(item.to_product())
    (sigmet,), (_,) = index.list_of(12, 375).items, index.list_of(14, 375).items
    assert sigmet.number == message(rig.one("3/text")).texts[0].number
    index.add(replace(rig.one("3/text").to_product(), report=None))
    assert index.list_of(12, 375) is None


def test_a_special_convective_sigmet_leaves_the_hourly_ones(rig):
    held = rig.drop(CONVECTIVE + CONVECTIVE.replace("141455", "141520").replace("17C", "18C"))
    assert {"wx/sigmet/WST-17C/text", "wx/sigmet/WST-18C/text"} < set(held)


def test_a_cancelled_tfr_just_leaves(rig):
    assert rig.drop(TFR)
    assert not rig.drop("!FDC 6/1240 FDC CANCEL 6/1234 ZME\n", "later.txt")


def test_reports_leave_when_they_expire_or_their_file_goes(rig):
    rig.settings = replace(rig.settings, silent_after_s={ProductKind.SIGMET: 0})
    rig.restart()
    rig.drop(SIGMET, "sigmet.txt")
    rig.drop(NOTAM + FDC)
    assert rig.poll(NOW + 3.5 * 3600 - 1 - rig.now_s) == set()
    assert rig.poll() == {"HOME"}
    assert {name.split("/")[1] for name in rig.held()} == {"notam"}
    rig.poll(27 * 86_400)  # E5271: 30 days after its start, with two years to run
    assert not rig.held()
    rig.poll(-27 * 86_400)
    assert rig.held()
    rig.write("notams.txt", "NONE\n")
    rig.drop(NOTAM.replace("028", "029"), "one.txt")
    (rig.folder / "one.txt").unlink()
    assert not rig.drop("NONE\n")


def test_an_old_file_does_not_come_back_a_month_later(rig):
    rig.write("reports.txt", METAR + SIGMET + PIREP)
    rig.poll(31 * 86_400)
    assert (rig.held(), set(rig.outages())) == ({}, {"metar", "pirep", "sigmet"})


def test_a_snapshot_stays_and_unchanged_products_are_shared(tmp_path):
    rig = WeatherRig(tmp_path, [HOME, north("next", 10, "low")])
    before = rig.drop(METAR + TFR)
    after = rig.drop(TFR + METAR.replace("141453Z", "141529Z"))
    assert "141453Z" in text_of(before["wx/metar/KAAA"])
    assert "141529Z" in text_of(after["wx/metar/KAAA"])
    name = "wx/tfr/FDC-6-1234/text"
    assert before[name] is after[name] is rig.held("next")[name]
    rig.write("reports.txt", TFR + METAR.replace("141453Z", "141529Z"))
    assert rig.poll() | rig.poll() == set()


@pytest.mark.slow
def test_any_history_ends_as_a_fresh_start_would(rig):
    draw = random.Random(3)
    later = [SIGMET.replace("141500", "141525").replace("BER 2", "BER 3"), "!AAA C03/028\n"]
    for _ in range(20):
        rig.drop("".join(draw.sample(REPORTS + later, 4)), f"{draw.randrange(5)}.txt")
        rig.poll(draw.randrange(200))
        other = WeatherRig(
            rig.folder,
            [north("x", 5, "high"), HOME],
            places=None,
            now_s=rig.now_s,
        )
        other.poll(0)
        assert rig.held() == other.held()


@pytest.mark.slow
def test_many_reports_have_distinct_numbers_and_file_ids(rig):
    """E5257."""
    body = SIGMET.replace("RPTD", "WORDS " * 120)
    held = rig.drop("".join(body.replace("NOVEMBER 2", str(n)) for n in range(1, 251)))
    texts = [item for item in held.values() if item.report.text]
    assert len({item.report.number for item in texts}) == 250
    assert len({int.from_bytes(item.frames[0][4:6]) >> 1 & 1023 for item in texts}) == 250


def test_a_silent_source_raises_its_notice_until_it_returns(rig):
    """E219."""
    rig.drop(METAR)
    rig.poll(3100)
    rig.drop(METAR)  # a stuck source delivers the same file
    assert not rig.weather.health().sources[0].silent
    rig.poll(80)
    notice = rig.outages()["metar"]
    assert text_of(notice).startswith("FIS-B SERVICE OUTAGE 141623Z ALL METAR PRODUCT UNAVAILABLE")
    assert 10_000 <= message(notice).texts[0].number < 12_000
    assert notice.repeat_s <= 30
    (source,) = rig.weather.health().sources
    assert (source.name, source.reports, source.silent) == ("metar", 1, True)
    assert source.age_s == rig.now_s - (NOW - 37 * 60)
    rig.restart()
    rig.poll(86_400)
    assert rig.outages()["metar"].frames == notice.frames
    assert set(rig.drop(METAR.replace("141453Z", "151620Z"))) == {"wx/metar/KAAA"}
    assert not rig.outages()
    assert rig.outage_log[0].endswith("reports.txt: nothing new has come for over 90 min")


def test_an_empty_file_keeps_an_expected_source_alive(tmp_path):
    rig = WeatherRig(tmp_path, silent_after_s={ProductKind.SIGMET: 600})
    rig.poll()
    assert (rig.held(), set(rig.outages())) == ({}, {"sigmet"})
    rig.drop("\n", "sigmets.txt")
    assert not rig.outages()
    rig.poll(600)
    assert (rig.held(), set(rig.outages())) == ({}, {"sigmet"})
