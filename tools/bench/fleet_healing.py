"""Kills or stops each worker of a fleet on a real nats-server, and times the takeover."""

import math
import signal
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import groupby
from pathlib import Path

import click
import numpy as np

from station.operator.control.client import ask
from tools.bench import fleet_load
from tools.bench.fleet_driver import FleetDriver, real_status
from tools.bench.fleet_products import Products
from tools.bench.fleet_radars import MODE_AC_EVERY, Radars
from tools.bench.fleet_stand_in import Request
from tools.bench.report import BenchmarkReport
from tools.central.stations.fleet.local import BROKER, LocalFleet

RESTORED_S = 30

_WORKERS = ["worker1", "worker2", "worker3"]
_TIMEOUT_S = 60
_WEATHER, _EVERYTHING = {"fisb", "metar"}, {"fisb", "metar", "traffic"}


@click.command()
@click.option("--stations", default=12, show_default=True, type=click.IntRange(3, 700))
def main(stations: int) -> None:
    """The first worker starts with the sensors. Each that fails is brought back afterwards."""
    report = BenchmarkReport(f"Healing, with {len(_WORKERS)} workers and {stations} stations")
    with ExitStack() as stack:
        trial = _Trial(stations, stack)
        trial.fail(report, _WORKERS[0], signal.SIGKILL)
        trial.fail(report, trial.sensors_worker(), signal.SIGSTOP)
        holder = trial.sensors_worker()
        trial.fail(report, next(x for x in _WORKERS[::-1] if x != holder), signal.SIGKILL)
    report.finish()


class _Trial:
    """The first station is a real one, on the simulated radio."""

    def __init__(self, stations: int, stack: ExitStack) -> None:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="skymast-")))
        sites = fleet_load.sites(stations, _WORKERS)
        targets = round(stations * fleet_load.TARGETS_PER_STATION)
        clients = round(stations * fleet_load.CLIENTS_PER_STATION)
        sky = fleet_load.Sky(sites, targets, clients, [fleet_load.TERMINAL_SCAN_S])
        addresses = (fleet_load.FIRST_ADDRESS + np.flatnonzero(sky.wanted)).tolist()
        self._wanted = {each for each in addresses if each % MODE_AC_EVERY}
        first_without_adsb = fleet_load.FIRST_ADDRESS + clients
        self._mode_ac = sum(x >= first_without_adsb for x in {*addresses} - self._wanted)
        self._homes = {site.name: site.worker for site in sites}
        self._real = sites[0].name
        radars = stack.enter_context(closing(Radars(sites)))
        self._fleet = fleet = LocalFleet(
            folder, sites, _WORKERS, Products.TABLE + radars.table, stack
        )
        self._products = Products(fleet, sites)
        self._products.drop_batch()
        for name in (BROKER, *_WORKERS, self._real):
            fleet.start(name)
        status = real_status(fleet, self._real)
        self._driver = driver = FleetDriver(fleet, sites, [self._real], radars, sky, status)
        stack.enter_context(closing(driver))
        self._requests: list[Request] = []
        driver.requests, driver.targets = self._requests, targets
        driver.start()
        self._settle()

    def sensors_worker(self) -> str:
        def last_taken(name: str) -> str:
            lines = self._fleet.children[name].log.read_text().splitlines()
            return max((line for line in lines if "takes the sensors" in line), default="")

        return max(_WORKERS, key=last_taken)  # each line begins with its time

    def fail(self, report: BenchmarkReport, victim: str, how: signal.Signals) -> None:
        child, had_sensors = self._fleet.children[victim], victim == self.sensors_worker()
        ids_before = _track_ids(self._requests)
        self._requests.clear()
        self._driver.run(2)
        child.process.send_signal(how)
        failed_s = time.time()
        self._products.drop_batch()
        self._products.work_out_what_is_due(self._driver)
        # What was on its way at the failure does not count as restored.
        since_s = failed_s + 2
        title = f"{how.name} to {victim}{', which has the sensors' * had_sensors}"
        for name, subjects in (
            (f"{title}: weather and every target after", _WEATHER),
            ("  and the traffic claim after", _EVERYTHING),
        ):
            taken_s = self._wait(partial(self._is_complete, since_s, subjects))
            restored_s = time.time() - failed_s if math.isfinite(taken_s) else math.inf
            report.check(name, restored_s, "<=", RESTORED_S, "s")
        taken = (x.at_s for x in self._requests if self._homes[x.station] == victim != x.worker)
        report.note("  its stations were taken after", min(taken, default=math.inf) - failed_s, "s")
        report.check("  products lost", self._products.missing(self._driver.stations), "==", 0)
        if had_sensors:
            ids = _track_ids([each for each in self._requests if each.at_s > since_s])
            report.check("  track ids in use", min(len(ids), len(ids_before)), ">=", 1)
            report.check("  track ids used again", len(ids & ids_before), "==", 0)
        if how is signal.SIGKILL:
            child.kill()
            child.start()
        else:
            child.process.send_signal(signal.SIGCONT)
        report.check("  has its stations back after", self._settle(), "<=", RESTORED_S, "s")
        report.check("  tracks sent twice", _sent_twice(self._requests), "==", 0)
        report.check("  most changes of worker at a station", _changes(self._requests), "==", 2)

    def _settle(self) -> float:
        """Return how long it took until each station was fed by its own worker."""
        since_s = time.time()

        def are_home() -> bool:
            feeders = {x.station: x.worker for x in self._requests if x.at_s > since_s}
            return feeders == self._homes

        taken_s = self._wait(are_home)
        self._products.work_out_what_is_due(self._driver)
        since_s = time.time()
        if not math.isfinite(self._wait(lambda: not self._lacking(since_s))):
            logs = [self._fleet.children[name].log.read_text()[-1500:] for name in _WORKERS]
            raise SystemExit("\n".join([*logs, f"all workers run, but {self._lacking(since_s)}"]))
        return taken_s

    def _wait(self, until: Callable[[], bool]) -> float:
        taken_s = self._driver.run(_TIMEOUT_S, until)
        return taken_s if taken_s < _TIMEOUT_S else math.inf

    def _is_complete(self, since_s: float, subjects: set[str]) -> bool:
        return not self._lacking(since_s, subjects)

    def _lacking(self, since_s: float, subjects: set[str] = _EVERYTHING) -> str | None:
        """What of full service has not been seen since then."""
        recent = [each for each in self._requests if each.at_s > since_s]
        sent = {track["address"] for x in recent for track in x.message.get("tracks", ())}
        assured = {
            each.station
            for each in recent
            if {x["subject"] for x in each.message.get("claims", ()) if _is_good(x)} >= subjects
        }
        if unassured := self._homes.keys() - assured:
            return f"{len(unassured)} stations lack a claim"
        if unsent := self._wanted - sent:
            return f"{len(unsent)} of {len(self._wanted)} targets are not sent"
        if len(_track_ids(recent)) < self._mode_ac:
            return f"fewer than {self._mode_ac} targets without Mode S are sent"
        feeder = next(each.worker for each in reversed(recent) if each.station == self._real)
        connected = ask(self._fleet.config(self._real), "status")["central"]["connected"]
        if feeder not in connected:
            return f"the real station does not hear {feeder}"
        missing = self._products.missing(self._driver.stations)
        return f"{missing} products are missing" if missing else None


def _is_good(claim: dict[str, object]) -> bool:
    return "until" in claim and "because" not in claim


def _track_ids(requests: Sequence[Request]) -> set[int]:
    tracks = (track for each in requests for track in each.message.get("tracks", ()))
    return {track["address"] for track in tracks if track["address_type"] != "icao"}


def _sent_twice(requests: Sequence[Request]) -> int:
    """By the position and not the address, since two trackers would give it two track ids."""
    counts = Counter(
        (each.station, *(round(track[key], 2) for key in ("time", "lat", "lon")))
        for each in requests
        for track in each.message.get("tracks", ())
    )
    return counts.total() - len(counts)


def _changes(requests: Sequence[Request]) -> int:
    """Away and back is two. Two workers that fed a station at once would make more."""
    by_station = groupby(sorted(requests, key=lambda x: x.station), lambda x: x.station)
    return max(len(list(groupby(x.worker for x in own))) - 1 for _, own in by_station)


if __name__ == "__main__":
    main()
