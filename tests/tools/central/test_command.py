"""`skymast central` against real stations, on loopback."""

import signal
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from tests.rig import STATION_TOML
from tests.station.live import live_station, wait_for
from tests.support import SKYMAST, skymast
from tests.tools.central.chain import CENTRAL_TOML
from tests.tools.central.test_end_to_end import CLIENT, TARGET, flight

pytestmark = pytest.mark.slow

SCENARIO = '[scenario]\nfile = "flights.toml"\n'
TLS = '[tls]\nca = "pki/ca.pem"\ncertificate = "pki/east.pem"\nkey = "pki/east.key"\n'
STATION_TLS = """
[central.tls]
ca = "pki/ca.pem"
certificate = "pki/{0}.pem"
key = "pki/{0}.key"
allowed = ["east"]
"""


@contextmanager
def live_central(folder, toml):
    """Yields a function that reads its log."""
    (folder / "central.toml").write_text(toml)
    own = flight(CLIENT, 0, 0, adsb_out=["uat"], adsb_in=["uat"])
    others = (flight(TARGET + n, 1, n / 2, adsb_out=["1090"]) for n in range(2))
    (folder / "flights.toml").write_text(own + "".join(others))
    with (folder / "central.log").open("w") as log:
        command = [*SKYMAST, "central", "run", "--config", folder / "central.toml"]
        process = subprocess.Popen(command, stderr=log)
    try:
        yield (folder / "central.log").read_text
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
        assert "Traceback" not in (folder / "central.log").read_text()
    finally:
        process.kill()


def dialling(station):
    return CENTRAL_TOML.replace("127.0.0.1:7978", station.status()["central"]["listening"])


def addresses_sent(client, seconds):
    reports = client.reports("sent", seconds=seconds)
    return {track["address"] for report in reports for track in report["tracks"]}


@pytest.fixture
def pki(tmp_path):
    for words in ("init", "issue central east", "issue station MEM01", "issue station LIT01"):
        assert skymast("pki", *words.split(), "--dir", tmp_path / "pki").returncode == 0


def test_a_saved_filter_takes_effect_and_a_bad_one_changes_nothing(tmp_path):
    """E149"""
    with live_station(tmp_path) as station, station.client() as client:
        toml = dialling(station) + SCENARIO
        with live_central(tmp_path, toml) as log:
            wait_for(lambda: addresses_sent(client, 2) == {TARGET, TARGET + 1})
            (tmp_path / "central.toml").write_text(toml + '[traffic]\nsuppress_addresses = ["A"]')
            wait_for(lambda: "refused, and unchanged" in log())
            (tmp_path / "central.toml").write_text(
                toml + '[traffic]\nsuppress_addresses = ["A00001"]\nvolumes = "v.json"'
            )
            wait_for(lambda: "refused, and unchanged: " + str(tmp_path / "v.json") in log())
            (tmp_path / "v.json").write_text('{"features": []}')
            wait_for(lambda: addresses_sent(client, 3) == {TARGET + 1})
            assert log().count("MEM01: connected") == 1


def test_a_saved_tier_or_look_ahead_takes_effect(tmp_path):
    """E210, E212"""
    (folder := tmp_path / "weather").mkdir()
    (folder / "places.csv").write_text("ident,lat,lon\nXAAA,35,-90\nXBBB,40,-90\nXCCC,45,-90\n")
    observed = time.strftime("%d%H%MZ 18008KT 10SM CLR 22/12 A3002", time.gmtime())
    (folder / "m.txt").write_text("".join(f"METAR X{3 * x} {observed}=\n" for x in "ABC"))
    with live_station(tmp_path) as station, station.client() as client:
        toml = dialling(station) + '[weather]\nfolder = "weather"\n'
        with live_central(tmp_path, toml.replace("medium", "low")) as log:
            for count, more in enumerate(["", "look_ahead_nm.medium.metar = 700"], 1):
                wait_for(lambda count=count: len(client.inventory()) == count)
                (tmp_path / "central.toml").write_text(toml + more)
            wait_for(lambda: len(client.inventory()) == 3)
            assert "restart" not in log()


@pytest.mark.usefixtures("pki")
def test_a_station_dials_in_over_tls_and_another_cannot_take_its_name(tmp_path):
    listening = CENTRAL_TOML.replace('address = "127.0.0.1:7978"', '[central]\nlisten = "0"')
    with live_central(tmp_path, listening + TLS) as log:
        wait_for(lambda: "connect at" in log())
        address = log().split("connect at ")[1].split()[0]
        with socket.create_connection(("127.0.0.1", int(address.split(":")[1]))) as stranger:
            stranger.sendall(b"GET / HTTP/1.0\r\n\r\n")
            wait_for(lambda: "refused 127.0.0.1" in log())
        toml = STATION_TOML.replace('listen = "127.0.0.1:0"', f'dial = ["{address}"]')
        with live_station(tmp_path, STATION_TLS.format("LIT01"), toml=toml):
            wait_for(lambda: "the certificate is not that of station MEM01" in log())
        assert "MEM01: connected" not in log()
        with live_station(tmp_path, STATION_TLS.format("MEM01"), toml=toml):
            wait_for(lambda: "MEM01: connected" in log())
        wait_for(lambda: "MEM01: lost" in log())


def test_the_wrong_station_at_an_address_is_not_fed(tmp_path):
    with live_station(tmp_path) as station:
        toml = dialling(station).replace("MEM01", "LIT01")
        with live_central(tmp_path, toml) as log:
            wait_for(lambda: "the station there is 'MEM01'" in log())
            assert "LIT01: connected" not in log()
            shown = skymast("central", "status", "--json", "--config", tmp_path / "central.toml")
            assert "not connected: the station there is 'MEM01'" in shown.stdout


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("", "stations: is missing"),
        (CENTRAL_TOML * 2, "stations: two are named MEM01"),
        (CENTRAL_TOML.replace("127.0.0.1", "mem01.invalid"), "is not loopback, so it needs [tls]"),
        (CENTRAL_TOML.replace("address", "#"), "stations[0].address: is needed"),
        (CENTRAL_TOML + 'worker = "a"', "stations[0].worker: needs [fleet]"),
        (
            CENTRAL_TOML + "[traffic]\nrange = 5",
            "traffic.range: unknown key; did you mean range_nm",
        ),
        (CENTRAL_TOML + '[traffic]\nvolumes = "v.json"', "v.json: No such file"),
        (CENTRAL_TOML + SCENARIO, "flights.toml: No such file"),
        (CENTRAL_TOML + '[weather]\nfolder = "."\nlook_ahead_nm.lo.metar = 5', "is no tier"),
        (CENTRAL_TOML + TLS, "tls.ca: "),
    ],
)
def test_bad_settings_get_one_line(tmp_path, toml, cause):
    (tmp_path / "central.toml").write_text(toml)
    result = skymast("central", "check", "--config", tmp_path / "central.toml")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr
