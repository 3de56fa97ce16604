"""`config check` and `run` refuse the same files, for the same reasons."""

import socket

import pytest

from tests.rig import STATION_TOML
from tests.station.backhaul.rig import Fleet
from tests.station.live import live_station
from tests.station.operator.control.rig import typed
from tests.support import skymast

NOT_OURS = "192.0.2.1"  # RFC 5737; it is only bound to, so nothing is sent
TLS = """[central.tls]
ca = "fleet/ca.pem"
certificate = "{}"
key = "{}"
allowed = ["east"]
"""


@pytest.fixture
def busy():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server.getsockname()[1]


@pytest.fixture
def free():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "table"),
    [
        ("feeds.beast", f'[feeds]\nbeast = "{NOT_OURS}:30005"'),
        ("feeds.aircraft_json", '[feeds]\naircraft_json = "absent/aircraft.json"'),
        ("feeds.aircraft_json", '[feeds]\naircraft_json = "."'),
        ("control.look_group", '[control]\nlook_group = "nonesuch"'),
        ("asterix.send_to", '[asterix]\nsend_to = ["no..host:8600"]'),
        ("page.listen", '[page]\nlisten = "{busy}"'),
        ("central.tls.", TLS.format("absent.pem", "absent.key")),
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_it_refuses_what_run_refuses(tmp_path, busy, key, table):
    (config := tmp_path / "station.toml").write_text(STATION_TOML + table.format(busy=busy))
    checked = typed("config", "check", "--config", config)
    assert not (tmp_path / "state").exists()
    ran = skymast("run", "--config", config)
    assert checked.exit_code == ran.returncode == 2
    assert checked.stderr.startswith(f"skymast: {config}: {key}")
    assert checked.stderr.splitlines() == ran.stderr.splitlines()[-1:]


def test_a_name_that_the_resolver_does_not_know_is_refused(stopped, monkeypatch):
    def resolve(host, *arguments, real=socket.getaddrinfo, **options):
        if host == "radar":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return real(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    stopped.config.write_text(STATION_TOML + '[asterix]\nsend_to = ["radar:8600"]')
    assert "send_to: radar:8600: Name or service" in stopped.type("config", "check").stderr


def test_two_listeners_on_one_port_are_refused_even_while_it_runs(station, free):
    tables = f'[feeds]\nhttp = "0.0.0.0:{free}"\n[page]\nlisten = "{free}"'
    station.config.write_text(STATION_TOML + tables)
    assert "already taken by feeds.http" in station.type("config", "check").stderr


@pytest.mark.slow
def test_a_port_is_no_fault_while_this_station_holds_it(tmp_path, free):
    with live_station(tmp_path, toml=STATION_TOML.replace(":0", f":{free}")) as station:
        assert typed("config", "check", "--config", station.config).exit_code == 0
        second = tmp_path / "second.toml"
        second.write_text(station.config.read_text().replace('"state"', '"second"'))
        assert "already in use" in typed("config", "check", "--config", second).stderr


def test_a_good_file_passes_and_nothing_is_made(tmp_path):
    _, certificate, key = Fleet(tmp_path / "fleet").files("MEM01")
    tables = TLS.format(certificate, key) + '[feeds]\naircraft_json = "state/aircraft.json"'
    (config := tmp_path / "station.toml").write_text(STATION_TOML + tables)
    assert typed("config", "check", "--config", config).exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"fleet", "station.toml"}
