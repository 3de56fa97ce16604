"""The demo's files: a station, a central, and made-up traffic and weather round Memphis."""

import json
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from random import Random

import numpy as np

from firmware.geodesy.arrays import circle
from firmware.units import METRES_PER_NM
from station.common.address import Address
from tools.central.weather.sample import write_sample

STATION, CENTRAL, FLIGHTS, WEATHER = "station.toml", "central.toml", "flights.toml", "weather"
LATITUDE, LONGITUDE = 35.0424, -89.9767
OWN_ADDRESS = 0xA00000

_PLACE = f"latitude = {LATITUDE}\nlongitude = {LONGITUDE}"
_AIRCRAFT = 30
_CORNERS = 60
# In turn: the own aircraft's kind, two that only radar sees, and two on the other link.
_EQUIPMENT: tuple[dict[str, object], ...] = (
    {"adsb_out": ["uat"], "adsb_in": ["uat"]},
    {"transponder": "mode_c"},
    {"adsb_out": ["1090"], "adsb_in": ["1090"]},
    {"transponder": "mode_s"},
    {"adsb_out": ["1090"]},
)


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
    write_sample(folder / WEATHER, LATITUDE, LONGITUDE, now_s)
    (folder / WEATHER / "memphis.csv").write_text(f"ident,lat,lon\nKMEM,{LATITUDE},{LONGITUDE}\n")
    observed = f"{datetime.fromtimestamp(now_s, UTC):%d%H%M}Z 19012G18KT 10SM FEW045 24/16 A2998"
    (folder / WEATHER / "memphis.txt").write_text(f"METAR KMEM {observed} RMK SAMPLE ONLY\n")


def write_flights(folder: Path, now_s: float) -> None:
    start = f"start = {datetime.fromtimestamp(now_s, UTC):%Y-%m-%dT%H:%M:%SZ}\n"
    (folder / FLIGHTS).write_text("\n".join([start, *map(_flight, range(_AIRCRAFT))]))


def _flight(number: int) -> str:
    """Each flies a circle. The own aircraft's is small, and round the airport."""
    chance = Random(number)
    lat, lon = circle(LATITUDE, LONGITUDE, chance.uniform(2, 12) * METRES_PER_NM * bool(number), 8)
    centre = chance.randrange(8)
    radius_m = (chance.uniform(4, 9) if number else 3) * METRES_PER_NM
    corners = np.column_stack(circle(lat[centre], lon[centre], radius_m, _CORNERS)).round(4)
    corners = np.roll(corners, chance.randrange(_CORNERS), axis=0)[:: chance.choice([1, -1])]
    altitude_ft = 500 * chance.randrange(4, 15) if number else 4500
    keys = {
        "address": f"{OWN_ADDRESS + number:06X}",
        "callsign": f"DEMO{number:02}" if number else "OWN",
        "code": f"{0o4000 + number:o}",
        "speed_kt": chance.randrange(90, 240),
        **_EQUIPMENT[number % len(_EQUIPMENT)],
        "route": [[*corner, altitude_ft] for corner in corners.tolist()],
    }
    return "[[aircraft]]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in keys.items())
