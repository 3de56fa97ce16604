"""The demo's files: a station, a central, and made-up traffic and weather round Memphis."""

import json
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

from station.common.address import Address
from tools.central.scenario.sample import sample_flights
from tools.central.weather.sample import write_sample_folder

STATION, CENTRAL, FLIGHTS, WEATHER = "station.toml", "central.toml", "flights.toml", "weather"
LATITUDE, LONGITUDE = 35.0424, -89.9767

_PLACE = f"latitude = {LATITUDE}\nlongitude = {LONGITUDE}"
_AIRCRAFT = 30
_CORNERS = 60


def has_tracker() -> bool:
    return find_spec("scipy") is not None


def write_station(folder: Path, central: str, uat_feed: Address, es_feed: Address) -> None:
    (folder / STATION).write_text(f"""\
[station]
name = "MEM01"
{_PLACE}
site_id = 12
state_dir = "state"

[uat]
channels = [4, 12, 20]

[central]
dial = ["{central}"]
listen = "127.0.0.1:0"  # any free port

[feeds]  # in place of an antenna: the made-up aircraft's ADS-B
dump978_input = "{uat_feed}"
beast_input = "{es_feed}"

[recorder]
inputs = true
""")


def write_central(folder: Path) -> None:
    radar = f'\n[[sensors.radars]]\nname = "MEM"\nsac = 0\nsic = 1\n{_PLACE}\n'
    (folder / CENTRAL).write_text(f"""\
[[stations]]
name = "MEM01"
{_PLACE}
tier = "medium"

[central]
listen = "127.0.0.1:0"

[weather]
folder = "{WEATHER}"

[scenario]
file = "{FLIGHTS}"
radar = {json.dumps(has_tracker())}
adsb = false  # the station hears it
{radar if has_tracker() else ""}""")


def write_weather(folder: Path, now_s: float) -> None:
    write_sample_folder(folder / WEATHER, (LATITUDE, LONGITUDE), now_s)
    (folder / WEATHER / "memphis.csv").write_text(f"ident,lat,lon\nKMEM,{LATITUDE},{LONGITUDE}\n")
    observed = f"{datetime.fromtimestamp(now_s, UTC):%d%H%M}Z 19012G18KT 10SM FEW045 24/16 A2998"
    (folder / WEATHER / "memphis.txt").write_text(f"METAR KMEM {observed} RMK SAMPLE ONLY\n")


def write_flights(folder: Path, now_s: float) -> None:
    start = f"start = {datetime.fromtimestamp(now_s, UTC):%Y-%m-%dT%H:%M:%SZ}\n"
    flights = sample_flights((LATITUDE, LONGITUDE), _AIRCRAFT, _CORNERS)
    (folder / FLIGHTS).write_text(f"{start}\n{flights}")
