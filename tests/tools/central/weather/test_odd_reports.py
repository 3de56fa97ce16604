"""Wording that is unusual must give neither a wrong picture nor a needless outage."""

import json

import pytest

from tests.tools.central.weather.reading import one, read, table
from tests.tools.central.weather.support import (
    CONVECTIVE,
    CWA,
    FDC,
    HOME,
    METAR,
    NOTAM,
    NOW,
    SIGMET,
    TFR,
    WeatherRig,
)
from tools.central.stations.settings import StationEntry
from tools.central.weather.report import Heights

HEAD = "!FDC 6/1234 ZME TEMPORARY FLIGHT RESTRICTIONS WI AN AREA DEFINED AS"
CIRCLE = "3NM RADIUS OF 351500N0901500W"
PERIOD = "2603141600-2603142200"


@pytest.mark.parametrize(
    "datum", [" ABOVE GROUND LEVEL", " ABOVE THE SURFACE", " ABV GND", ". (AGL)", "AGL", " ASFC"]
)
def test_a_top_above_the_ground_is_never_drawn_above_the_sea(datum):
    (shape,) = one(f"{HEAD} {CIRCLE} SFC-3000FT{datum} {PERIOD}\n").shapes
    assert shape.heights == Heights(0, 3000, agl=True)


@pytest.mark.parametrize(
    "words",
    [
        f"{CIRCLE} SFC-3000FT AAL",
        f"{CIRCLE} SFC-3000FT ABOVE THE LAUNCH PAD",
        f"{CIRCLE} ALL ALTITUDES. EXC UAS AT OR BELOW 400FT AGL",
        f"{CIRCLE} 5000FT MSL AND ABOVE. UAS MAY FLY UP TO 400FT AGL",
        f"{CIRCLE} SFC-900M. UAS MAY FLY UP TO 400FT AGL",
        f"{CIRCLE} SFC-3000FT AND WITHIN 10NM OF AAA SFC-5000FT",
        "1,5NM RADIUS OF 351500N0901500W SFC-3000FT",
    ],
)
def test_airspace_that_is_only_partly_understood_is_not_drawn(words):
    reading, warnings = read(f"{HEAD} {words} {PERIOD}\n")
    assert [each.shapes for each in reading.reports] == [()]
    assert "sent without a graphic" in warnings[0]


@pytest.mark.parametrize(
    "words",
    [
        "REPLACES 6/1000 2603011200-2603021200. EFFECTIVE 2603141600 UTC UNTIL FURTHER NOTICE.",
        "EFFECTIVE 2603131600 UTC UNTIL 2603132200 UTC AND 2603141500 UTC UNTIL FURTHER ADVISED.",
        "REPLACES 6/1000 2603011200-2603021200. EFFECTIVE 2603141600 UTC UNTIL 2603142200 UTC.",
    ],
)
def test_a_tfr_does_not_expire_with_an_earlier_period_in_its_text(words):
    assert one(f"{HEAD} {CIRCLE} SFC-3000FT {words}\n").expires_s > NOW


@pytest.mark.parametrize("end", ["2603150600", "2603150600EST", "PERM"])
def test_notams_on_one_line_keep_their_own_periods(end):
    first = NOTAM.strip().replace("2603150600", end)
    reading, _ = read(f"{first} !BBB 03/029 BBB TWY A CLSD 2603141200-2603190600\n")
    assert [each.text.count("!") for each in reading.reports] == [1, 1]


def test_a_page_number_does_not_ride_in_a_metar():
    assert "PAGE" not in read(f"{METAR}PAGE 1 OF 2\n")[0].reports[0].text


@pytest.mark.parametrize("heading", ["CHIN UWS 141500", "^^CHIN WS 141500"])
def test_a_sigmets_heading_may_be_urgent_or_follow_a_record_separator(heading):
    reading, _ = read(SIGMET.replace("CHIN WS 141500", heading))
    assert ([each.name for each in reading.reports], reading.tally.refused) == (["NOVEMBER-2"], {})


def reply(text, **fields):
    ring = [{"lat": 35, "lon": -90}, {"lat": 36, "lon": -90}, {"lat": 36, "lon": -88}]
    times = {"validTimeFrom": NOW - 1800, "validTimeTo": NOW + 5400}
    return json.dumps([{"rawText": text, "coords": ring, **times, **fields}])


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("sigmet", f"{SIGMET}=\nABC MAR 2026 AAWU", "SEV TURB"),
        ("sigmet", CONVECTIVE.replace("17C", "17C...CORRECTION"), "LINE TS"),
        ("cwa", CWA.replace("101", "1001"), "ISOL TS"),
        ("cwa", CWA.replace("UNTIL 141700", "UNTIL 141500"), "ISOL TS"),
        ("cwa", CWA.replace("UNTIL", "TIL"), "ISOL TS"),
    ],
)
def test_an_odd_advisory_in_a_feed_is_sent_and_is_no_outage(kind, text, words):
    reading, warnings = read(reply(text))
    (report,) = reading.reports
    assert (report.kind, reading.refused_kinds, len(warnings)) == (kind, set(), 1)
    assert words in report.text
    assert report.shapes
    assert NOW < report.expires_s <= NOW + 4 * 3600


@pytest.mark.parametrize(
    "record",
    [
        reply("UNAVAILABLE"),
        reply(CWA.replace("UNTIL", "TIL"), validTimeTo=None),
        reply(f"{CWA}=\nFROM AAA-BBB-CCC-AAA AREA TS TOPS TO FL300"),
    ],
)
def test_an_advisory_that_may_be_lost_is_still_an_outage(record):
    assert read(record, "cwa.json")[0].refused_kinds == {"cwa"}


def test_a_tfr_without_its_text_is_an_outage_only_within_its_range(tmp_path):
    far = StationEntry(name="FAR", latitude=47, longitude=-122, tier="low")
    rig = WeatherRig(tmp_path, sites=(HOME, far))
    rig.drop(json.dumps([{"notam_id": "6/1234", "facility": "ZME"}]), "tfr.json")
    rig.poll(20)
    there = rig.weather.for_station("FAR")
    assert (set(rig.outages()), dict(there.products)) == ({"tfr"}, {})
    assert "its text is missing" in rig.source("tfr").problem
    assert (there.sources["tfr"].problem, there.sources["tfr"].good_at_s) == (None, rig.now_s)
    rig.drop("<html>", "tfr.json")
    rig.poll(20)
    assert set(rig.weather.products("FAR")) == {"wx/outage/tfr"}


def test_an_outage_names_the_refusal_that_caused_it(rig):
    rig.drop(f"{NOTAM.replace('AAA', 'QQQ')}{TFR}NOT AVAILABLE\n")
    assert "line 4: NOT AVAILABLE" in rig.source("tfr").problem


@pytest.mark.parametrize("gap", ["\n", "\n\n", ".\n"])
def test_a_tfr_with_a_damaged_start_is_not_joined_to_the_notam_before(gap):
    reading, _ = read(f"{FDC.strip()}{gap}> {TFR}", "tfr.txt")
    assert [each.kind for each in reading.reports] == ["notam"]
    assert "tfr" in reading.refused_kinds


def test_a_terminals_colour_codes_are_ignored():
    assert one(f"\x1b[1;32m{TFR}\x1b[0m") == one(TFR)


def test_a_records_unreadable_time_does_not_refuse_a_text_that_has_its_own():
    reading, warnings = read(reply(SIGMET, validTimeFrom="N/A", validTimeTo=1000 * NOW))
    assert [each.name for each in reading.reports] == ["NOVEMBER-2"]
    assert "its times are not used" in warnings[0]


def test_a_us_airport_whose_name_starts_as_canadas_do_is_found():
    places = table("ident,lat,lon\nKYAA,35,-90\n")
    assert places.airport("YAA").point == (35, -90)
