"""A central with a third of the CPU that it needs, directly and through NATS.

See docs/evidence/fleet.md.
"""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import click
import numpy as np

from firmware.schedule.evidence import TRAFFIC_STARTING
from tools.bench import fleet_load
from tools.bench.fleet_driver import FleetDriver, real_status
from tools.bench.fleet_radars import Radars
from tools.bench.fleet_stand_in import DirectStandIn, Request, StandIn
from tools.bench.report import BenchmarkReport
from tools.central.config import SOLE_WORKER
from tools.central.stations.fleet.local import BROKER, LocalFleet

TIMELY_S = 1.5
CASES = {
    "direct": "Directly, with radars",
    "nats": "Through NATS, with radars",
    "shared": "Through NATS, with another worker's tracks",
}

_WARM_UP_S = 16  # for the tracker to start its tracks
_SCAN_S = fleet_load.TERMINAL_SCAN_S
_AFTERWARDS_S = 16
_RECOVERED = 0.9  # of the updates that came before
_SLICE_S, _SAVED_S = 0.01, 0.1


@click.command()
@click.option("--stations", default=120, show_default=True, type=click.IntRange(4, 700))
@click.option("--seconds", default=20, show_default=True, type=click.IntRange(10), help="Starved.")
@click.option(
    "--case", "cases", multiple=True, type=click.Choice(list(CASES)), help="[default: all]"
)
def main(stations: int, seconds: int, cases: Sequence[str]) -> None:
    """Targets and clients are in proportion to the stations, as in the fleet's benchmark."""
    report = BenchmarkReport(f"A third of the CPU, with {stations} stations")
    for case in cases or CASES:
        with ExitStack() as stack:
            driver, pid = _start(case, stations, stack)
            _measure(report, CASES[case], driver, pid, seconds)
    report.finish()


def _start(case: str, stations: int, stack: ExitStack) -> tuple[FleetDriver, int]:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="skymast-")))
    sites = fleet_load.sites(stations, [SOLE_WORKER])
    targets = round(stations * fleet_load.TARGETS_PER_STATION)
    clients = round(stations * fleet_load.CLIENTS_PER_STATION)
    sky = fleet_load.Sky(sites, targets, clients, [_SCAN_S])
    radars = stack.enter_context(closing(Radars(sites)))
    if case == "shared":
        fleet = LocalFleet(folder, sites, ["radar", SOLE_WORKER], "", stack)
    else:
        fleet = LocalFleet(folder, sites, [SOLE_WORKER], radars.table, stack)
    with closing(fleet.start(sites[0].name)):
        status = real_status(fleet, sites[0].name)
    if case == "direct":
        text = (path := fleet.config(SOLE_WORKER)).read_text()
        text = text.replace(
            f'[fleet]\nbrokers = ["{fleet.address}"]', f'listen = "{fleet.address}"'
        )
        path.write_text(text.replace(f'\nworker = "{SOLE_WORKER}"', ""))
    else:
        fleet.start(BROKER)
    pid = fleet.start(SOLE_WORKER).process.pid
    source = "radar" if case == "shared" else radars
    stand_in = DirectStandIn if case == "direct" else StandIn
    driver = FleetDriver(fleet, sites, (), source, sky, status, stand_in)
    stack.enter_context(closing(driver))
    driver.start()
    driver.targets = targets
    driver.run(_WARM_UP_S)
    return driver, pid


def _measure(
    report: BenchmarkReport, title: str, driver: FleetDriver, pid: int, seconds: int
) -> None:
    def run(seconds: float) -> tuple[list[Request], float, float]:
        """What came, in how long, and the cores that the central used."""
        driver.requests, before_s = [], _cpu_s(pid)
        taken_s = driver.run(seconds)
        return driver.requests, taken_s, (_cpu_s(pid) - before_s) / taken_s

    before, before_s, needed = run(2 * _SCAN_S)
    with _limited(pid, needed / 3):
        starved, starved_s, used = run(seconds)
    freed_s = time.time()
    afterwards = run(_AFTERWARDS_S)[0]

    rate = len(_updates(before)[1]) / before_s
    ages_s = _updates(starved)[1]
    share = 100 * int((ages_s <= TIMELY_S).sum()) / starved_s / rate
    report.check(f"{title}: updates within {TIMELY_S} s", share, ">=", 15, "%")
    oldest_s = float(_updates(starved + afterwards)[1].max(initial=0))
    report.check("  the oldest update", oldest_s, "<=", 3, "s")
    report.check("  recovered after", _recovery_s(afterwards, rate, freed_s), "<=", 10, "s")
    in_service = _in_service(before)
    report.check("  clients in service before", len(in_service), ">=", 1)
    left = len(in_service & _in_service(before + starved))
    report.check("  of those, still in service when starved", left, "==", 0)
    report.check("  longest wait for an assurance", _longest_wait_s(before + starved), "<=", 8, "s")
    report.note("  updates with all the CPU", rate, "a second")
    report.note("  CPU needed", needed, "cores")
    report.note("  CPU used when starved", used, "cores")


def _updates(requests: Sequence[Request]) -> tuple[np.ndarray, np.ndarray]:
    """When each came, and its age then, from the time of its position."""
    pairs = [
        (x.at_s, x.at_s - track["time"]) for x in requests for track in x.message.get("tracks", ())
    ]
    at_s, ages_s = np.array(pairs).reshape(-1, 2).T
    return at_s, ages_s


def _recovery_s(requests: Sequence[Request], rate: float, freed_s: float) -> float:
    """From then on, every two seconds bring enough timely updates and no fault is given."""
    at_s, ages_s = _updates(requests)
    counts = np.histogram(at_s[ages_s <= TIMELY_S] - freed_s, range(_AFTERWARDS_S + 1))[0]
    short = np.flatnonzero(counts[:-1] + counts[1:] < 2 * _RECOVERED * rate) + 1
    withheld = [
        each.at_s - freed_s
        for each in requests
        if any(
            claim.get("because") not in (None, TRAFFIC_STARTING)
            for claim in each.message.get("claims", ())
        )
    ]
    return float(max([0, *short.tolist(), *withheld]))


def _in_service(requests: Sequence[Request]) -> set[tuple[str, int]]:
    last = {
        (each.station, client["address"]): client["in_service"]
        for each in requests
        for client in each.message.get("clients", ())
    }
    return {client for client, in_service in last.items() if in_service}


def _longest_wait_s(requests: Sequence[Request]) -> float:
    times_s = {each.station: [requests[0].at_s] for each in requests}
    for each in requests:
        if each.message["type"] == "assurance":
            times_s[each.station].append(each.at_s)
    return max(float(np.diff([*each, requests[-1].at_s]).max()) for each in times_s.values())


def _cpu_s(pid: int) -> float:
    return time.clock_gettime(~pid << 3 | 2)  # Linux's clock_getcpuclockid(3)


@contextmanager
def _limited(pid: int, cores: float) -> Iterator[None]:
    """Stop the process whenever it has had more CPU time than its share.

    Unlike a competing load, this gives the same share however busy the machine is.
    """
    ended = threading.Event()

    def limit() -> None:
        credit_s, last_s, last_cpu_s = 0.0, time.monotonic(), _cpu_s(pid)
        while not ended.wait(_SLICE_S):
            now_s, cpu_s = time.monotonic(), _cpu_s(pid)
            credit_s += cores * (now_s - last_s) - (cpu_s - last_cpu_s)
            credit_s, last_s, last_cpu_s = min(credit_s, cores * _SAVED_S), now_s, cpu_s
            os.kill(pid, signal.SIGCONT if credit_s > 0 else signal.SIGSTOP)

    thread = threading.Thread(target=limit)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        os.kill(pid, signal.SIGCONT)


if __name__ == "__main__":
    main()
