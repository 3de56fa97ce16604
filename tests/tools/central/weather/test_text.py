"""Raw text, however it was saved, and what becomes of bad reports."""

import gzip
import random
import textwrap

import pytest

from firmware.fisb.vertices import Geometry
from firmware.geodesy import great_circle_distance_nm
from tests.tools.central.weather.support import (
    AIRMET,
    CONVECTIVE,
    CWA,
    METAR,
    NOTAM,
    PIREP,
    REPORTS,
    SIGMET,
    TAF,
    TFR,
    WINDS,
    WeatherRig,
    message,
    outlines,
    text_of,
)

ALL = "".join(REPORTS)


def wrapped(width):
    lines = (
        line for report in REPORTS for line in textwrap.wrap(report, width, break_long_words=False)
    )
    return "\n".join(lines) + "\n"


def bulletins():
    return "".join(
        f"\x01\n{n:03} \nSAUS70 KWBC 141530\nMTRAAA\n{report.rstrip()}=\n\x03"
        for n, report in enumerate(REPORTS)
    ).replace("\n", "\r\r\n")


SAVED_AS = {
    "lower case": ALL.lower(),
    "indented": textwrap.indent(ALL, "\t "),
    "blank lines": "\n\n".join(REPORTS),
    "bulletins": bulletins(),
    "dated": "".join(f"2026/03/14 15:20\n{report}" for report in REPORTS),
    "crlf": ALL.replace("\n", "\r\n"),
    "utf-16": ALL.encode("utf-16"),
    "mark": ALL.encode("utf-8-sig"),
    "no-break spaces": ALL.replace(" ", "\xa0").encode("cp1252"),
    "gzip": gzip.compress(ALL.encode(), mtime=0),
    "reversed": "".join(reversed(REPORTS)),
    "twice": ALL + ALL,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_however_it_is_saved_the_products_are_the_same(rig, tmp_path, form):
    other = WeatherRig(tmp_path / "other")
    assert other.drop(SAVED_AS[form]) == rig.drop(ALL)
    assert len(rig.held()) == 22
    assert other.warnings == []


@pytest.mark.slow
def test_lines_may_break_anywhere(rig, tmp_path):
    expected = rig.drop(ALL)
    for width in [*range(1, 80, 2), 5000]:
        other = WeatherRig(tmp_path / str(width))
        assert (other.drop(wrapped(width)), other.warnings) == (expected, []), width


def test_reports_take_the_forms_of_srt_047(rig):
    rig.drop(METAR.removeprefix("METAR ") + TAF + PIREP + NOTAM + CONVECTIVE)
    assert text_of(rig.one("metar/KAAA")) == METAR.replace("\n", "=\n")
    assert text_of(rig.one("taf/KAAA")).startswith(
        "TAF.AMD KAAA 141420Z 1414/1512 18008KT P6SM VCSH\n     FM141800 20012G20KT P6SM\n"
    )
    (pirep,) = (item for name, item in rig.held().items() if "pirep" in name)
    assert text_of(pirep).startswith("PIREP BBB 141510Z AAA UUA /OV BBB090020/TM 1510/FL120")
    assert text_of(rig.one("028/text")) == f"NOTAM-D KAAA.03/028 141200Z {NOTAM}"
    (point,) = message(rig.one("028/graphic")).overlays
    assert (point.number, point.year, point.label) == (12028, 26, "KAAA")
    assert point.geometry is Geometry.POINT_AGL
    assert text_of(rig.one("17C/text")).startswith("WST KMKC 141455 CONVECTIVE SIGMET 17C\nVALID")


def test_a_pirep_over_a_position_has_no_location(rig):
    (item,) = rig.drop("AAA UA /OV 3532N 09058W/TM 1507/FL250/TP MD83\n").values()
    assert text_of(item).startswith("PIREP NIL= 141507Z AAA UA /OV 3532N 09058W/TM")


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (METAR.replace("141453Z", "141493Z"), "1493 is not a time of day"),
        (METAR.replace("141453Z", "14145Z"), "a time such as"),
        (METAR.replace("141453Z", "151453Z"), "is ahead of its file's"),
        (METAR.replace("KAAA", "KZZZ"), "KZZZ is in no table of places"),
        ("METAR KAAA 141453Z HELLO THERE\n", "no wind, visibility"),
        (TAF.replace("1414/1512", "1414/1412"), "not the period of a TAF"),
        (NOTAM.replace("2603150600", "2613150600"), "not a date"),
        (NOTAM[:30] + "\n", "no period"),
        ("\nSERVICE UNAVAILABLE\n", "not the start of any known report"),
        (METAR.strip() + " X" * 30_000 + "\n", "over 50,000 characters"),
    ],
    ids=range(10),
)
def test_a_bad_report_is_named_and_skipped(rig, bad, cause):
    good = METAR.replace("KAAA", "KBBB")
    assert set(rig.drop(good + bad + SIGMET)) == {
        "wx/metar/KBBB",
        "wx/sigmet/NOVEMBER-2/text",
        "wx/sigmet/NOVEMBER-2/graphic",
    }
    (warning,) = rig.warnings
    assert f"reports.txt: line {2 + bad.startswith(chr(10))}: " in warning
    assert cause in warning


def test_a_cut_row_of_winds_is_not_shifted_to_other_levels(rig):
    assert set(rig.drop(WINDS.replace(" 762356", ""))) == {"wx/winds/AAA-06"}
    assert "row BBB is skipped" in rig.warnings[0]


def test_a_character_that_dlac_lacks_is_replaced_and_reported(rig):
    rig.drop(NOTAM.replace("CLSD", "CLSD [café] \x1b~").encode("cp1252"))
    assert "CLSD (CAFE) \ufffd\ufffd 26" in text_of(rig.one("/text"))
    (warning,) = rig.warnings
    assert "line 1: DLAC lacks" in warning
    assert "'é' is sent as 'E'" in warning
    assert warning.isprintable()


def test_a_long_notam_in_parts_is_one_truncated_report(rig):
    """E5265."""
    first = f"!FDC 6/1234 ZME PART 1 OF 2 SECURITY..{'WORDS ' * 300} END PART 1 OF 2\n"
    rig.drop(first + TFR.replace("ZME", "ZME PART 2 OF 2"))
    text = text_of(rig.one("/text"))
    assert (len(text), text[-8:]) == (1500, "(INCMPL)")
    (circle,) = outlines(rig.one("/graphic"))
    assert (circle.top_ft, circle.agl) == (3000, True)


def test_a_line_and_a_cell_become_areas_of_their_width(rig):
    rig.drop(CONVECTIVE + CWA)
    (band,), (cell,) = (
        outlines(rig.one("17C/graphic")),
        outlines(rig.one("101/graphic")),
    )
    for corner in band.points:
        assert min(
            great_circle_distance_nm(corner, (lat, -90)) for lat in (35, 36)
        ) == pytest.approx(15, abs=0.1)
    thirty_east = (34.998, -90 + 30 / 60 / 0.8192)
    assert all(10 <= great_circle_distance_nm(corner, thirty_east) < 10.5 for corner in cell.points)
    assert (band.top_ft, cell.top_ft) == (45_000, 30_000)


def test_each_area_of_an_airmet_is_a_report_and_its_outlook_is_none(rig):
    """E5252."""
    held = rig.drop(AIRMET)
    areas = [outlines(item)[0] for item in held.values() if item.report.graphic]
    assert {(area.top_ft, area.agl) for area in areas} == {(40_000, False), (2000, True)}
    for name, item in held.items():
        assert item.report.number == held[name.rpartition("/")[0] + "/text"].report.number
    assert len({item.report.number for item in held.values()}) == 2


@pytest.mark.parametrize(
    "text",
    [
        SIGMET.replace("TO CCC", "TO QQQ"),
        SIGMET.replace("TO CCC", "TO 30XE CCC"),
        TFR.replace("3NM RADIUS OF", "350000N0900000W THEN CLOCKWISE ON A 3NM ARC CENTERED ON"),
    ],
    ids=["unknown fix", "mistyped fix", "arc"],
)
def test_what_cannot_be_drawn_whole_goes_as_text_alone(rig, text):
    (item,) = rig.drop(text).values()
    assert (item.report.text, item.report.graphic) == (True, False)
    assert "sent without a graphic" in rig.warnings[0]


@pytest.mark.slow
def test_damaged_text_never_harms_its_neighbours(rig):
    draw = random.Random(8)
    for _ in range(60):
        text = list(ALL)
        for _ in range(30):
            at = draw.randrange(len(text))
            text[at : at + draw.randrange(3)] = draw.choice([*"0199 /-=.\nANZ|", "", "00"])
        held = rig.drop("".join(text) + "=\nMETAR KBBB 141453Z 18008KT 10SM=\n")
        assert "wx/metar/KBBB" in held
    assert not [each for each in rig.warnings if "could not be read" in each]
