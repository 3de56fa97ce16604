"""Kills a program of the fleet while products are on their way, and counts what is lost."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime

from station.common.files import write_whole
from station.operator.control.client import ask
from tools.bench.fleet_driver import FleetDriver
from tools.bench.fleet_stand_in import StandIn
from tools.bench.report import BenchmarkReport
from tools.central.stations.fleet.local import LocalFleet
from tools.central.stations.settings import StationEntry
from tools.central.weather.evidence import NOTICE_PREFIX
from tools.central.weather.service import WeatherService
from tools.central.weather.settings import WeatherSettings

_BATCHES = "QXYZJV"
_DOWN_S = 3
_TIMEOUT_S = 120


class Products:
    """What each station should hold comes from a weather service that reads the same folder."""

    TABLE = '[weather]\nfolder = "weather"\n'

    def __init__(self, fleet: LocalFleet, sites: Sequence[StationEntry]) -> None:
        self._fleet = fleet
        self._folder = fleet.folder / "weather"
        self._folder.mkdir()
        places = [
            f"{_airport(letter, index)},{site.latitude},{site.longitude}\n"
            for letter in _BATCHES
            for index, site in enumerate(sites)
        ]
        (self._folder / "places.csv").write_text("".join(["ident,lat,lon\n", *places]))
        self._weather = WeatherService(
            WeatherSettings(folder=self._folder, settle_s=0), sites, lambda _: None
        )
        self._airports = len(sites)
        self._batches = 0
        self._wanted: dict[str, set[str]] = {}

    def kill(self, report: BenchmarkReport, driver: FleetDriver, victim: str) -> None:
        """Kill `victim` while one batch is half delivered, and add another while it is down."""
        child = self._fleet.children[victim]
        fed = self._fleet.stations_by_worker.get(victim)
        watched = [s for s in driver.stations if fed is None or s.name in fed]

        def held() -> int:
            return sum(len(station.products) for station in watched)

        before = held()
        self.drop_batch()
        driver.run(_TIMEOUT_S, lambda: held() > before)
        child.kill()
        self.drop_batch()
        self.work_out_what_is_due(driver)
        wanted, missing = self._wanted, self.missing
        owed = missing(driver.stations)
        child.start()
        stand_ins = [station for station in driver.stations if not station.mute]
        taken_s = driver.run(
            _TIMEOUT_S, lambda: not (missing(stand_ins) or missing(driver.stations))
        )
        report.check(f"Products lost by killing {victim}", missing(driver.stations), "==", 0)
        report.check("  undelivered when it was started again", owed, ">=", 1)
        report.note("  products that the stations hold", sum(map(len, wanted.values())))
        report.note("  all delivered after", taken_s, "s")

    def work_out_what_is_due(self, driver: FleetDriver) -> None:
        """It takes a few seconds."""
        for _ in range(_DOWN_S):
            driver.run(1)
            self._weather.poll(time.time())
        self._wanted = {  # a station that takes assurances makes its own outage notices
            s.name: {x for x in self._weather.products(s.name) if not x.startswith(NOTICE_PREFIX)}
            for s in driver.stations
        }
        if min(map(len, self._wanted.values())) < self._batches:
            raise SystemExit("a station is not due even the reports of its own airports")

    def missing(self, stations: Sequence[StandIn]) -> int:
        return sum(len(self._wanted[each.name] - self._holdings(each)) for each in stations)

    def _holdings(self, station: StandIn) -> set[str]:
        if station.mute:
            return {row["id"] for row in ask(self._fleet.config(station.name), "queue")["rows"]}
        return set(station.products)

    def drop_batch(self) -> None:
        """A METAR from a new airport beside each station."""
        letter, now = _BATCHES[self._batches], datetime.now(UTC)
        text = "".join(
            f"METAR {_airport(letter, index)} {now:%d%H%M}Z 18008KT 10SM FEW040 22/12 A3002=\n"
            for index in range(self._airports)
        )
        write_whole(self._folder / f"{letter}.txt", text.encode())
        self._batches += 1


def _airport(letter: str, index: int) -> str:
    return letter + "".join(chr(ord("A") + index // 26**place % 26) for place in range(3))
