"""`skymast monitor`, as a user runs it."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from station.cli import main
from station.common.address import Address
from station.formats.message_log import format_line
from tests.station.live import wait_for
from tests.station.operator.page.serving import PATIENCE_S, fetch
from tests.support import SKYMAST, capture
from tests.tools.monitor import sky
from tests.tools.monitor.products import bulletin, listing
from tests.tools.monitor.sky import OWN, PLACE, adsb, at, served, tisb

METAR = "METAR KMEM 151453Z 19012KT"


@pytest.fixture
def log(tmp_path):
    groups = adsb(OWN, PLACE), tisb(0xA12345, at(2)), served(), bulletin(METAR), listing(4)
    lines = [format_line(h.link, h.payload, time_ns=h.time_ns) for h in sky.heard(0, *groups)]
    (tmp_path / "log.txt").write_text("\n".join(lines) + "\n")
    return tmp_path / "log.txt"


def run(*arguments):
    return CliRunner().invoke(main, ["monitor", *map(str, arguments)])


@contextmanager
def started(*arguments):
    """Yield the process and a way to get its picture."""
    command = [*SKYMAST, "monitor", "--listen", "0", "--own", "a00001", *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            port = Address.parse(process.stdout.readline().split("/")[2]).port
            yield process, lambda: json.loads(fetch(port, "/traffic.json").body)
        finally:
            process.kill()


def test_the_summary_is_the_last_picture(log):
    lines = run(log, "--own", "A00001", "--summary").stdout.splitlines()
    assert (lines[0], lines[2]) == ("At 2025-06-15 15:00:00 UTC", "Traffic complete")
    assert " ".join(lines[6].split()) == "A12345 TIS-B UAT 35.0424 -89.9361 5,000 ft 120 kt"
    assert lines[-1].endswith("0 of 1  missing 25/4")


def test_a_fixed_place_goes_by_what_the_aircraft_are_told(log):
    assert "are serving 1 aircraft" in run(log, "--summary").stdout.splitlines()[2]
    assert not json.loads(run(log, "--json").stdout)["summary"]["traffic_complete"]
    log.write_text(log.read_text().splitlines()[0])
    assert "Incomplete" not in run(log, "--at", "35,-90", "--summary").stdout
    assert "Traffic Incomplete" in run(log, "--own", "A00001", "--summary").stdout


def test_json_has_all_of_it(log):
    document = json.loads(run(log, "--own", "0xa00001", "--json").stdout)
    assert document["summary"] == {
        "targets": {"adsb": 0, "adsr": 0, "tisb": 1},
        "traffic_complete": True,
        "outage": None,
        "products": {"METAR": 1},
    }
    assert (document["traffic"]["own"]["id"], document["texts"][0]["text"]) == ("A00001", METAR)


def test_raw_iq_is_demodulated():
    path = capture("1090/off-air-2msps.cu8")
    assert "4D2023   AMC421" in run(path, "--link", "1090", "--rate", "2e6", "--summary").stdout


def test_a_bad_line_is_named_and_the_rest_is_read(log):
    log.write_text("+12;\n" + log.read_text())
    result = run(log, "--summary")
    assert (result.exit_code, "1 METAR" in result.stdout) == (2, True)
    assert "log.txt: line 1:" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "give either INPUT"),
        ("LOG --beast 30005", "give either INPUT"),
        ("--beast 30005 --json", "need an INPUT"),
        ("LOG --json --record there", "do not go with"),
        ("LOG --own N12345", "six hex digits"),
        ("LOG --at 95,10", "latitude and longitude"),
        ("LOG --airport KMEM", "three characters"),
        ("LOG --speed nan", "--speed"),
        ("LOG --gdl90 tablet", "is not an address"),
        ("LOG --map LOG", "is not JSON"),
        ("missing.txt", "No such file"),
        ("/dev/null --summary", "holds no messages"),
        ("--sdr-uat serial=1", "must name a SoapySDR driver"),
        ("LOG --listen 0 --gdl90 127.0.0.1:0", "needs a port"),
        ("LOG --listen 0 --record LOG", "cannot record there"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(log, arguments, cause):
    result = run(*(log if word == "LOG" else word for word in arguments.split()))
    assert (result.exit_code, cause in result.stderr) == (2, True)


@pytest.mark.slow
def test_a_files_last_picture_stays_until_the_monitor_is_stopped(log, tmp_path):
    with started(log, "--record", tmp_path / "kept") as (process, picture):
        wait_for(lambda: picture()["notices"])
        assert picture()["time"] == sky.START_S
        process.terminate()
        assert (process.wait(PATIENCE_S), process.stderr.read()) == (0, "")
    assert run(tmp_path / "kept", "--json").stdout == run(log, "--json").stdout


@pytest.mark.slow
def test_a_pipe_is_live_reaches_an_app_and_does_not_hold_up_the_stop():
    with socket.socket(type=socket.SOCK_DGRAM) as app:
        app.bind(("127.0.0.1", 0))
        app.settimeout(PATIENCE_S)
        with started("-", "--gdl90", app.getsockname()[1]) as (process, picture):
            print(format_line(*tisb(0xA12345, at(2))[0]), file=process.stdin, flush=True)
            while not app.recv(2000).startswith(bytes.fromhex("7e 14 02 a12345")):
                pass
            assert picture()["dated"]
            process.terminate()
            assert (process.wait(PATIENCE_S), process.stderr.read()) == (0, "")


@pytest.mark.slow
def test_it_needs_only_the_base_dependencies():
    code = "import sys, tools.monitor.running, tools.monitor.terminal; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "tools.monitor.cockpit" in loaded
    assert not {"scipy", "shapely", "pyproj", "rasterio", "matplotlib", "dpkt"} & set(loaded)
