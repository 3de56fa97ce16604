"""A simulated week, in which memory and disk must stay level.

Targets, products and clients come and go, faults recur, and the recorder keeps everything. To take
minutes and not hours, the load is light, and ticks are as far apart as they can be.
"""

import asyncio
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path
from random import Random
from typing import Any

import click

from drivers.clock import SimulatedClock
from drivers.simulation import Fault, Simulation
from firmware.link import Link
from firmware.loop import Transmission
from firmware.selftest.monitor import CYCLE_NS
from firmware.units import MILLISECOND, SECOND
from station.broadcast.intake import Intake
from station.broadcast.loop_runner import LoopRunner
from station.broadcast.request_handler import RequestHandler
from station.broadcast.store import Store
from station.config import Config, load_config
from station.maintenance.asterix_reporter import AsterixReporter
from station.maintenance.processor import MaintenanceProcessor
from station.maintenance.recent_activity import RecentActivity
from station.receiving.simulated import SimulatedReceivers
from station.runtime.logbook import Logbook
from tools.bench import load
from tools.bench.report import BenchmarkReport

_DAY_S = 86_400
_START_S = 1_750_000_000
_TICKS_NS = range(0, CYCLE_NS, 84 * MILLISECOND)
_RECORDER_MB = 16
_TABLES = f"""
    [selftest]
    uat = {{ message_interval_s = 12, report_interval_s = 30 }}
    1090 = {{ message_interval_s = 12, report_interval_s = 30 }}
    [recorder]
    inputs = true
    outputs = true
    events = true
    status = true
    max_mb = {_RECORDER_MB}
"""


@click.command()
@click.option("--days", default=7, show_default=True, type=click.IntRange(3))
def main(days: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "station.toml"
        path.write_text(load.station_toml(".", _TABLES).replace("1, 9, 17, 25", "1"))
        memory_mb, recordings_mb, rest_mb = zip(
            *asyncio.run(_live(load_config(path), days)), strict=True
        )
    report = BenchmarkReport(f"{days} simulated days")
    report.note("Memory after two days", memory_mb[1], "MB")
    report.check("Its growth from then on", max(memory_mb[1:]) - memory_mb[1], "<=", 2, "MB")
    report.check("Recordings, at most", max(recordings_mb), "<=", _RECORDER_MB, "MB")
    report.note("The rest of the disk after two days", rest_mb[1], "MB")
    report.check("Its growth from then on", max(rest_mb[1:]) - rest_mb[1], "<=", 1, "MB")
    report.finish()


async def _live(config: Config, days: int) -> list[tuple[float, float, float]]:
    """Return the MB of memory, of recordings and of other files at the end of each day."""
    clock, folder = SimulatedClock(_START_S * SECOND), config.station.state_dir
    faults = [
        Fault("pps-loss", start_s * SECOND, (start_s + 100) * SECOND)
        for start_s in range(_START_S + 1000, _START_S + days * _DAY_S, _DAY_S // 2)
    ]
    devices = Simulation(clock, latitude=35.0424, longitude=-89.9767, seed=0, faults=faults)
    runner = LoopRunner(config.broadcast, config.time, devices.radio, devices.gnss, seed=0)
    intake, recent, chance, sizes = Intake(runner), RecentActivity(), Random(0), []
    store = Store(folder, intake.restore)
    request_handler = RequestHandler(runner, intake, store)
    receivers = SimulatedReceivers(config.station, config.selftest, tuple(Link), seed=0)
    maintenance = MaintenanceProcessor(
        runner, [receivers], AsterixReporter(config.asterix, lambda _: None)
    )
    await store.open()
    with ExitStack() as stack:
        logbook = stack.enter_context(Logbook(config, lambda: list(store.items.values())))
        for second in range(1, days * _DAY_S + 1):
            now_ns = (_START_S + second) * SECOND
            for cycle_ns in range(now_ns, now_ns + SECOND, CYCLE_NS):
                sent: list[Transmission] = []
                for tick_ns in _TICKS_NS:
                    clock.sleep_until(cycle_ns + tick_ns)
                    sent += runner.tick()
                recent.add_sent(sent)
                logbook.recorder.output(sent)
                _run_cycle(maintenance, logbook, recent, config, cycle_ns)
            for message in _messages(second, chance):
                logbook.recorder.input(now_ns, message)
                await request_handler.answer(message)
            if second % 600 == 0:
                store.drop_expired(_START_S + second)
            if second % _DAY_S == 0:
                recordings_mb = _disk_mb(folder / "recordings")
                sizes.append((_resident_mb(), recordings_mb, _disk_mb(folder) - recordings_mb))
                click.echo(f"day {len(sizes)} of {days}", err=True)
    await store.close()
    return sizes


def _run_cycle(
    maintenance: MaintenanceProcessor,
    logbook: Logbook,
    recent: RecentActivity,
    config: Config,
    now_ns: int,
) -> None:
    result = maintenance.run_cycle(now_ns, now_ns, ())
    for event in result.events:
        logbook.add_event(event)
    for report in result.reports:
        logbook.reports.add(report)
    if result.status:
        recent.sample(now_ns / SECOND, result.status, config.broadcast)
        logbook.recorder.status(result.status)


def _messages(second: int, chance: Random) -> list[dict[str, Any]]:
    """No address or id is ever used twice."""
    now_s = _START_S + second + 0.9
    head = {"seq": second, "time": now_s}
    messages = []
    if second % 5 == 0:
        track = load.sector_tracks(1, 0, now_s)[0] | {"address": second}
        messages.append({"type": "tracks", **head, "tracks": [track]})
    if second % 60 == 0:
        clients = [{"address": second, "link": link.value, "in_service": True} for link in Link]
        messages.append({"type": "service_status", **head, "clients": clients})
    if second % 900 == 0:
        products = [
            {"id": f"{second}/{n}", "frames": [chance.randbytes(60)]}
            | {"repeat_s": 300, "expires": now_s + 3600}
            for n in range(20)
        ]
        messages.append({"type": "fisb", **head, "products": products})
    return messages


def _resident_mb() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def _disk_mb(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


if __name__ == "__main__":
    main()
