import csv
import gzip
import random
from pathlib import Path

import pytest

from station.common.errors import InputError
from station.config import load_config
from tests.station.firstboot.cards import files_in, make_pki, run
from tools.provision.cells import value_of
from tools.provision.sheet import read_sites, settings

HEAD = "name,latitude,longitude,site_id,channels"
CLEAN = f"{HEAD}\nMEM01,35.0425,-89.975,12,4 12 20\n"
MEM01 = {
    "station": {"name": "MEM01", "latitude": 35.0425, "longitude": -89.975, "site_id": 12},
    "uat": {"channels": [4, 12, 20]},
}


def read(data):
    Path("sites.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return [site.tables for site in read_sites(Path("sites.csv"), None, print)]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        f"Sites of 2026,,,,\n,,,,\n{CLEAN},,,,\n\n{HEAD}\n# retired,0,0,1,1\n",
        'Site Name,Lat,Long,Site ID,Channels\n MEM01 ,35.0425°,−89.975,12.0,"4, 12, 20"',
        f"No.,{HEAD}\n#1,MEM01,３５.0425,(89.975),12,4 12 20",
        f'{HEAD}\n="MEM01",35°02\'33"N,W 89 58.5,\'12,"[4;12;20]"',
        f'Notes,{HEAD},\n"Caf\xe9,\nroof",MEM01,35.0425 N,89.975 W,12,4|12|20,'.encode("cp1252"),
    ],
    ids=[
        *("plain", "BOM and CRLF", "UTF-16 and tabs", "gzip", "decimal commas", "titles and notes"),
        *("other headings", "odd digits", "guarded cells", "cp1252"),
    ],
)
def test_a_site_reads_the_same_however_it_was_saved(data):
    assert read(data) == [MEM01]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        pytest.param(
            CLEAN.replace("4 12 20", "4,12,20"),
            "line 2: more cells than headings",
            id="extra cells",
        ),
        pytest.param(
            CLEAN.replace("4 12 20", "4/12/2020"),
            "line 2: uat.channels: expected a number",
            id="date",
        ),
        pytest.param(
            CLEAN.replace("-89.975", "-89.975 W"),
            "both a sign and a hemisphere",
            id="sign and hemisphere",
        ),
        pytest.param(CLEAN.replace("35.0425", "nan"), "expected a number", id="nan"),
        pytest.param(
            CLEAN.replace("35.0425", "35.0425 E"), "expected a number", id="wrong hemisphere"
        ),
        pytest.param(
            CLEAN.replace("latitude", "lattitude"),
            "did you mean station.latitude",
            id="misspelt heading",
        ),
        pytest.param(
            CLEAN.replace("site_id", "lat"),
            "more than one column is station.latitude",
            id="repeated column",
        ),
        pytest.param(CLEAN.replace("MEM01", '"MEM01'), "line 2: a quotation mark", id="open quote"),
        pytest.param(
            'name,height_m\nA,"1,234"', "could be 1234 or a fraction", id="comma in number"
        ),
        pytest.param("name;height_m\nA;1.234", "could be 1234 or a fraction", id="point in number"),
        pytest.param(
            b"name,licence\nA,Soci\x81t\x81", "save the file as CSV UTF-8", id="not UTF-8"
        ),
        pytest.param(b"PK\x03\x04", "this is a workbook", id="workbook"),
        pytest.param(HEAD, "not 0", id="no sites"),
        pytest.param("", "no row of headings", id="empty"),
        pytest.param("name,site_id\n" + "A,1\n" * 2001, "1 to 2,000 sites", id="many"),
        pytest.param(("x" * 999 + "\n") * 2001, "at most 2,000,000", id="long"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_any_setting_can_be_a_column_and_takes_its_own_type():
    head = "name,licence,Cabled test,dial,1090.enabled,radio.fpga.spi_hz,console.baud,driver"
    assert read(f"{head}\n0042,007,Yes,a:1 b:2,FALSE,4E+06,9600,FPGA") == [
        {
            "station": {"name": "0042"},
            "radio": {
                "licence": "007",
                "cabled_test": True,
                "driver": "fpga",
                "fpga": {"spi_hz": 4_000_000},
            },
            "central": {"dial": ["a:1", "b:2"]},
            "1090": {"enabled": False},
            "console": {"baud": 9600},
        }
    ]


def test_any_text_and_position_reach_the_card_unchanged():
    rng = random.Random(1)
    rows = [
        (
            f"S{number}",
            rng.uniform(-89, 89),
            rng.uniform(-179, 179),
            "L" + "".join(rng.choices('",;#=[]\\\té ', k=9)) + "L",
        )
        for number in range(30)
    ]
    with Path("sites.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("name", "lat", "lon", "licence"), *rows])
    run("provision", "--config", "site.toml", "--sites", "sites.csv", "--out", "cards")
    for name, *values in rows:
        config = load_config(Path("cards", name, "station.toml"))
        assert [config.station.latitude, config.station.longitude, config.radio.licence] == values


def provision(rows, *more):
    Path("sites.csv").write_text(CLEAN + rows)
    return run("provision", "--config", "sites.csv", "--out", "cards", *more)


def test_each_site_gets_a_folder_and_a_key_of_its_own():
    provision("Nashville 2,36.1,-86.7,9,5\n", "--pki", make_pki(Path("pki")))
    files = files_in(Path("cards"))
    assert files["MEM01/tls/station.key"] != files["Nashville-2/tls/station.key"]
    assert load_config(Path("cards/Nashville-2/station.toml")).uat.channels == (5,)


def test_each_name_gets_a_folder_that_windows_can_hold():
    provision("".join(f"{name},0,0,1,1\n" for name in ("mem01", "AUX", "Intl.", "St. Paul")))
    folders = {path.name.lower() for path in Path("cards").iterdir()}
    assert len(folders) == 5
    assert "st.-paul" in folders
    assert not folders & {"aux", "intl."}


@pytest.mark.parametrize("cell", ["1,520.5", "1.520,5"])
def test_a_number_with_both_separators_is_not_ambiguous(cell):
    assert value_of(cell, "height_m", settings()["station.height_m"], False) == 1520.5


def test_one_site_can_go_straight_to_a_card():
    provision("BNA01,36.1,-86.7,9,5\n", "--site", "bna01")
    assert load_config(Path("cards/station.toml")).station.name == "BNA01"
    assert "no sites are called X" in provision("", "--site", "X").stderr


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,95,0,1,1", "station.latitude: expected a number <= 90"),
        ("MEM01,0,0,1,1", "station.name: MEM01 is also in sites.csv: line 2"),
        ("../x,0,0,1,1", "station.name: expected"),
    ],
)
def test_one_bad_row_stops_all_before_any_is_written(row, message):
    assert f"sites.csv: line 3: {message}" in provision(row).stderr
    assert not Path("cards").exists()
