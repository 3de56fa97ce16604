"""`skymast central status` against a real central and station, on loopback."""

import asyncio
import json
import os
import re
import signal
import socket
from contextlib import ExitStack

import pytest
from click.testing import CliRunner

from station.cli import main
from station.common import control_socket
from station.common.control_socket import Peer
from tests.station.live import live_station, wait_for
from tests.station.operator.page.serving import fetch, metrics_in
from tests.tools.central.chain import CENTRAL_TOML
from tests.tools.central.test_command import dialling, live_central
from tools.central.status import server
from tools.central.status.client import socket_name

pytestmark = pytest.mark.slow


def status(folder, *words):
    words = ["central", "status", "--config", str(folder / "central.toml"), *words]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def process_id(folder):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(socket_name(folder / "central.toml", "central"))
        return control_socket.peer_of(connection).process_id


def test_it_follows_a_central_from_well_to_alarm_to_hung_to_stopped(tmp_path, monkeypatch):
    with ExitStack() as stations:
        toml = dialling(stations.enter_context(live_station(tmp_path)))
        toml += '[central]\nmetrics = "127.0.0.1:0"\n'
        with live_central(tmp_path, toml) as log:
            wait_for(lambda: "feeds 1 of 1" in status(tmp_path).stdout)
            result = status(tmp_path, "--json")
            assert (result.exit_code, json.loads(result.stdout)["version"]) == (0, 1)
            served = fetch(int(re.search(r":(\d+)/metrics", log())[1]), "/metrics").body
            for text in (served, status(tmp_path, "--prometheus").stdout_bytes):
                assert metrics_in(text)["worker_station_connected", "MEM01"] == 1

            (tmp_path / "central.toml").write_text(toml + "[traffic")
            wait_for(lambda: "settings: the saved file is refused" in status(tmp_path).stdout)

            stations.close()
            wait_for(lambda: status(tmp_path).exit_code == 1)
            assert "ALARM    station MEM01: not connected" in status(tmp_path).stdout

            monkeypatch.setattr(control_socket, "ANSWER_TIMEOUT_S", 0.2)
            os.kill(central := process_id(tmp_path), signal.SIGSTOP)
            try:
                result = status(tmp_path)
            finally:
                os.kill(central, signal.SIGCONT)
            assert result.exit_code == 3
            assert f"the central (process {central}) is hung" in result.stderr
    result = status(tmp_path, "--prometheus")
    assert (result.exit_code, metrics_in(result.stdout_bytes)) == (3, {("worker_up",): 0})
    assert "no central is running here with this file" in result.stderr


def test_a_mistyped_path_is_not_taken_for_a_stopped_central(tmp_path):
    result = status(tmp_path)
    assert (result.exit_code, "No such file" in result.stderr) == (2, True)


def test_with_several_workers_here_one_must_be_named(tmp_path):
    (tmp_path / "central.toml").write_text(CENTRAL_TOML)
    with socket.socket(socket.AF_UNIX) as east, socket.socket(socket.AF_UNIX) as west:
        east.bind(socket_name(tmp_path / "central.toml", "east"))
        west.bind(socket_name(tmp_path / "central.toml", "west"))
        assert "choose a --worker of east, west" in status(tmp_path).stderr
        assert status(tmp_path, "--worker", "north").exit_code == 3


def test_another_user_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "peer_of", lambda _: Peer(1, os.geteuid() + 1, 0))
    path = tmp_path / "central.toml"

    async def ask():
        serving = asyncio.create_task(server.serve_status(path, "central", None, pytest.fail))
        await asyncio.sleep(0)
        result = await asyncio.to_thread(status, tmp_path)
        serving.cancel()
        return result

    assert "for the central's user, and root" in asyncio.run(ask()).stderr
