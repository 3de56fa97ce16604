"""A warning is not lost, misplaced or ended by mistake, in the forms that services give it."""

import json

import pytest

from tests.tools.central.weather.support import (
    CONVECTIVE,
    CWA,
    G_AIRMET,
    HOME,
    METAR,
    NOTAM,
    PLACES,
    RING,
    SIGMET,
    TFR,
    WeatherRig,
    collection,
    feature,
    outlines,
    text_of,
)
from tools.central.stations.settings import StationEntry

OCEANIC = """\
WSNT01 KKCI 141500
SIGA0A
KZNY KZMA SIGMET ALFA 4 VALID 141500/141900 KKCI-
FRQ TS WI N3500 W09000 - N3600 W09000 - N3600 W08800 - N3500 W09000. TOP FL450. INTSF.
"""
COORDS = [{"lat": str(lat), "lon": lon} for lon, lat in RING]


def parts(rig, ending):
    return [item for name, item in rig.held().items() if name.endswith(ending)]


def test_the_two_oceans_have_a_series_of_one_name_each(rig):
    rig.drop(OCEANIC + OCEANIC.replace("KZNY KZMA", "KZAK").replace("141500", "141520"))
    assert (len(parts(rig, "/text")), parts(rig, "/cancel")) == (2, [])


def test_a_sigmet_stands_until_the_next_of_its_series_begins(rig):
    rig.drop(OCEANIC + OCEANIC.replace("ALFA 4 VALID 141500", "ALFA 5 VALID 141600"))
    assert len(parts(rig, "/text")) == 2
    rig.poll(1800)
    assert parts(rig, "4/cancel")
    assert parts(rig, "/text") == parts(rig, "5/text")


def test_a_cancellation_in_one_region_leaves_the_next_issue_in_another(rig):
    moved = SIGMET.replace("141500", "141525").replace("BER 2", "BER 3")
    rig.drop(SIGMET + moved + "SLCN WS 141525\nCANCEL SIGMET NOVEMBER 2. CONDS MOVD EWD.\n")
    assert parts(rig, "2/cancel")
    assert parts(rig, "3/text")


def test_a_sigmet_that_cancels_another_is_sent_itself(rig):
    wider = SIGMET.replace("141500", "141525").replace("NOVEMBER 2", "OSCAR 1")
    rig.drop(SIGMET + wider + "CANCEL SIGMET NOVEMBER 2.\n")
    assert parts(rig, "NOVEMBER-2/cancel")
    assert parts(rig, "OSCAR-1/graphic")


@pytest.mark.parametrize(
    ("first", "right"),
    [
        (OCEANIC, OCEANIC.replace("141500\n", "141500 CCA\n").replace("INTSF", "WKN")),
        (METAR, "SAUS70 KWBC 141500 CCA\nMETAR KAAA 141453Z 18008KT 1SM=\n"),
    ],
    ids=["sigmet", "metar"],
)
def test_a_correction_may_be_marked_only_in_its_heading(rig, first, right):
    rig.drop(first + right)
    (text,) = map(text_of, parts(rig, ("/text", "KAAA")))
    assert text.split()[-1] == right.split()[-1]


def test_convective_sigmets_end_without_their_region_line(rig):
    """aviationweather.gov leaves that line out, and labels each report."""
    head = "Type: SIGMET Hazard: CONVECTIVE\nWSUS32 KKCI 141{}55\nSIGC\n"
    rig.drop(head.format(4) + CONVECTIVE.partition("\n")[2])
    rig.poll(1500)
    rig.drop(head.format(5) + "CONVECTIVE SIGMET...NONE\n", "later.txt")
    assert (list(rig.held()), rig.warnings) == (
        ["wx/sigmet/WST-17C/cancel"],
        [],
    )


def test_a_range_of_tops_is_drawn_to_the_higher(rig):
    rig.drop(CWA.replace("TO FL300", "250-320"))
    assert outlines(rig.one("/graphic"))[0].top_ft == 32_000


@pytest.mark.parametrize(
    "content",
    [
        TFR.replace("351500N", "357500N"),
        TFR.replace("AGL.", "AGL AND 5NM RADIUS OF BBB090010 SFC-3000FT AGL."),
        TFR.replace("AGL.", "".join(f" 1NM RADIUS OF 35{n}00N0901500W" for n in range(20, 40))),
        OCEANIC.replace("N3600 W08800", "N3690 W08800"),
        collection(feature({"rawAirSigmet": OCEANIC}, coordinates=[RING[:2]])),
        collection(feature({"text": TFR}), feature({"text": TFR}, coordinates=[RING[:2]])),
        collection(*(feature({"text": TFR, "top_ft": 100 * n}) for n in range(1, 20))),
    ],
    ids=["mistyped", "radial", "many circles", "sigmet", "flat", "one flat", "many areas"],
)
def test_a_fault_in_its_area_costs_a_warning_only_its_graphic(rig, content):
    (item,) = rig.drop(content).values()
    assert item.report.text
    assert "sent without a graphic" in rig.warnings[0]


@pytest.mark.parametrize(
    "wrong",
    [
        feature({"rawAirSigmet": CONVECTIVE}, "LineString", RING[:2]),
        feature({"rawAirSigmet": CONVECTIVE, "airSigmetType": "OUTLOOK"}),
        feature({"rawAirSigmet": CONVECTIVE + CONVECTIVE.replace("17C", "18C")}),
    ],
    ids=["line", "outlook", "whole bulletin"],
)
def test_a_geometry_that_is_not_the_reports_area_gives_way_to_its_words(rig, wrong):
    from_words = rig.drop(CONVECTIVE)["wx/sigmet/WST-17C/graphic"]
    assert rig.drop(collection(wrong))["wx/sigmet/WST-17C/graphic"] == from_words


@pytest.mark.parametrize(
    ("content", "ending"),
    [
        (json.dumps([{"icaoId": "KNEW", "lat": 35, "lon": -90, "rawOb": METAR}]), "KAAA"),
        (json.dumps([{"icaoId": "KKCI", "rawAirSigmet": SIGMET, "coords": COORDS}]), "2/graphic"),
        (json.dumps([{**G_AIRMET, "geometryType": "AREA", "coords": COORDS}]), "/graphic"),
        (f"1 results\nraw_text,station_id,latitude,longitude\n{METAR[:-1]},KAAA,35,-90\n", "KAAA"),
    ],
    ids=["metar", "sigmet", "g-airmet", "csv"],
)
def test_a_table_of_reports_is_not_taken_for_one_of_places(tmp_path, content, ending):
    rig = WeatherRig(tmp_path, places=None)
    rig.drop(content)
    assert (len(parts(rig, ending)), rig.warnings) == (1, [])


def test_a_centres_notam_goes_where_its_words_put_it(tmp_path):
    far = StationEntry(name="far", latitude=39, longitude=-90)
    rig = WeatherRig(tmp_path, [HOME, far], PLACES + "ZME,,39,-90\n")
    assert rig.drop("!AAA 03/040 ZME AIRSPACE PJE AT 351500N0901500W 2603141200-2603150600\n")
    assert not rig.held("far")


def test_a_notam_is_not_placed_at_a_namesake_abroad(tmp_path):
    rig = WeatherRig(tmp_path, places="ident,lat,lon,country\nKAAA,35,-90,US\nQQQ,-21,55,RE\n")
    assert rig.drop(NOTAM.replace("028 AAA", "028 QQQ"))


def test_an_icao_notam_does_not_run_into_the_one_before(rig):
    clean = rig.drop(NOTAM)
    icao = "A0137/26 NOTAMR A0135/26\nA) KBBB B) 2603141200 C) 2603150600\nE) RWY 09 CLSD\n"
    assert rig.drop(NOTAM + icao).items() > clean.items()


def test_sigmets_fall_silent_unless_even_an_empty_list_comes(rig):
    """E219."""
    rig.drop(CONVECTIVE, "sigmets.txt")
    rig.poll(7200)
    assert (rig.held(), set(rig.outages())) == ({}, {"sigmet"})
    assert not rig.drop("[]", "sigmets.txt")
