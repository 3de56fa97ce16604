"""Formats, places, the ends of reports, and the count of what became of each record."""

import json
import random
import sys

import pytest

from station.common.errors import InputError
from tests.tools.central.weather.reading import in_force, one, reaches, read, table
from tests.tools.central.weather.support import (
    AIRMET,
    CONVECTIVE,
    CWA,
    G_AIRMET,
    METAR,
    NOTAM,
    PIREP,
    RING,
    SIGMET,
    SUA,
    TAF,
    TFR,
    WINDS,
    collection,
    feature,
)
from tests.tools.central.weather.test_notams import ICAO, LIST, api, detail
from tools.central.weather import places
from tools.central.weather.in_force import Fate
from tools.central.weather.kinds import ProductKind
from tools.central.weather.report import BadReportError, Heights

POINTS = "".join(
    f"<point><longitude>{o}</longitude><latitude>{a}</latitude></point>" for o, a in RING
)
G_AIRMET_XML = f"""<GAIRMET><issue_time>2026-03-14T14:45:00.000Z</issue_time><tag>1C</tag>
<valid_time>2026-03-14T15:00:00.000Z</valid_time><hazard type="TURB-HI"/>
<geometry_type>AREA</geometry_type><altitude min_ft_msl="18000" max_ft_msl="39000"/>
<altitude level_ft_msl="-1"/><area>{POINTS}</area></GAIRMET>"""
TAF_XML = f"<TAF><raw_text><![CDATA[{TAF}]]></raw_text><forecast><wx/></forecast></TAF>"
CSV = f"""No errors
data source=metars
4 results
raw_text,station_id,latitude,longitude,metar_type
{METAR[6:-1]},KAAA,35,-90,SPECI
{METAR[6:-1]},KAAA,35,-90,SPECI
KQAA 141453Z 18008KT 9999,KQAA,-99.99,-99.99,METAR
KBBB 141493Z 18008KT 10SM,KBBB,35,-90,METAR
"""
ALASKA = {
    "zone": "Made Up Sound",
    "validTimeFrom": "2026-03-14T15:00Z",
    "validTimeTo": "2026-03-14T21:00Z",
    "hazard": "ICE",
    "base": 50,
    "top": 240,
}


def response(source, *records, count=None):
    data = f'<data num_results="{count or len(records)}">{"".join(records)}</data>'
    return (
        f'<?xml version="1.0"?><response><data_source name="{source}"/><errors/>{data}</response>'
    )


def test_each_record_of_a_cache_is_counted_once_and_a_speci_stays_one():
    reading, (warning,) = read(CSV)
    tally = reading.tally
    assert (tally.read, tally.duplicate, tally.not_fisb.total(), tally.total) == (1, 1, 1, 4)
    assert (reading.refused_kinds, reading.whole) == ({ProductKind.METAR}, True)
    assert reading.reports[0].text.startswith("SPECI KAAA")
    assert "1493" in warning


@pytest.mark.parametrize(
    "text", [CSV[: CSV.index("KBBB")], CSV[:-20], response("tafs", TAF_XML, count=2)]
)
def test_a_file_with_fewer_records_than_it_states_is_not_whole(text):
    reading, _ = read(text)
    assert (len(reading.reports), reading.whole) == (1, False)


def test_the_xml_caches_give_the_same_products_as_the_other_forms():
    for xml, other in (
        (response("tafs", TAF_XML), TAF),
        (response("gairmets", G_AIRMET_XML), collection(feature(G_AIRMET))),
    ):
        assert in_force([one(xml)])[1] == in_force([one(other)])[1]


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a.xml", response("gairmets"), ProductKind.G_AIRMET),
        ("a.csv", "data source=aircraftreports\n0 results\nraw_text,latitude\n", ProductKind.PIREP),
        ("tfr.json", "[]", ProductKind.TFR),
    ],
)
def test_a_file_may_say_that_there_are_none(name, text, kind):
    reading, warnings = read(text, name)
    assert (reading.kinds, reading.reports, warnings) == ({kind}, (), [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<!DOCTYPE html><html><body>502", "HTML"),
        (response("tafs", TAF_XML)[:-30], "not whole XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><response>&b;</response>', "document type"),
        ("<a>" * 60 + "</a>" * 60, "50 levels"),
        ("<response><errors><error>Busy</error></errors><data/></response>", "Busy"),
        ("<VRTDataset/>", "not read"),
        ('{"status": "error"}', "not a GeoJSON"),
    ],
    ids=range(7),
)
def test_a_file_that_holds_no_weather_is_refused_whole(text, cause):
    with pytest.raises(BadReportError, match=cause):
        read(text)


def test_aireps_and_outlooks_are_counted_without_a_warning():
    reading, warnings = read("ARP XXX123 3329N 12235W 0230 F280 MS26 160/050KT\n" + CONVECTIVE)
    assert (reading.tally.not_fisb, warnings) == ({"AIREPs": 1, "outlooks": 1}, [])


def test_bel_breaks_the_lines_of_a_cell():
    cell = SIGMET.replace("\n", " \a")
    assert one(f"raw_text,hazard\n{cell},TURB\n") == one(SIGMET)


def test_a_polygon_is_not_given_to_every_area_of_an_airmet():
    reports = read(collection(feature({"rawAirSigmet": AIRMET})))[0].reports
    assert reports == read(AIRMET)[0].reports


def test_an_alaska_airmet_gets_a_text_from_its_fields():
    report = one(collection(feature(ALASKA)))
    assert report.text.endswith("VALID UNTIL 142100\nMADE UP SOUND\nICE BTN 050 AND 240.\n")
    assert report.shapes[0].heights == Heights(5000, 24_000)
    (bare,) = read(json.dumps([ALASKA]))[0].reports
    assert (bare.shapes, reaches(bare, (61, -150)), reaches(bare, (35, -90))) == ((), True, False)


def test_a_foreign_sigmet_that_cannot_be_read_is_no_gap_in_ours():
    reading, warnings = read(json.dumps([{"firId": "SBAZ", "rawSigmet": "SBAZ SIGMET ?"}]))
    assert (reading.tally.not_fisb.total(), reading.refused_kinds, warnings) == (1, set(), [])


def test_two_g_airmets_with_one_tag_are_both_sent_until_one_amendment_replaces_them():
    other = [[lon + 2, lat] for lon, lat in RING]
    old = [one(collection(x)) for x in (feature(G_AIRMET), feature(G_AIRMET, coordinates=[other]))]
    assert len(in_force(old)[1]) == 2
    new = one(collection(feature({**G_AIRMET, "issueTime": "2026-03-14T15:20Z", "top": "410"})))
    selector, _ = in_force([*old, new])
    assert [selector.fate(x) for x in (*old, new)] == [Fate.SUPERSEDED] * 2 + [Fate.SENT]


def test_two_tables_of_winds_for_one_station_are_both_kept():
    high = WINDS.split("FT")[0] + "FT 30000 34000 39000 45000\nAAA 770933 771140 771251 780363\n"
    assert len(in_force(read(WINDS + high)[0].reports)[1]) == 3


def test_each_report_has_one_fate():
    newer, far = METAR.replace("141453", "141520"), "KSEA 141453Z 18008KT 10SM\n"
    expired = METAR.replace("KAAA 1414", "KBBB 1411")
    reports = read(
        METAR + newer + expired + far,
        places=table("ident,lat,lon\nKAAA,35,-90\nKBBB,35,-90\nKSEA,47,-122\n"),
    )[0].reports
    fates = map(in_force(reports)[0].fate, reports)
    assert list(fates) == [Fate.SUPERSEDED, Fate.SENT, Fate.EXPIRED, Fate.OUT_OF_RANGE]


ENDS = {
    "metar": METAR,
    "taf": TAF,
    "pirep": PIREP.split(" /RM")[0] + "\n",
    "winds": WINDS,
    "notam": NOTAM,
    "tfr": TFR,
}
FREE_ENDS = {"remark": PIREP, "sigmet": SIGMET, "cwa": CWA, "airmet": AIRMET}
STRAY = [(form, "SERVICE UNAVAILABLE") for form in ENDS] + [
    (form, line) for form in ENDS | FREE_ENDS for line in ("No data for KXYZ", "TAF:", "</PRE>")
]


@pytest.mark.parametrize(("form", "line"), [*STRAY, ("sigmet", "\nSERVICE UNAVAILABLE")])
def test_a_stray_line_does_not_ride_along(form, line):
    text = (ENDS | FREE_ENDS)[form]
    reading, (warning,) = read(f"{text}{line}\n")
    assert reading.reports == read(text)[0].reports
    assert line.strip().upper() in warning


@pytest.mark.parametrize(
    ("text", "heights"),
    [
        (SIGMET.replace("BTN FL280 AND FL350", "BLW 12,000FT"), Heights(0, 12_000)),
        (CWA.replace("TO FL300", "EST ABV FL450"), Heights()),
        (SIGMET.replace("BTN FL280 AND FL350", "ALOFT"), None),
        (CONVECTIVE.replace("AAA-BBB\n", "AAA-BBB-CCC\n").replace("30 NM WIDE", ""), None),
    ],
    ids=range(4),
)
def test_an_advisory_is_drawn_only_if_its_words_give_all_of_it(text, heights):
    reading, warnings = read(text)
    (report,) = reading.reports
    assert [shape.heights for shape in report.shapes] == [heights] * bool(heights)
    assert (bool(warnings), reaches(report, (35, -90))) == (not heights, True)


def test_a_cyclone_is_drawn_round_its_position():
    head = "KZMA SIGMET ALFA 1 VALID 141500/142100 KKCI-\n"
    words = "TC MADEUP PSN N2500 W08000 CB OBS WI 120NM OF {}CENTER TOP FL500.\n"
    (area,) = one(head + words.format("TC ")).shapes
    assert max(lat for lat, _ in area.points) == pytest.approx(27, abs=0.1)


@pytest.mark.parametrize("wind", ["340006KT", "CALMKT", "/////KT"])
def test_a_metar_with_an_odd_wind_is_still_sent(wind):
    assert one(f"KAAA 141453Z {wind} 9999 SCT030\n").kind is ProductKind.METAR


def test_a_name_is_never_resolved_on_another_continent():
    abroad = table("ident,type,lat,lon,country\nPXXX,airport,61,-150,US\nQQQ,VOR,57,9,DK\n")
    assert one("PXXX UA /OV QQQ250002/TM 1510/FL004\n", places=abroad).near == ((61, -150),)
    assert abroad.fix("QQQ") is None


def test_airports_need_no_table_but_do_not_stand_in_for_the_navaids_of_an_outline():
    pytest.importorskip("airportsdata")
    report = one(METAR.replace("KAAA", "KMEM"), places=table())
    assert report.near[0] == pytest.approx((35.04, -89.98), abs=0.01)
    text = SIGMET.replace("AAA", "MEM").replace("BBB", "LIT").replace("CCC", "BNA")
    (sigmet,) = read(text, places=table())[0].reports
    assert (sigmet.shapes, reaches(sigmet, (35, -90)), reaches(sigmet, (47, -122))) == ((), 1, 0)


def test_raw_text_needs_no_extra(monkeypatch):
    for name in ("airportsdata", "defusedxml", "defusedxml.ElementTree", "shapely"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setattr(places, "_packaged_airports", places._packaged_airports.__wrapped__)
    assert not one(METAR, places=table()).is_placed
    assert one(TFR, places=table()).shapes
    with pytest.raises(InputError, match="central"):
        read(response("tafs", TAF_XML))


@pytest.mark.slow
def test_damage_to_any_format_raises_only_a_clear_error():
    draw = random.Random(17)
    texts = [CSV, ICAO, SUA, detail(), api(TFR), json.dumps(LIST), collection(feature(ALASKA))]
    texts += [response("gairmets", G_AIRMET_XML), collection(feature(G_AIRMET))]
    outcomes = set()
    for _ in range(1500):
        text = list(draw.choice(texts))
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(text))
            text[at : at + draw.randrange(3)] = draw.choice([*"0199 /-.\nANZ", "", "00"])
        try:
            outcomes.add(bool(in_force(read("".join(text))[0].reports)[1]))
        except BadReportError:
            outcomes.add(None)
    assert outcomes == {True, False, None}
