"""A national fleet on a real nats-server: latency, cost, kills and isolation.

See docs/evidence/fleet.md.
"""

import math
import os
import resource
import tempfile
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import cbor2
import click
import numpy as np

from station.backhaul import subjects
from station.operator.control.client import ask
from tools.bench import fleet_load
from tools.bench.fleet_driver import FleetDriver, real_status
from tools.bench.fleet_products import Products
from tools.bench.report import BenchmarkReport
from tools.central.stations.fleet.local import BROKER, LocalFleet
from tools.central.stations.fleet.processes import Child

LATENCY_S = 0.4
RADAR = "radar"

_WARM_UP_S = 8
_COST_ROUNDS = 3


@click.command()
@click.option("--stations", default=700, show_default=True, type=click.IntRange(4, 700))
@click.option("--workers", default=2, show_default=True, type=click.IntRange(1, 4))
@click.option("--seconds", default=30, show_default=True, help="Of each measurement.")
def main(stations: int, workers: int, seconds: int) -> None:
    """Targets and clients are in proportion to the stations."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    targets = round(stations * fleet_load.TARGETS_PER_STATION)
    clients = round(stations * fleet_load.CLIENTS_PER_STATION)
    report = BenchmarkReport(f"{stations} stations, {targets:,} targets, {clients:,} clients")
    names = [f"worker{index + 1}" for index in range(workers)]
    sites = fleet_load.sites(stations, names)
    real = [sites[0].name, sites[-1].name]
    sky = fleet_load.Sky(sites, 2 * targets, clients)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="skymast-")))
        fleet = LocalFleet(folder, sites, [RADAR, *names], Products.TABLE, stack)
        products = Products(fleet, sites)
        for name in (BROKER, *names, *real):
            fleet.start(name)
        driver = FleetDriver(fleet, sites, real, RADAR, sky, real_status(fleet, real[0]))
        stack.enter_context(closing(driver))
        driver.start()
        driver.targets = targets
        driver.run(_WARM_UP_S)
        _latency(report, driver, fleet, names, seconds)
        _real_stations(report, fleet, real)
        _cost(report, driver, [fleet.children[name] for name in (BROKER, *names)], clients, seconds)
        _isolation(report, driver, fleet)
        for victim in (BROKER, names[0]):
            products.kill(report, driver, victim)
    report.finish()


def _latency(
    report: BenchmarkReport,
    driver: FleetDriver,
    fleet: LocalFleet,
    workers: Sequence[str],
    seconds: int,
) -> None:
    processes = {
        "the broker": [fleet.children[BROKER].process.pid],
        "the workers": [fleet.children[name].process.pid for name in workers],
        "the stand-ins": [os.getpid()],
    }
    began_s, before_s = time.monotonic(), [_cpu_s(pids) for pids in processes.values()]
    latencies_s, lost = driver.measure(seconds)
    taken_s = time.monotonic() - began_s
    timely = sum(latency_s <= LATENCY_S for latency_s in latencies_s)
    share = 100 * timely / max(1, len(latencies_s) + lost)
    report.check(f"Updates at their station within {LATENCY_S} s", share, ">=", 99, "%")
    report.note("  updates that came", len(latencies_s) / seconds, "a second")
    report.note("  updates that should have come and did not", lost)
    for percent in (50, 99) if latencies_s else ():
        report.note(f"  {percent} % came within", float(np.percentile(latencies_s, percent)), "s")
    for (name, pids), start_s in zip(processes.items(), before_s, strict=True):
        report.note(f"  CPU of {name}", (_cpu_s(pids) - start_s) / taken_s, "cores")


def _real_stations(report: BenchmarkReport, fleet: LocalFleet, names: Sequence[str]) -> None:
    statuses = [ask(fleet.config(name), "status") for name in names]
    sent = [
        sum(link[kind]["sent"] for link in status["counts"].values() for kind in ("tisb", "adsr"))
        for status in statuses
    ]
    report.check("Traffic messages sent by the quieter real station", min(sent), ">=", 1)
    slowest_ms = max(status["traffic"]["latency_p99_ms"] or math.inf for status in statuses)
    report.check("  99 % on the air within", slowest_ms, "<=", 1500, "ms")


def _cost(
    report: BenchmarkReport,
    driver: FleetDriver,
    children: Sequence[Child],
    clients: int,
    seconds: int,
) -> None:
    """Measure CPU with the clients alone, with all other targets, and with twice as many others.

    The three loads alternate, since a machine's speed drifts.
    """
    targets, pids = driver.targets, [child.process.pid for child in children]
    cores = dict.fromkeys((clients, targets, 2 * targets - clients), 0.0)
    for count in [*cores] * _COST_ROUNDS:
        driver.targets, before_s = count, _cpu_s(pids)
        taken_s = driver.run(seconds / _COST_ROUNDS)
        cores[count] += (_cpu_s(pids) - before_s) / taken_s / _COST_ROUNDS
    driver.targets = targets
    least, full, most = cores.values()
    # A cost that grew as the square would give 2. Figures that do not even rise show nothing.
    ratio = (most - least) / (2 * (full - least)) if least < full < most else math.inf
    report.check("Cost of a target, with twice as many", ratio, "<=", 1.25, "times")
    for count, used in cores.items():
        report.note(f"  CPU of broker and workers at {count:,} targets", used, "cores")


def _isolation(report: BenchmarkReport, driver: FleetDriver, fleet: LocalFleet) -> None:
    """Each station tries to subscribe and to publish to the next station's subjects."""
    workers = {name: worker for worker, names in fleet.stations_by_worker.items() for name in names}
    stations, forged = driver.stations, cbor2.dumps({"type": "adsb", "trespass": True})
    tries = 0
    for station, other in zip(stations, [*stations[1:], stations[0]], strict=True):
        to = subjects.to_station(other.name, workers[other.name])
        for subject in (to, subjects.from_station(other.name, "adsb")):
            station.subscribe(subject)
            station.publish(subject, forged)
            tries += 2

    def refused() -> int:
        return sum(b"Permissions Violation" in line for s in stations for line in s.errors)

    driver.run(_WARM_UP_S, lambda: refused() >= tries)
    driver.run(2)
    report.check("Uses of another station's subjects refused", refused(), "==", tries)
    report.check(
        "  messages that got through", sum(s.forbidden_messages for s in stations), "==", 0
    )


def _cpu_s(pids: Iterable[int]) -> float:
    stats = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")


if __name__ == "__main__":
    main()
