"""`skymast fleet`, as a user runs it."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from station.cli import main
from station.common.errors import InputError
from station.common.files import write_whole
from station.operator.control.client import NotRunningError, ask
from tests.station.live import PATIENCE_S, wait_for
from tests.support import SKYMAST
from tests.tools.central.stations.fleet.rig import need_nats_server
from tools.central.stations.fleet import local, sample

CENTRAL = """
[fleet]
brokers = ["{broker}"]
[[stations]]
name = "MEM01"
latitude = 35
longitude = -90
worker = "east"
"""


def run(*arguments):
    return CliRunner().invoke(main, ["fleet", *map(str, arguments)], catch_exceptions=False)


class Local:
    def __init__(self, folder):
        self.folder, self._said = folder / "fleet", folder / "said"
        command = ["fleet", "local", "--stations", "1", "--dir", self.folder]
        with self._said.open("w") as said:
            self.process = subprocess.Popen([*SKYMAST, *command], stdout=said, stderr=said)

    def pids(self, name=r"\w+"):
        assert self.process.poll() is None, self._said.read_text()
        return list(map(int, re.findall(rf"(?m)^{name} .*process (\d+)", self._said.read_text())))

    def ask(self, command):
        try:
            return ask(self.folder / "SIM01.toml", command)
        except (NotRunningError, InputError):
            return None

    def holds(self, word):
        return any(word in row["id"] for row in (self.ask("queue") or {"rows": []})["rows"])

    def report(self, airport):
        template = (self.folder / "weather" / "metars.txt").read_text().splitlines()[0]
        places = f"ident,lat,lon\n{airport},35,-90\n"
        write_whole(self.folder / "weather" / f"{airport}.csv", places.encode())
        text = template.replace("XAAA", airport)
        write_whole(self.folder / "weather" / f"{airport}.txt", text.encode())

    def close(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)


@pytest.mark.slow
def test_a_local_fleet_serves_and_loses_no_product_when_its_broker_or_worker_is_killed(
    tmp_path, stack
):
    need_nats_server()
    fleet = Local(tmp_path)
    stack.callback(fleet.close)
    wait_for(lambda: fleet.pids() and fleet.holds("XAAA"))
    for victim, airport in (("broker", "XONE"), ("worker1", "XTWO")):
        fleet.report(airport)
        os.kill(fleet.pids(victim)[-1], signal.SIGKILL)
        wait_for(lambda airport=airport: fleet.holds(airport))
        assert len(fleet.pids(victim)) == 2
    assert all(map(fleet.holds, ("XAAA", "XONE", "XTWO")))

    def traffic_sent():
        counts = fleet.ask("status")["counts"]["uat"]
        return counts["tisb"]["sent"] and counts["adsr"]["sent"]

    wait_for(traffic_sent)
    shown = run("status", "--json", "--wait", PATIENCE_S, "--config", fleet.folder / "worker1.toml")
    health = json.loads(shown.output)
    [worker], [station] = health["workers"], health["stations"]
    assert (worker["name"], worker["health"]["stations"]) == ("worker1", 1)
    assert (station["name"], station["simulated"]) == ("SIM01", True)
    assert station["products"] >= 3

    pids = fleet.pids()
    assert fleet.close() == 0
    assert not any(Path(f"/proc/{pid}").exists() for pid in pids)


@pytest.mark.slow
def test_a_program_that_keeps_failing_ends_the_fleet_with_its_reason(tmp_path, stack, monkeypatch):
    need_nats_server()
    monkeypatch.setattr(local, "_RESTART_AFTER_S", 0)
    fleet = local.LocalFleet(tmp_path, sample.sites(1, ["east"]), ["east"], "", stack)
    (tmp_path / "broker.conf").write_text("colour: blue\n")
    fleet.start("broker")
    with pytest.raises(InputError, match=r"broker keeps failing: .*colour"):
        wait_for(lambda: None in fleet.revive())


def test_a_local_fleet_overwrites_nothing(tmp_path):
    (tmp_path / "mine").touch()
    result = run("local", "--dir", tmp_path)
    assert (result.exit_code, "is not empty" in result.output) == (2, True)


@pytest.mark.slow
def test_nats_server_accepts_the_written_configuration(fleet):
    (config := fleet.folder / "central.toml").write_text(CENTRAL.format(broker=4222))
    out = fleet.folder / "hub.conf"
    options = ["--config", config, "--pki", fleet.folder, "--out", out, "--cluster", 6222]
    assert "need each other" in run("broker-config", "hub", *options).output
    assert "NAME=HOST:PORT" in run("broker-config", "hub", *options, "--peer", "spare").output
    assert run("broker-config", "hub", *options, "--peer", "spare=6223").exit_code == 0
    subprocess.run([need_nats_server(), "-t", "-c", out], check=True, capture_output=True)
    assert re.findall('listen: "(.*)"', out.read_text()) == ["127.0.0.1:4222", "127.0.0.1:6222"]
    assert re.findall('user: "(.*?)"', out.read_text()) == [
        "CN=east,OU=central",
        "CN=MEM01,OU=station",
    ]


@pytest.mark.slow
def test_status_tells_a_missing_broker_from_a_missing_fleet(fleet, hub):
    config = fleet.folder / "central.toml"
    tls = '[tls]\nca = "ca.pem"\ncertificate = "east.pem"\nkey = "east.key"\n'
    config.write_text(tls + CENTRAL.format(broker=hub.address))
    result = run("status", "--wait", 1, "--config", config)
    assert result.exit_code == 1
    assert result.output.endswith("Stations: 1 unheard. Workers: 1 unheard.\n")
    hub.kill()
    result = run("status", "--config", config)
    assert result.exit_code == 3
    assert result.output == f"skymast: broker {hub.address}: Connection refused\n"


@pytest.mark.parametrize(
    ("setting", "peers", "heals"), [("", 0, True), ("heal = false", 0, False), ("", 1, False)]
)
def test_the_broker_keeps_leases_unless_they_are_unwanted_or_could_not_survive_a_broker(
    fleet, setting, peers, heals
):
    text = CENTRAL.format(broker=4222).replace("[fleet]", f"[fleet]\n{setting}")
    (config := fleet.folder / "central.toml").write_text(
        f'[central]\nsensors_worker = "west"{text}'
    )
    options = ["--cluster", 6222, "--peer", "spare=6223"] * peers
    output = run("broker-config", "hub", "--config", config, "--pki", fleet.folder, *options).output
    assert "max_payload" in output
    assert ("store_dir" in output, "$KV" in output) == (heals, heals)
    assert ("no worker takes over" in output) == bool(peers)
