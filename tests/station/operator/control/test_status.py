import csv
import json
import os
import signal
import subprocess
import sys

import click
import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station.operator.status_text import status_lines
from tests.station.operator.control.rig import HOSTILE, FakeView, assert_fits, parameter
from tests.station.operator.control.terminal import Screen
from tests.station.operator.page.views import WITHHELD
from tests.support import SKYMAST

NO_CENTRAL = parameter("central", "alert", "no central is connected", remedy="check the network")
NO_TIME = parameter("time", "alarm", "time is lost", remedy="check the 1PPS cable")
SILENT = {"on_air": False, "silent_because": "inhibited"}


@pytest.mark.parametrize(
    ("troubles", "fields", "word", "plain_code", "plugin"),
    [
        ([], {}, "WELL", 0, (0, "OK")),
        ([NO_CENTRAL], {}, "ALERT", 0, (1, "WARNING")),
        ([], SILENT, "SILENT", 0, (1, "WARNING")),
        ([NO_CENTRAL, NO_TIME], SILENT, "ALARM", 1, (2, "CRITICAL")),
        ([NO_TIME], {}, "ALARM", 1, (2, "CRITICAL")),
    ],
)
def test_the_first_word_and_the_exit_code_tell_how_it_is(
    station, troubles, fields, word, plain_code, plugin
):
    station.view.parameters += troubles
    station.view.fields = fields
    assert station.type("status").output.split()[0] == word
    for form in ([], ["--json"], ["--csv"], ["--all"]):
        assert station.type("status", *form).exit_code == plain_code
    result = station.type("status", "--plugin")
    (line,) = result.stdout.splitlines()
    assert (result.exit_code, line.split()[1]) == plugin
    assert line.endswith(" | time=92.000")


def test_alarms_come_before_alerts_and_each_has_its_remedy(station):
    station.view.parameters = [NO_CENTRAL, NO_TIME]
    assert station.type("status").output.splitlines()[1:5] == [
        "ALARM    time: time is lost",
        "  to do  check the 1PPS cable",
        "ALERT    central: no central is connected",
        "  to do  check the network",
    ]


def test_a_service_left_offline_says_how_to_bring_it_back(station):
    station.type("mode", "offline")
    output = station.type("status").output
    assert output.startswith("PARTIAL")
    assert "skymast mode online" in output
    assert station.type("status", "--plugin").exit_code == 1


def test_what_does_not_fit_is_counted_and_all_shows_it(station):
    station.view.parameters = [
        parameter(f"part{n}", "alert", "it is broken", remedy="fix it") for n in range(14)
    ]
    lines = station.type("status").output.splitlines()
    assert lines[-1] == "4 more: status --all shows them."
    assert sum("it is broken" in line for line in lines) == 10
    assert station.type("status", "--all").output.count("fix it") == 14


@pytest.mark.slow
@settings(max_examples=40)
@given(st.lists(st.tuples(st.text(max_size=300), st.text(max_size=100)), min_size=1, max_size=15))
def test_the_status_fits_one_screen_whatever_is_wrong(troubles):
    view = FakeView(None)
    view.parameters = [parameter("x", "alarm", text, remedy=remedy) for text, remedy in troubles]
    view.fields = {"on_air": False, "silent_because": troubles[0][0]}
    lines = status_lines(msgspec.to_builtins(view.status()))
    assert len(lines) < 24
    assert_fits(click.unstyle("\n".join(lines)))


def test_outage_notices_and_withdrawn_service_are_shown_by_cause():
    view = FakeView(None)
    view.fields = {"fisb": WITHHELD.fisb, "traffic": WITHHELD.traffic}
    text = " ".join(" ".join(status_lines(msgspec.to_builtins(view.status()))).split())
    assert "Outage pilots are told of an outage of tfr, g_airmet: tfr.json: <b>has vanished" in text
    assert "Service no client is in service on UAT: no sensor is usable" in text


def test_json_is_one_object_with_every_key_of_the_status(station):
    status = json.loads(station.type("status", "--json").stdout)
    assert status == json.loads(msgspec.json.encode(station.view.status()))
    assert (status["type"], status["fisb"]["products"]) == ("status", 0)


def test_outside_text_cannot_pose_as_a_plug_ins_figures_or_a_formula(station):
    station.view.parameters = [parameter("central", "alert", HOSTILE)]
    assert "|" not in station.type("status", "--plugin").output
    (row,) = csv.DictReader(station.type("status", "--csv").output.splitlines())
    assert row["reading"].startswith("'=cmd")


def test_with_no_station_it_says_how_to_start_one(stopped):
    result = stopped.type("status", "--json")
    assert (result.exit_code, result.stdout) == (3, "")
    assert f"skymast run --config {stopped.config}" in result.stderr
    assert stopped.type("status", "--plugin").exit_code == 2


def test_a_bad_file_is_bad_input_but_unknown_to_a_monitor(stopped):
    stopped.config.write_text("[station\n")
    assert stopped.type("status").exit_code == 2
    result = stopped.type("status", "--plugin")
    assert (result.exit_code, result.stdout.split()[1]) == (3, "UNKNOWN")


@pytest.mark.slow
def test_it_imports_nothing_heavy(station):
    command = [sys.executable, "-X", "importtime", *SKYMAST[1:], "status", "--json"]
    result = subprocess.run(
        [*command, "--config", station.config], capture_output=True, text=True, check=True
    )
    modules = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "station.operator.control.client" in modules
    assert not modules & {"numpy", "asyncio", "msgspec", "rich", "station.config", "firmware"}


@pytest.mark.slow
def test_a_watch_redraws_in_place_outlasts_a_restart_and_ends_quietly(station):
    environment = {"PATH": os.environ["PATH"], "TERM": "xterm"}
    with Screen.running("status", "--watch", "--config", station.config, env=environment) as (
        screen,
        process,
    ):
        assert screen.until("WELL").startswith("\x1b[H")
        station.stop_servers()
        screen.until("no station is running")
        station.view.parameters = [NO_TIME]
        station.serve()
        screen.until("time is lost")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
