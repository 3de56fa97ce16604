"""NOTAMs and TFRs in each of their forms. All are made up."""

import json
import math

import pytest

from tests.tools.central.weather.reading import in_force, one, reaches, read, table, utc
from tests.tools.central.weather.support import NOTAM, NOW, PLACES, TFR
from tools.central.weather.in_force import Fate
from tools.central.weather.kinds import ProductKind
from tools.central.weather.report import BadReportError, Heights, Shape, destination

PERIOD = "2603141200-2603150600"
CENTRE, NASHVILLE, DENVER = (35.25, -90.25), (36.1, -86.7), (39.9, -104.7)
CIRCLE = Shape("circle", (CENTRE,), Heights(0, 3000, True), 3)
RING = [destination(CENTRE, bearing % 360, 3) for bearing in range(0, 361, 10)]
ICAO = """\
A0137/26 NOTAMR A0135/26
Q) KZME/QMRLC/IV/NBO/A/000/999/3530N09030W005
A) KBBB B) 2603141200 C) 2603150600 EST
D) DLY 1200-1800
E) BBB RWY 09 CLSD (A) FOR MOWING
"""
LIST = [
    {
        "notam_id": "6/1234",
        "type": "HAZARDS",
        "facility": "ZME",
        "description": "Made up, TN",
        "creation_date": "03/13/2026",
    }
]


def tfr(words, end=PERIOD):
    return f"!FDC 6/1234 ZME TN..TEMPORARY FLIGHT RESTRICTIONS {words} {end}\n"


def detail(text=TFR, ring=RING, datum="HEI"):
    corners = "".join(
        f"<Avx><geoLat>{lat}N</geoLat><geoLong>0{-lon}W</geoLong></Avx>" for lat, lon in ring
    )
    levels = "".join(
        f"<codeDistVer{end}>{datum}</codeDistVer{end}><valDistVer{end}>{feet}</valDistVer{end}>"
        f"<uomDistVer{end}>FT</uomDistVer{end}>"
        for end, feet in (("Upper", 3000), ("Lower", 0))
    )
    return f"""<XNOTAM-Update><Group><Add><Not>
    <NotUid><dateIndexYear>2026</dateIndexYear><noSeqNo>1234</noSeqNo></NotUid>
    <dateEffective>2026-03-14T16:00:00</dateEffective><dateExpire>2026-03-14T22:00:00</dateExpire>
    <codeTimeZone>CDT</codeTimeZone><codeFacility>ZME</codeFacility>
    <TfrNot><TFRAreaGroup><aseTFRArea>{levels}</aseTFRArea>
    <abdMergedArea>{corners}</abdMergedArea></TFRAreaGroup></TfrNot>
    <txtDescrUSNS>{text}</txtDescrUSNS></Not></Add></Group></XNOTAM-Update>"""


def api(*texts, total=None, **fields):
    items = [
        {
            "properties": {
                "coreNOTAMData": {
                    "notam": {"classification": "DOM", **fields},
                    "notamTranslation": [{"type": "LOCAL_FORMAT", "simpleText": text}],
                }
            }
        }
        for text in texts
    ]
    return json.dumps({"totalCount": total or len(items), "items": items})


def test_a_centres_notam_reaches_its_airspace_and_not_a_navaid_of_that_name():
    places = table("ident,type,lat,lon,country\nZME,NDB,53,-100,CA\n")
    report = one(
        f"!SUAC 03/071 ZME AIRSPACE MADE UP MOA ACT 500FT-9000FT {PERIOD}\n", places=places
    )
    assert [reaches(report, x) for x in (CENTRE, NASHVILLE, DENVER, (53, -100))] == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("words", "far"),
    [
        ("5NM RADIUS OF 351500N0901500W", False),
        ("200NM RADIUS OF 351500N0901500W", True),
        ("5NM RADIUS OF 351500N0601500W", True),
        ("351500N0901500W TO BNA090010 TO BNA180010", True),
    ],
)
def test_positions_narrow_a_centres_notam_only_if_they_are_sure(words, far):
    report = one(f"!MEM 03/071 ZME AIRSPACE UAS WI {words} SFC-400FT AGL {PERIOD}\n")
    assert (reaches(report, CENTRE), reaches(report, NASHVILLE)) == (True, far)


def test_a_military_notam_is_one_of_its_own():
    military = "!KBBB M0001/26 BBB OBST CRANE\n FLAGGED 2603021504-2603312359\n"
    first, second = read(NOTAM + military)[0].reports
    assert (first, second.end_s) == (one(NOTAM), utc("2026-03-31T23:59"))


@pytest.mark.parametrize("first", [NOTAM, TFR], ids=["domestic", "fdc"])
@pytest.mark.parametrize("start", ["> !FDC 6/2000", "!FDC Y/NNNN", "FDC 6/2000"])
def test_a_notam_with_a_damaged_start_does_not_lend_its_period_to_the_one_before(first, start):
    reading, _ = read(f"{first}{start} ZME RWY CLSD 2601010000-2601020000\n")
    assert (reading.reports, reading.tally.refused.total()) == ((one(first),), 1)


def test_one_number_at_two_airports_is_two_notams():
    reading, _ = read(NOTAM + NOTAM.replace("028 AAA", "028 BBB"))
    assert len(in_force(reading.reports)[1]) == 4


def test_an_icao_notam_goes_in_the_domestic_form_and_replaces_the_one_it_names():
    report = one(ICAO)
    assert report.text == (
        "NOTAM-D KBBB.A0137/26 141200Z "
        f"!KBBB A0137/26 BBB RWY 09 CLSD (A) FOR MOWING DLY 1200-1800 {PERIOD}EST\n"
    )
    old = one(ICAO.replace("A0137/26 NOTAMR A0135/26", "A0135/26 NOTAMN"))
    assert in_force([old, report])[0].in_force == [report]
    cancel = read("A0140/26 NOTAMC A0137/26\nA) KBBB B) 2603141500\nE) CANCELED\n")[0].reports
    assert in_force([report, *cancel])[0].in_force == []


@pytest.mark.parametrize(
    ("words", "heights"),
    [
        ("UP TO AND INCLUDING 3000FT AGL.", Heights(0, 3000, True)),
        ("FROM THE SURFACE TO 17,999 FEET MSL.", Heights(0, 17_999)),
        ("AT AND BELOW 2500 FT AGL.", Heights(0, 2500, True)),
        ("3500FT MSL UP TO BUT NOT INCLUDING FL180.", Heights(3500, 18_000)),
        ("SFC-9000FT. UAS MAY FLY SFC-400FT AGL.", Heights(0, 9000)),
        ("SFC-UNL", Heights()),
    ],
)
def test_heights_are_read_from_the_words(words, heights):
    (circle,) = one(tfr(f"WITHIN A 3 NMR OF 351500N/0901500W OR THE AAA320020 {words}")).shapes
    assert (circle.points, circle.heights) == ((CENTRE,), heights)


def test_a_standing_tfr_is_sent_with_its_apostrophes():
    words = "AS &apos;DEFENSE&apos; WI 3 NMR OF 351500N0901500W UP TO AND INCLUDING 3000 FT AGL"
    report = one(tfr(words, "EFFECTIVE IMMEDIATELY UNTIL FURTHER NOTICE."))
    assert (report.shapes, report.end_s, "AS 'DEFENSE'" in report.text) == ((CIRCLE,), None, True)


CORNERS = "351500N0901500W TO 352500N0901500W TO 352500N0902500W"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (tfr("WI 3NM RADIUS OF 351500N0901500 SFC-9000FT"), "mistyped"),
        (tfr("WI 3NM RADIUS OF 351500N0901500E SFC-9000FT"), "outside the airspace of ZME"),
        (tfr("WI 3NM RADIUS OF 351500N0901500W"), "no heights"),
        (tfr("OVER THE STADIUM SFC-9000FT"), "no area"),
        (tfr(f"WI {CORNERS} TO THE RIVER SFC-9000FT"), "does not return"),
        (tfr(f"WI 2NM EITHER SIDE OF {CORNERS} SFC-9000FT"), "more than circles"),
        (tfr("WI 9NMR OF 351500N0901500W SFC-900FT EXCLUDING 1NMR OF 352000N0901500W"), "cut out"),
        (tfr("WI 3NM RADIUS OF 351500N0901500W SFC-9000FT", "AND"), "may be cut off"),
        (TFR.replace("ZME", "ZME PART 1 OF 2"), "parts is missing"),
    ],
    ids=range(9),
)
def test_a_tfr_that_cannot_be_drawn_goes_as_text_to_its_centre(text, cause):
    reading, (warning,) = read(text)
    (report,) = reading.reports
    assert (report.kind, report.shapes, cause in warning) == (ProductKind.TFR, (), True)
    assert [reaches(report, x) for x in (CENTRE, NASHVILLE, DENVER)] == [True, True, False]


@pytest.mark.parametrize("head", ["FDC 6/1234", "FDC 6/1234 -", "!FDC 6/1234 (KZME A0437/26)"])
def test_a_tfr_is_read_with_the_headings_that_briefings_give_it(head):
    assert one(TFR.replace("!FDC 6/1234", head)) == one(TFR)


def test_a_blank_line_ends_an_icao_notam_only_after_its_text():
    reading, (warning,) = read(ICAO.replace("E)", "\nE)") + "\nEND OF BRIEFING\n")
    assert (reading.reports, "END OF BRIEFING" in warning) == ((one(ICAO),), True)


def test_the_icao_form_may_have_a_domestic_number_or_parts_or_no_dates():
    domestic = "03/028 NOTAMN\nA) KAAA B) 2603141200 C) 2603150600\nE) RWY 03/21 CLSD\n"
    assert one(domestic) == one(NOTAM)
    parts = [f"A0137/26 NOTAMN A) KBBB PART {n} OF 2 B) WIE C) UFN E) WORD {n}\n" for n in (1, 2)]
    assert len(in_force(read("".join(parts))[0].reports)[0].in_force) == 2


def test_a_tfr_with_a_mistyped_date_is_sent_with_no_end():
    reading, (warning,) = read(TFR.replace("2603142200", "2613142200"))
    assert (reading.reports[0].end_s, "not a date" in warning) == (None, True)


def test_the_parts_of_a_tfr_may_come_in_any_order():
    first = f"!FDC 6/1234 ZME PART 1 OF 2 SECURITY..NOTICE {PERIOD} END PART 1 OF 2\n"
    second = TFR.replace("ZME", "ZME PART 2 OF 2")
    assert read(second + NOTAM + first)[0].reports[0] == one(first + second)


def test_the_xml_gives_the_circle_of_its_text_or_else_its_own_outline():
    assert one(detail()).shapes == (CIRCLE,)
    half = [*RING[:19], RING[0]]
    report = one(detail("!FDC 6/1234 ZME AN ARC", half, "ALT"))
    assert report.shapes == (Shape("area", tuple(half), Heights(0, 3000)),)
    assert (report.kind, report.end_s) == (ProductKind.TFR, utc("2026-03-14T22:00"))


def test_a_top_of_zero_in_the_xml_is_no_height():
    assert one(detail().replace(">3000<", ">0<")).shapes == (CIRCLE,)
    reading, (warning,) = read(detail("!FDC 6/1234 ZME SECURITY").replace(">3000<", ">0<"))
    assert (reading.reports[0].shapes, "no heights" in warning) == ((), True)


def test_a_tfr_saved_from_a_browser_has_raw_html_in_it():
    page = "<txtDescrModern><html>&nbsp;<br></txtDescrModern></Not>"
    assert one(detail().replace("</Not>", page)) == one(detail())


def test_a_listed_tfr_is_sent_as_text_until_its_detail_comes():
    xml = "<TFRList><TFR><NOTAMID>6/1234</NOTAMID><Facility>ZME</Facility></TFR></TFRList>"
    listed = one(json.dumps(LIST))
    assert listed.text.startswith("NOTAM-TFR 6/1234 130000Z TEMPORARY FLIGHT RESTRICTIONS. HAZ")
    assert (listed.is_stand_in, one(xml).name) == (True, listed.name)
    assert (reaches(listed, NASHVILLE), reaches(listed, DENVER)) == (True, False)
    assert in_force([listed])[0].fate(listed) is Fate.SENT
    forms = [listed, one(TFR), one(api(TFR)), one(detail())]
    for reports in (forms, forms[::-1], forms[:2]):
        selector, products = in_force(reports)
        assert list(products) == ["wx/tfr/FDC-6-1234/text", "wx/tfr/FDC-6-1234/graphic"]
        assert selector.fate(listed) is Fate.SUPERSEDED


def test_the_map_layer_places_a_tfr_but_has_no_heights_to_draw_it():
    geometry = {"type": "Polygon", "coordinates": [[point[::-1] for point in RING]]}
    fields = {"NOTAM_KEY": "6/1234-1-FDC-F", "CNS_LOCATION_ID": "ZME", "TITLE": "Made up"}
    report = one(json.dumps({"features": [{"geometry": geometry, "properties": fields}]}))
    assert (report.shapes, reaches(report, CENTRE), reaches(report, NASHVILLE)) == ((), True, False)


def test_the_json_gives_the_period_and_the_text_that_its_translation_lacks():
    fields = {"accountId": "KBBB", "number": "M0041/26", "location": "BBB", "text": "RWY 09 CLSD"}
    report = one(
        api("NOT AVAILABLE", effectiveStart="2026-03-14T12:00Z", effectiveEnd="PERM", **fields)
    )
    assert report.text == "NOTAM-D KBBB.M0041/26 141200Z !KBBB M0041/26 BBB RWY 09 CLSD\n"


def test_a_notam_that_the_json_says_is_cancelled_ends_then():
    reports = read(api(NOTAM, cancelationDate="2026-03-14T15:40Z"))[0].reports
    assert len(in_force(reports)[0].in_force) == 1
    assert in_force(reports, NOW + 600)[0].in_force == []


def test_one_page_of_several_is_not_whole():
    assert (read(api(NOTAM))[0].whole, read(api(NOTAM, total=51))[0].whole) == (True, False)


def test_a_list_of_pages_is_read_as_one_reply():
    pages = [json.loads(api(x, total=2)) | {"pageNum": n} for n, x in enumerate((NOTAM, TFR), 1)]
    both, first = (read(json.dumps(each))[0] for each in (pages, pages[:1]))
    assert (len(both.reports), both.whole, first.whole) == (2, True, False)


def test_a_tfr_file_with_no_notam_is_refused():
    with pytest.raises(BadReportError, match="no NOTAM"):
        read("<XNOTAM-Update/>")


def test_a_jagged_outline_of_40_000_points_is_thinned_outward():
    shapely = pytest.importorskip("shapely")
    radii = [1 + 0.2 * (step % 2) for step in range(40_000)]
    ring = [
        [-90 + r * math.cos(step * math.tau / 40_000), 35 + r * math.sin(step * math.tau / 40_000)]
        for step, r in enumerate(radii)
    ]
    feature = {"type": "Feature", "properties": {"text": TFR}}
    feature["geometry"] = {"type": "Polygon", "coordinates": [ring]}
    (area,) = one(json.dumps(feature), places=table(PLACES)).shapes
    sent = shapely.Polygon([point[::-1] for point in area.points])
    assert len(area.points) <= 200
    assert shapely.contains_xy(sent, ring).all()
    assert sent.area < 1.03 * math.pi * 1.2**2
