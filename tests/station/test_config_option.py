"""Which configuration a command uses when it is given none."""

import pytest

from station.client import LinkError
from station.commands import _push_target
from station.common import config_option
from station.operator.control import client
from tests.rig import STATION_TOML
from tests.station.in_process import skymast_in_process as skymast
from tests.tools.central.chain import CENTRAL_TOML


@pytest.fixture(autouse=True)
def system(tmp_path, monkeypatch):
    """The path of the system's file, which does not exist yet. The current folder is empty."""
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.delenv("SKYMAST_CONFIG", raising=False)
    monkeypatch.setattr(config_option, "SYSTEM_FILE", tmp_path / "system.toml")
    return tmp_path / "system.toml"


@pytest.fixture
def running(monkeypatch):
    """MEM01 answers on every control socket. This is the list of the commands that it gets."""
    commands = []

    def exchange(path, request):
        commands.append(request["command"])
        return {"result": {"station": "MEM01", "rows": []}}

    monkeypatch.setattr(client, "_exchange", exchange)
    return commands


def write(path, name):
    path.write_text(STATION_TOML.replace("MEM01", name))


@pytest.mark.parametrize(
    ("exist", "variable", "chosen", "remark"),
    [
        ("LOCAL", None, "LOCAL", ""),
        ("SYSTEM", "system.toml", "SYSTEM", ""),
        ("LOCAL SYSTEM", "system.toml", "SYSTEM", "add --config station.toml"),
        ("LOCAL SYSTEM", None, "LOCAL", "for the system's, add --config"),
        ("LOCAL", "system.toml", "LOCAL", ""),
        ("LOCAL", "here/station.toml", "LOCAL", ""),
    ],
)
def test_a_choice_between_two_stations_is_never_silent(
    tmp_path, monkeypatch, system, exist, variable, chosen, remark
):
    for name in exist.split():
        write(system if name == "SYSTEM" else config_option.STATION_FILE, name)
    if variable:
        monkeypatch.setenv("SKYMAST_CONFIG", str(tmp_path / variable))
    result = skymast("config", "check")
    assert f"good: {chosen} on" in result.stdout
    assert remark in result.stderr
    assert ("using" in result.stderr) == bool(remark)


def test_a_mistyped_variable_does_not_fall_back_on_this_folder(monkeypatch):
    write(config_option.STATION_FILE, "LOCAL")
    monkeypatch.setenv("SKYMAST_CONFIG", "mistyped.toml")
    assert skymast("config", "check").returncode == 2


def test_a_file_that_is_named_needs_no_remark(system):
    write(config_option.STATION_FILE, "LOCAL")
    write(system, "SYSTEM")
    result = skymast("config", "check", "--config", system)
    assert ("SYSTEM" in result.stdout, "using" in result.stderr) == (True, False)


@pytest.mark.parametrize("command", ["run", "status", "mode", "doctor", "central run"])
def test_with_no_file_a_command_says_how_to_get_one(command):
    result = skymast(*command.split())
    assert (result.returncode, "skymast init" in result.stderr) == (2, True)


def test_the_central_finds_its_own_file():
    config_option.CENTRAL_FILE.write_text(CENTRAL_TOML)
    assert "central.toml: good" in skymast("central", "check").stdout


@pytest.mark.parametrize(
    ("listen", "answering", "reached", "remark"),
    [
        ("0.0.0.0:7001", [(7001, "c.key"), (7978, None)], (7001, "c.key"), "is for MEM01, at"),
        ("0.0.0.0:7001", [(7978, None)], (7978, None), "refused; trying the default"),
        ("0.0.0.0:7001", [(7001, "another.key"), (7978, None)], None, "wrong key"),
        ("0.0.0.0:7978", [(7978, None)], (7978, None), "wrong key; trying the default"),
        ("192.0.2.1:7001", [(7001, "c.key"), (7978, None)], (7978, None), "no fixed port of loop"),
    ],
)
def test_push_takes_this_folders_station_only_if_it_runs_on_this_computer(
    monkeypatch, capsys, listen, answering, reached, remark
):
    def client(address, tls, timeout_s):
        assert address.host == "127.0.0.1"
        if address.port not in dict(answering):
            error = LinkError("refused")
            error.__context__ = ConnectionRefusedError()
            raise error
        if (peer := (address.port, tls and tls.key.name)) not in answering:
            raise LinkError("wrong key")
        return peer

    monkeypatch.setattr(_push_target, "Client", client)
    files = 'ca = "a.pem"\ncertificate = "b.pem"\nkey = "b.key"\n'
    station = STATION_TOML.replace("127.0.0.1:0", listen)
    config_option.STATION_FILE.write_text(f'{station}[central.tls]\nallowed = ["c"]\n{files}')
    config_option.CENTRAL_FILE.write_text(f"[tls]\n{files.replace('b.', 'c.')}")
    if reached:
        assert _push_target.connect(None, None, None) == reached
        assert remark in capsys.readouterr().err
    else:
        with pytest.raises(LinkError, match=remark):
            _push_target.connect(None, None, None)


@pytest.mark.parametrize("command", ["mode offline", "config reload"])
def test_another_sites_file_in_this_folder_changes_nothing(running, monkeypatch, command):
    """Site files that leave out `state_dir` all lead to the one station on this computer."""
    write(config_option.STATION_FILE, "LIT02")
    result = skymast(*command.split())
    assert (result.returncode, running) == (2, ["status"])
    assert "is for LIT02, but the station that runs here is MEM01" in result.stderr
    assert skymast(*command.split(), "--config", "station.toml").returncode == 0
    with monkeypatch.context() as patched:
        patched.setenv("SKYMAST_CONFIG", "station.toml")
        assert skymast(*command.split()).returncode == 0
    write(config_option.STATION_FILE, "MEM01")
    assert skymast(*command.split()).returncode == 0


@pytest.mark.parametrize("command", [["status"], ["central", "status"], ["up"], ["up", "nem"]])
def test_from_the_folder_above_a_station_its_folder_is_named(tmp_path, command):
    (folder := tmp_path / "here/mem").mkdir()
    (folder / "station.toml").touch()
    (folder / "central.toml").touch()
    assert skymast(*command).stderr.rstrip(".\n").endswith(": mem")


def test_up_inside_the_folder_that_it_names_says_to_name_none(tmp_path):
    write(tmp_path / "here/station.toml", "MEM01")
    assert "name no folder" in skymast("up", "here").stderr
