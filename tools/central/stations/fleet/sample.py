"""Made-up stations, traffic and weather for a local fleet."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from tools.central.stations.settings import StationEntry
from tools.central.weather.sample import write_sample_folder

TABLES = '[weather]\nfolder = "weather"\n\n[scenario]\nfile = "scenario.toml"\n'

_LATITUDE, _LONGITUDE = 35.0424, -89.9767
_APART_DEG = 1.5  # about 75 NM, so that neighbours overlap
_LEG_DEG = 0.08
# Each station has a client, a target for ADS-R and one that only radar sees.
_EQUIPMENT = ('adsb_out = ["uat"]\nadsb_in = ["uat"]\n', 'adsb_out = ["1090"]\n', "")


def sites(count: int, workers: Sequence[str]) -> list[StationEntry]:
    """A line of stations, of which each worker has a stretch."""
    return [
        StationEntry(
            name=f"SIM{index + 1:02}",
            latitude=_LATITUDE,
            longitude=round(_LONGITUDE + index * _APART_DEG, 4),
            worker=workers[index * len(workers) // count],
        )
        for index in range(count)
    ]


def write_scenario(folder: Path, stations: Sequence[StationEntry]) -> None:
    now = datetime.now(UTC)
    flights = [
        _flight(site, 0xA00000 + 16 * index + number, number)
        for index, site in enumerate(stations)
        for number in range(len(_EQUIPMENT))
    ]
    start = f"start = {now:%Y-%m-%dT%H:%M:%SZ}  # so that all workers agree\n"
    (folder / "scenario.toml").write_text("\n".join([start, *flights]))


def write_weather(folder: Path) -> None:
    """The workers keep it current, round the first station."""
    write_sample_folder(folder / "weather", (_LATITUDE, _LONGITUDE), time.time())


def _flight(site: StationEntry, address: int, number: int) -> str:
    corners = [(1, 0), (0, 1), (-1, 0), (0, -1)]
    route = [
        [
            round(site.latitude + north * _LEG_DEG, 4),
            round(site.longitude + east * _LEG_DEG, 4),
            4500 + 1000 * number,
        ]
        for north, east in corners[number:] + corners[:number]
    ]
    return f'[[aircraft]]\naddress = "{address:06X}"\nroute = {route}\n{_EQUIPMENT[number]}'
