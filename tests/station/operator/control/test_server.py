import getpass
import grp
import json
import multiprocessing
import os
import socket
import stat
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from firmware.settings import SettingError
from station.common.control_server import MAX_CALLERS, MAX_REQUEST_BYTES
from station.common.errors import InputError
from station.operator.control.client import ask
from station.operator.control.sockets import CHANGE_SOCKET, LOOK_SOCKET, socket_address
from tests.station.live import PATIENCE_S
from tests.station.operator.control.rig import FakeStation

OTHER_USER = 54_321


def connect(station, name):
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(PATIENCE_S)
    with socket_address(station.state_dir / name) as address:
        connection.connect(address)
    return connection


def send(station, name, data):
    with connect(station, name) as connection, connection.makefile("rb") as stream:
        connection.sendall(data + b"\n")
        try:
            return json.loads(stream.readline() or "null")
        except ConnectionResetError:
            return None


def test_without_groups_only_the_stations_user_may_connect(station):
    for name in (LOOK_SOCKET, CHANGE_SOCKET):
        assert stat.S_IMODE((station.state_dir / name).stat().st_mode) == 0o600
    assert stat.S_IMODE(station.state_dir.stat().st_mode) == 0o750


@pytest.mark.parametrize("command", ["reload", "set_mode"])
def test_the_socket_for_looking_changes_nothing(station, command):
    request = json.dumps({"command": command, "mode": "offline"}).encode()
    assert "only for looking" in send(station, LOOK_SOCKET, request)["error"]
    assert not station.view.changes


def test_the_user_name_comes_from_the_kernel_and_not_from_the_request(station):
    station.type("config", "reload", env={"USER": "other", "SSH_CONNECTION": None})
    send(station, CHANGE_SOCKET, b'{"command": "reload", "who": "other"}')
    assert station.view.changes == [("reload", getpass.getuser())] * 2


def _try_as(group_id, config, outcomes):
    os.setgroups([group_id])
    os.setgid(OTHER_USER)
    os.setuid(OTHER_USER)
    for command in ("status", "reload"):
        try:
            ask(config, command)
        except InputError as error:
            outcomes.put(str(error).rpartition(" ")[2])
        else:
            outcomes.put("done")


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can try as another user")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_each_group_may_do_what_it_is_named_for(monkeypatch):
    monkeypatch.delenv("SSH_CONNECTION", raising=False)
    looking, changing = [group for group in grp.getgrall() if group.gr_gid][:2]
    expected = {
        looking.gr_gid: ["done", "control.change_group"],
        changing.gr_gid: ["done", "done"],
        OTHER_USER: ["control.look_group", "control.change_group"],
    }
    with tempfile.TemporaryDirectory() as folder, closing(FakeStation(Path(folder))) as station:
        Path(folder).chmod(0o755)
        station.config.chmod(0o644)
        station.serve(look_group=looking.gr_name, change_group=changing.gr_name)
        ask(station.config, "status")  # another user may be unable to import what this needs
        fork = multiprocessing.get_context("fork")
        for group_id, wanted in expected.items():
            outcomes = fork.Queue()
            process = fork.Process(target=_try_as, args=(group_id, station.config, outcomes))
            process.start()
            assert [outcomes.get(timeout=PATIENCE_S) for _ in wanted] == wanted
            process.join()
        assert station.view.changes == [("reload", f"uid {OTHER_USER}")]
        assert stat.S_IMODE(station.state_dir.stat().st_mode) == 0o751


def test_an_unknown_group_is_refused_and_leaves_no_socket(stopped):
    with pytest.raises(SettingError, match=r"control\.change_group: there is no group nonesuch"):
        stopped.serve(change_group="nonesuch")
    assert not list(stopped.state_dir.iterdir())


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\xff\x00",
        b"[" * 4000,
        b"x" * 2 * MAX_REQUEST_BYTES,
        b'{"command": "dance"}',
        b'{"command": "events", "most": -1}',
        b'{"command": "set_mode"}',
        b'{"command": "reload", "ssh_client": "x), by somebody else"}',
    ],
    ids=["empty", "binary", "deep", "long", "unknown", "negative", "no-mode", "forged-client"],
)
def test_a_bad_request_gets_no_result_and_harms_nothing(station, data, caplog):
    assert "result" not in (send(station, CHANGE_SOCKET, data) or {})
    assert ask(station.config, "status")["station"] == "MEM01"
    assert not station.view.changes
    assert not caplog.records


def test_too_many_read_only_clients_do_not_block_a_change(station):
    with ExitStack() as crowd:
        for _ in range(MAX_CALLERS + 1):
            last = crowd.enter_context(connect(station, LOOK_SOCKET))
        assert last.recv(1) == b""
        assert station.type("mode", "offline").exit_code == 0
        station.stop_servers()
    assert not list(station.state_dir.iterdir())


def test_a_fault_in_the_station_is_logged_and_survived(station, caplog):
    station.view.logged = None
    assert "see its log" in station.type("events").stderr
    assert "TypeError" in caplog.text
    assert station.type("status").exit_code == 0


def test_the_socket_of_a_killed_station_means_none_and_is_replaced(stopped):
    with socket.socket(socket.AF_UNIX) as old, socket_address(stopped.state_dir / LOOK_SOCKET) as a:
        old.bind(a)
    assert stopped.type("status").exit_code == 3
    assert stopped.serve().type("status").exit_code == 0


def test_a_state_folder_may_have_a_path_too_long_for_a_socket(tmp_path):
    (folder := tmp_path / ("deep" * 40)).mkdir()
    with closing(FakeStation(folder)) as station:
        assert station.serve().type("status").exit_code == 0
