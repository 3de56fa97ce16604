"""Files that are half-written, huge, or not what they seem; and tables of places."""

import gzip
import json
import os

import pytest

from tests.tools.central.weather.support import (
    G_AIRMET,
    METAR,
    TAF,
    WeatherRig,
    collection,
    feature,
    outlines,
    text_of,
)
from tools.central.weather import files, tables
from tools.central.weather.places import Places
from tools.central.weather.tally import Tally

OTHER = METAR.replace("KAAA", "KBBB")


def test_a_file_being_rewritten_keeps_its_products_until_it_is_whole(rig):
    before = rig.drop(METAR + OTHER)
    later = (METAR + OTHER).replace("141453Z", "141528Z")
    for part in ("", later[:40]):
        assert rig.drop(part) == before
    assert all("141528Z" in text_of(item) for item in rig.drop(later).values())
    assert not rig.warnings


def test_a_file_that_keeps_growing_is_read_except_for_its_last_report(rig):
    rig.drop(TAF)
    for size in range(30, 38):
        rig.write("reports.txt", METAR + OTHER[:size])
        rig.poll()
    assert set(rig.held()) == {"wx/metar/KAAA", "wx/taf/KAAA"}


def test_a_last_line_needs_no_newline_once_the_file_is_still(rig):
    assert not rig.drop(METAR.strip())
    rig.poll(5)
    assert set(rig.held()) == {"wx/metar/KAAA"}


def test_a_bulletin_that_was_cut_off_loses_its_last_report(rig):
    rig.drop(METAR.replace("\n", "=\n") + OTHER[:50])
    rig.poll(5)
    assert set(rig.held()) == {"wx/metar/KAAA"}
    assert "line 2" in rig.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (collection(feature(G_AIRMET))[:-9] + "\n", "not JSON"),
        ('{"a":' * 100_000 + "\n", "nested too deeply"),
        (gzip.compress(METAR.encode() * 99, mtime=0)[:-20], "cut off"),
        (gzip.compress(bytes(files.MAX_TEXT_BYTES + 1), 1, mtime=0), "over 32 MiB"),
        (
            "<VRTDataset><SourceFilename>other.tif</SourceFilename></VRTDataset>",
            "XML of a kind that is not read",
        ),
        (b"PK\3\4", "unpack it"),
    ],
    ids=["cut json", "deep json", "cut gzip", "huge", "vrt", "zip"],
)
def test_an_unreadable_file_is_named_once_and_keeps_what_it_held(rig, content, cause):
    before = rig.drop(METAR, "nexrad.tif")
    assert rig.drop(content, "nexrad.tif") == before
    rig.poll(10)
    (warning,) = rig.warnings
    assert warning.startswith(f"{rig.folder}/nexrad.tif: ")
    assert cause in warning


def test_links_pipes_and_drafts_are_not_read(rig, tmp_path):
    (tmp_path / "outside.txt").write_text(METAR)
    (rig.folder / "link.txt").symlink_to(tmp_path / "outside.txt")
    os.mkfifo(rig.folder / "pipe.txt")
    rig.write(".hidden", METAR)
    (rig.folder / "under").mkdir()
    rig.write("under/kept.txt", OTHER)
    assert set(rig.drop(METAR, "metar.txt.part")) == {"wx/metar/KBBB"}
    assert len(rig.warnings) == 2


def test_a_folder_that_drops_out_takes_nothing_off_the_air(rig, tmp_path):
    before = rig.drop(METAR)
    rig.folder.rename(tmp_path / "away")
    assert (rig.poll(), rig.poll(), rig.held()) == (
        set(),
        set(),
        before,
    )
    (warning,) = rig.warnings
    assert "No such file" in warning


def test_warnings_about_one_file_are_limited(rig):
    rig.drop(METAR.replace("KAAA", "KZZZ") * 500)
    assert len(rig.warnings) == 21
    assert rig.warnings[-1].endswith("and 480 more faults")
    assert rig.weather.health().faults == 500


TABLES = {
    "ourairports": (
        '"id","ident","type","name","latitude_deg","longitude_deg","iso_country","local_code"\n'
        '7,"KAAA","closed","Old, Field",10,10,"US","AAA"\n'
        '8,"KAAA","small_airport","Field",35.5,-90.25,"US","AAA"\n'
    ),
    "spreadsheet": "My airports\n\nICAO;Lat;Lon\nkaaa;35,5;90,25 W\n;;\n",
    "stations.json": json.dumps(
        [{"id": "KAAA", "icaoId": "KAAA", "iataId": None, "lat": 35.5, "lon": -90.25}]
    ),
    "stations.txt": (
        "! A list\nCD  STATION         ICAO  IATA  SYNOP   LAT     LONG   ELEV   M  N  V  U  A  C\n"
        "TN MADE UP          KAAA  AAA   72334  35 30N  090 15W   86   X     T          0 US\n"
    ),
}


@pytest.mark.parametrize("form", TABLES)
def test_places_come_in_the_forms_that_people_download(tmp_path, form):
    rig = WeatherRig(tmp_path, places=TABLES[form])
    rig.drop("!AAA 03/028 AAA RWY 03/21 CLSD 2603141200-2603150600\n")
    (outline,) = outlines(rig.one("/graphic"))
    assert outline.points[0] == pytest.approx((35.5, -90.25), abs=0.001)
    assert not rig.warnings


def test_an_identifier_prefers_the_us_vor_to_other_places():
    faults = []
    rows = ["ident,type,lat,lon,iso_country", "AAA,VOR,1,1,BR", "AAA,NDB,2,2,US", "AAA,VOR,3,3,US"]
    rows += ["KAAA,small_airport,4,4,US", "BBB,VOR,95,0,US"]
    places = Places(tables.read_places("\n".join(rows), Tally(), lambda *x: faults.append(x)))
    assert (places.fix("AAA").point, places.airport("AAA").point) == ((3, 3), (4, 4))
    assert faults == [("line 6", "'95' is not a latitude")]
