"""From a wheel to a page, and how `skymast up` stops."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect

from station.common.address import Address
from station.config import load_config
from tests.station.live import PATIENCE_S, wait_for
from tests.station.operator.page.serving import fetch
from tests.support import CHECKOUT
from tests.tools.monitor.browser import OUTAGE, chromium, opened
from tools.monitor.gdl90.messages import GEOMETRIC_ALTITUDE, HEARTBEAT, OWNSHIP, TRAFFIC, UPLINK

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The `skymast` of a built wheel. Its libraries are this environment's, to need no network."""
    target = tmp_path_factory.mktemp("installed")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", target]
    subprocess.run(build, cwd=CHECKOUT, check=True, capture_output=True)
    options = ["--no-deps", "--no-index", "--no-compile", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", *options, "--target", target / "site"]
    subprocess.run([*install, *target.glob("*.whl")], check=True, capture_output=True)
    return target / "site"


@pytest.fixture
def skymast(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SKYMAST_CONFIG", raising=False)
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(installed))
    monkeypatch.setenv("PATH", f"{installed / 'bin'}{os.pathsep}{os.environ['PATH']}")
    return lambda *words, **options: subprocess.run(
        ["skymast", *words], capture_output=True, text=True, timeout=PATIENCE_S, **options
    )


@contextmanager
def up(*words):
    """Yield the process, its page's address, and the ids of the station and the central."""
    command = ["skymast", "up", "--listen", "0", *words]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline() or process.stderr.read())[0]
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
            yield process, url, list(map(int, children.split()))
        finally:
            process.terminate()


def is_running(process_id):
    try:
        return Path(f"/proc/{process_id}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_three_commands_lead_from_a_wheel_to_a_page_of_the_stations_traffic_and_weather(skymast):
    """The first is the fixture's `pip install`."""
    made = skymast("init", "mem", "--name", "Memphis Intl", "--at", "35.04,-89.98", "--free-ports")
    assert made.stdout.endswith("skymast up mem --open\n"), made.stderr
    with socket.socket(type=socket.SOCK_DGRAM) as app:
        app.bind(("127.0.0.1", 0))
        app.settimeout(PATIENCE_S)
        with up("mem", "--gdl90", str(app.getsockname()[1])) as (process, url, children):
            kinds = set()
            wanted = {HEARTBEAT, OWNSHIP, GEOMETRIC_ALTITUDE, TRAFFIC, UPLINK}
            wait_for(lambda: kinds.add(app.recv(2000)[1]) or kinds == wanted)

            def products():
                port = Address.parse(url.split("/")[2]).port
                return json.loads(fetch(port, "/weather.json").body)["products"].keys()

            wait_for(lambda: products() >= {"METAR", "TFR", "Regional NEXRAD"})
            with chromium() as browser, opened(browser, url) as page:
                for words in ("DEMO05", "ADS-R", "TIS-B"):
                    expect(page.locator("#targets")).to_contain_text(words)
                expect(page.locator("#basemap .land").first).to_be_attached()
                expect(page.locator(OUTAGE)).to_be_hidden()

            Path("one.jsonl").write_text('{"type": "tracks", "seq": 1, "tracks": []}\n')
            pushed = skymast("push", "../one.jsonl", cwd="mem")
            assert (pushed.returncode, "1 answered" in pushed.stdout) == (0, True), pushed.stderr

            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=PATIENCE_S)[1].endswith("station: stopped\n")
            assert (process.returncode, any(map(is_running, children))) == (0, False)


def test_a_busy_port_or_a_death_is_explained_and_leaves_nothing_running(skymast):
    skymast("init", "--name", "MEM01", "--at", "35.04,-89.98", "--free-ports")
    settings = Path("central.toml")
    settings.write_text(settings.read_text().partition("[weather]")[0])  # so that it starts sooner
    listen = load_config(Path("station.toml")).central.listen
    with socket.create_server((listen.host, listen.port)):
        refused = skymast("up", "--listen", "0")
    assert (refused.returncode, f"cannot listen on {listen}" in refused.stderr) == (2, True)
    assert "Another station may be running" in refused.stderr

    with up() as (process, _, (station, central)):
        os.kill(central, signal.SIGKILL)
        assert "the central has stopped (Killed)" in process.communicate(timeout=PATIENCE_S)[1]
        assert (process.returncode, is_running(station)) == (1, False)
