"""A hung central and its standby, as real processes on loopback."""

import signal
import subprocess
import time
from contextlib import ExitStack

import pytest

from tests.rig import STATION_TOML
from tests.station.live import live_station, wait_for
from tests.support import SKYMAST
from tests.tools.central.chain import CENTRAL_TOML

TOML = CENTRAL_TOML.replace('address = "127.0.0.1:7978"', '[central]\nlisten = "0"')
TOML += '[weather]\nfolder = "weather"\nexpected = []\n'


def start_central(folder, airport, stack):
    """Returns the process and its address. Its one METAR tells it from another central."""
    (weather := folder / "weather").mkdir(parents=True)
    (weather / "places.csv").write_text(f"ident,lat,lon\n{airport},35,-90\n")
    observed = time.strftime("%d%H%MZ 18008KT 10SM CLR 22/12 A3002", time.gmtime())
    (weather / "metars.txt").write_text(f"METAR {airport} {observed}=\n")
    (config := folder / "central.toml").write_text(TOML)
    with (log := folder / "central.log").open("w") as file:
        process = subprocess.Popen([*SKYMAST, "central", "run", "--config", config], stderr=file)
    stack.enter_context(process)
    stack.callback(process.kill)
    wait_for(lambda: "connect at" in log.read_text())
    return process, log.read_text().split("connect at ")[1].split()[0]


@pytest.mark.slow
def test_a_station_leaves_a_hung_central_for_its_standby_within_30_s(tmp_path):
    with ExitStack() as stack:
        main, main_address = start_central(tmp_path / "main", "XAAA", stack)
        _, standby_address = start_central(tmp_path / "standby", "XBBB", stack)
        dial = f'dial = ["{main_address}", "{standby_address}"]'
        toml = STATION_TOML.replace('listen = "127.0.0.1:0"', dial)
        station = stack.enter_context(live_station(tmp_path, toml=toml))
        wait_for(lambda: station.status()["fisb"]["products"] == 1)
        assert station.status()["central"]["connected"] == [main_address]

        main.send_signal(signal.SIGSTOP)

        def standby_serves():
            status = station.status()
            fisb = status["fisb"]
            return status["on_air"] and fisb["products"] == 2 and not fisb["unavailable"]

        wait_for(standby_serves, 30)
        assert station.status()["central"]["connected"] == [standby_address]
        assert "nothing heard for 12 s" in station.log()
