"""What reading a national radar picture costs: 25,000 targets, each seen by two or three radars.

The radars are simulated. Their datagrams come over loopback in real time from another process.
"""

import asyncio
import multiprocessing
import socket
import time
from collections.abc import Callable

import numpy as np

from station.common.address import Address
from tools.bench.report import BenchmarkReport
from tools.central.monitoring.reports import MonitorReports
from tools.central.monitoring.settings import MonitorSettings
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import FIX, TRACK, Rows, blank
from tools.central.surveillance.sensors import inputs, writers
from tools.central.surveillance.sensors.decoder import Decoder
from tools.central.surveillance.sensors.playback import replayed
from tools.central.surveillance.sensors.recordings import Datagram
from tools.central.surveillance.sensors.sensors import Sensors
from tools.central.surveillance.sensors.settings import SensorSettings
from tools.central.surveillance.sensors.simulated import SimulatedRadar

_TARGETS = 25_000
_RADARS = 50
_SEEN_BY_EACH = 1250
_SECONDS = 5
_LEAD_S = 5  # to give the datagrams their times
_DRAIN_S = 0.1  # as the central does
_START_S = 1_750_000_000.0
_BUDGET = 25  # % of a core
_PEER_DATAGRAMS = 200

Traffic = list[tuple[float, bytes]]


def main() -> None:
    report = BenchmarkReport(f"Surveillance input: {_RADARS} radars of {_SEEN_BY_EACH:,} targets")
    radars = tuple(
        Radar(name=f"R{number}", sac=1, sic=number, latitude=40, longitude=-100)
        for number in range(_RADARS)
    )
    plots = _plots(radars)
    report.note("Plots", len(plots) / _SECONDS, "a second")
    for per_datagram in (1, 10):
        traffic = _traffic(radars, plots, per_datagram)
        share, delivered = _live(radars, traffic)
        name = f"{per_datagram} to a datagram"
        report.check(f"Socket to rows, {name}", share, "<=", _BUDGET, "% of a core")
        report.check(f"Plots lost, {name}", len(plots) - delivered, "==", 0)
    _compare(report, [datagram for _, datagram in traffic if datagram[0] == 48])
    report.note("Type A reports", _type_a_share(len(plots) // _SECONDS), "% of a core")
    report.finish()


def _plots(radars: tuple[Radar, ...]) -> Rows:
    random, found = np.random.default_rng(1), []
    for number, radar in enumerate(radars):
        truth = blank(FIX, _SEEN_BY_EACH)
        truth["lat"], truth["lon"] = random.uniform(-0.7, 0.7, (2, len(truth))) + np.c_[[40, -100]]
        truth["altitude_ft"] = random.uniform(1000, 40_000, len(truth))
        truth["code"] = random.integers(4096, size=len(truth))
        truth["address"][::2] = random.integers(1, 0xFFFFFF, len(truth[::2]))
        truth["callsign"][::2] = b"SKY123"
        simulated = SimulatedRadar(radar, _START_S, false_plots=100)
        found.append(simulated.plots(truth, _START_S + _SECONDS))
        found[-1]["radar"] = number
    return np.concatenate(found)


def _traffic(radars: tuple[Radar, ...], plots: Rows, per_datagram: int) -> Traffic:
    traffic: Traffic = []
    for number, radar in enumerate(radars):
        own = plots[plots["radar"] == number]
        for at in range(0, len(own), per_datagram):
            some = own[at : at + per_datagram]
            traffic.append((float(some["time_s"][-1]), writers.plot_blocks(some, radars)[0]))
        for turns in np.arange(0, _SECONDS / radar.scan_s, 1 / 32).tolist():
            mark_s = _START_S + turns * radar.scan_s
            traffic.append((mark_s, writers.sector_mark(radar, mark_s, 360 * turns)))
    return sorted(traffic)


def _live(radars: tuple[Radar, ...], traffic: Traffic) -> tuple[float, int]:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = Address(*probe.getsockname())
    start_s = time.time() + _LEAD_S
    due = list(replayed((Datagram(data, at_s) for at_s, data in traffic), start_s))
    sender = multiprocessing.get_context("fork").Process(target=_send, args=(due, address))
    settings = SensorSettings(radars=radars, listen=(address,))

    async def run() -> tuple[float, int]:
        sensors, delivered = Sensors(settings, print), 0
        feeding = asyncio.create_task(inputs.feed(settings, sensors.take, print))
        await asyncio.sleep(0)  # the socket must be open first
        sender.start()
        await asyncio.sleep(start_s - time.time())
        before_s = time.process_time()
        count = 0
        while sender.is_alive() or count:
            await asyncio.sleep(_DRAIN_S)
            delivered += (count := len(sensors.drain(time.time()).plots))
        feeding.cancel()
        return 100 * (time.process_time() - before_s) / _SECONDS, delivered

    return asyncio.run(run())


def _send(traffic: Traffic, address: Address) -> None:
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for due_s, datagram in traffic:
            if (wait_s := due_s - time.time()) > 0:
                time.sleep(max(wait_s, 0.002))
            sender.sendto(datagram, (address.host, address.port))
    time.sleep(4 * _DRAIN_S)


def _compare(report: BenchmarkReport, datagrams: list[bytes]) -> None:
    from asterix import base, generated

    def by_libasterix() -> None:
        for datagram in some:
            blocks = base.RawDatablock.parse(base.Bits.from_bytes(datagram))
            assert isinstance(blocks, list)
            generated.Cat_048_1_32.cv_uap.parse(blocks[0].get_raw_records())

    some, decoder = datagrams[:_PEER_DATAGRAMS], Decoder()
    count = len(decoder.decode(some).records[0])
    report.note("Decoding alone", _cpu_s(lambda: decoder.decode(some)) / count * 1e6, "µs a plot")
    report.note("libasterix", _cpu_s(by_libasterix) / count * 1e6, "µs a plot")


def _type_a_share(updates_a_second: int) -> float:
    random, tracks = np.random.default_rng(2), blank(TRACK, _TARGETS)
    tracks["address"], tracks["callsign"] = np.arange(_TARGETS), b"SKY123"
    for key in ("lat", "lon", "altitude_ft", "north_kt", "east_kt", "vertical_fpm"):
        tracks[key] = random.uniform(0, 80, _TARGETS)
    reports = MonitorReports(MonitorSettings(to=(Address.parse(8600),)), lambda block: None)

    def run() -> None:
        for now_s in np.arange(_START_S, _START_S + _SECONDS, _DRAIN_S).tolist():
            updated = tracks[random.integers(_TARGETS, size=round(updates_a_second * _DRAIN_S))]
            updated["time_s"] = updated["received_s"] = now_s
            reports.type_a(updated, now_s)

    return 100 * _cpu_s(run) / _SECONDS


def _cpu_s(work: Callable[[], object]) -> float:
    before_s = time.process_time()
    work()
    return time.process_time() - before_s


if __name__ == "__main__":
    main()
