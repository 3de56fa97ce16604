import csv
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.maintenance.records import Event, Level
from station.common.tables import csv_lines
from station.maintenance.view import Check
from tests.station.operator.control.rig import HOSTILE, assert_fits, held, typed

LISTS = ["events", "reports", "queue", "mode", "selftest"]


@pytest.fixture
def hostile(station):
    view = station.view
    view.products = [held(HOSTILE), held("x" * 500, repeat_s=None, expires=1e300)]
    view.logged = [Event(time=0, subject="mode", level=Level.ALARM, text=HOSTILE, who=HOSTILE)]
    view.checks = [Check(name=HOSTILE, passed=None, detail=HOSTILE)]
    return station


@pytest.mark.parametrize("command", LISTS)
def test_tables_are_ascii_within_80_columns_whatever_they_hold(hostile, command):
    result = hostile.type(command, color=True)
    assert result.exit_code == 0
    assert "\x1b[2J" not in result.output
    assert_fits(hostile.type(command).output)


@pytest.mark.parametrize("command", LISTS)
def test_json_and_csv_hold_the_same_rows(hostile, command):
    text = hostile.type(command, "--json").output
    assert text.strip().isprintable()
    rows = list(csv.DictReader(hostile.type(command, "--csv").output.splitlines()))
    assert rows
    assert [list(row) for row in rows] == [list(row) for row in json.loads(text)]


def test_json_keeps_outside_text_whole(hostile):
    assert json.loads(hostile.type("queue", "--json").output)[0]["id"] == HOSTILE


@pytest.mark.slow
@given(st.text(alphabet='=+-@ \t\r\n,;"a\x1b', max_size=12))
def test_no_cell_of_outside_text_is_a_formula(text):
    _, line = csv_lines(["n", "id"], [{"n": 1, "id": text}])
    for delimiter in ",;":
        (cells,) = csv.reader([line], delimiter=delimiter)
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert line.isprintable()


def test_a_negative_number_stays_a_number(station):
    (row,) = csv.DictReader(station.type("reports", "--csv").output.splitlines())
    assert (row["lon"], row["duplicate"]) == ("-179.9767", "true")


def test_the_widest_report_takes_one_line(station):
    _, line = station.type("reports").output.splitlines()
    assert " ".join(line.split()) == (
        "2025-06-15 15:06:40 1090 FAAFAA -35.0424 -179.9767 10/11 -100.2 UD"
    )


def test_an_empty_list_is_still_a_list(station):
    station.view.logged = []
    assert station.type("events").output == "No events yet.\n"
    assert station.type("events", "--json").output == "[]\n"
    assert station.type("events", "--csv").output == "time,subject,level,text,who\n"


def test_people_get_twenty_and_programs_all(station):
    station.view.products = [held(f"product {n}") for n in range(3000)]
    assert station.type("queue").output.count("product ") == 20
    assert station.type("queue", "-n", 3).output.count("product ") == 3
    assert len(json.loads(station.type("queue", "--json").output)) == 3000


def test_a_failed_check_fails_the_self_test(station):
    assert station.type("selftest").exit_code == 0
    station.view.checks.append(Check(name="disk", passed=False, detail="it is full"))
    result = station.type("selftest")
    assert result.exit_code == 1
    assert result.output.splitlines()[-1].split()[:2] == ["FAIL", "disk"]


@pytest.mark.parametrize(
    ("words", "change"),
    [
        (["offline"], ("offline", None, None)),
        (["test", "--link", "1090"], ("test", None, "1090")),
        (["not-offered", "--service", "ADS-R", "--link", "UAT"], ("not_offered", "adsr", "uat")),
        (["not_offered", "--service", "fisb"], ("not_offered", "fisb", None)),
    ],
)
def test_a_mode_is_chosen_as_the_screens_spell_it(station, words, change):
    assert station.type("mode", *words).exit_code == 0
    assert [each[:3] for each in station.view.changes] == [change]


def test_mode_alone_only_looks(station):
    rows = json.loads(station.type("mode", "--service", "tisb", "--json").output)
    assert [(row["function"], row["link"]) for row in rows] == [("tisb", "uat"), ("tisb", "1090")]
    assert not station.view.changes


@pytest.mark.parametrize(
    "words",
    [
        ["mode", "degraded"],
        ["mode", "offline", "--link", "vhf"],
        ["events", "-n", "0"],
        ["status", "--watch", "--csv"],
    ],
)
def test_bad_input_exits_with_2(station, words):
    assert station.type(*words).exit_code == 2
    assert not station.view.changes


def test_the_stations_refusal_is_one_harmless_line(station):
    station.view.refusal = "radio: \x1b[2J\nchanges only with a restart"
    result = station.type("config", "reload")
    assert result.exit_code == 2
    assert result.stderr == "skymast: radio: \\x1b[2J\\nchanges only with a restart\n"


@pytest.mark.parametrize("command", [*LISTS, "config reload"])
def test_with_no_station_each_exits_with_3(stopped, command):
    assert stopped.type(*command.split()).exit_code == 3


def test_a_modules_underscore_is_its_commands_hyphen():
    assert typed("support-bundle", "--help").exit_code == 0
    assert typed("support_bundle", "--help").exit_code == 2
