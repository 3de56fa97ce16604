"""The CPU of live reception, beside dump978-fa and readsb playing the same samples in real time."""

import selectors
import socket
import subprocess
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click
import numpy as np

from firmware.link import Link
from tools.bench import adsb_traffic
from tools.bench.channel import peer, timed_run
from tools.bench.report import BenchmarkReport
from tools.bench.running import RunningStation, process_cpu_s, running

_WARM_UP_S = 6  # for every target to have a position
_SPARE_S = 5  # for starting, so that no recording ends
_LATENCY_MS = 700  # SRT-047 §3.3.1.2.3
_OUR_STREAMS = ("dump978", "beast", "avr", "basestation")
_READSB_STREAMS = ("--net-bo-port", "--net-ro-port", "--net-sbs-port")
_DUMP978_STREAMS = ("--raw-port", "--json-port")
_PEERS = ("dump978-fa", "readsb")
_OURS = ("UAT demodulator", "1090 demodulator", "report process")
# By whether bursts overlap: each case's title, and whether it has feeds.
_CASES = {False: [("Apart", False), ("Apart, with feeds", True)], True: [("Overlapping", False)]}


@click.command(help=__doc__)
@click.option("--seconds", default=20, show_default=True, type=click.IntRange(5))
def main(seconds: int) -> None:
    report = BenchmarkReport(f"Live reception over {seconds} s, in % of one core")
    length_s = _WARM_UP_S + seconds + _SPARE_S
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for overlap, cases in _CASES.items():
            tables = [adsb_traffic.record(folder, k, length_s, overlap=overlap) for k in Link]
            for title, feeds in cases:
                measure(report, title, folder, "".join(tables), seconds, feeds=feeds)
            for peer_name, count in _heard_by_peers(folder).items():
                report.note(f"  heard by {peer_name}", count / length_s, "/s")
    report.finish()


def measure(
    report: BenchmarkReport, title: str, folder: Path, tables: str, seconds: int, *, feeds: bool
) -> None:
    """A second station, with no receiver, shows what receiving adds to the station's process."""
    ports = {name: _free_port() for name in (*_OUR_STREAMS, *_READSB_STREAMS, *_DUMP978_STREAMS)}
    with ExitStack() as stack:
        work, other = (Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in range(2))
        if feeds:
            tables += '[feeds]\naircraft_json = "ours.json"\n'
            tables += "".join(f"{name} = {ports[name]}\n" for name in _OUR_STREAMS)
        idle = stack.enter_context(running(other, "[selftest]\nenabled = false"))
        station = stack.enter_context(running(work, tables))
        pids = {"station": station.process.pid, "idle": idle.process.pid}
        for name, command in _peer_commands(folder, work, ports if feeds else {}).items():
            pids[name] = stack.enter_context(_started(command, work / f"{name}.log"))
        stack.enter_context(idle.client())
        time.sleep(2)
        clients = stack.enter_context(_Clients(ports if feeds else {}))
        time.sleep(_WARM_UP_S - 2)
        pids |= _receiving_pids(station)

        with station.client() as central:
            heard_before, began_s = _heard(station), time.monotonic()
            before_s = {name: process_cpu_s(pid) for name, pid in pids.items()}
            delays_ms = [
                1000 * (time.time() - each["heard"])
                for message in central.reports("adsb", seconds=seconds)
                for each in message["reports"]
            ]
            elapsed_s = time.monotonic() - began_s
            cpu = {n: 100 * (process_cpu_s(pids[n]) - before_s[n]) / elapsed_s for n in pids}
            heard = _heard(station) - heard_before
        if silent := [name for name in clients.names if not clients.received[name]]:
            raise SystemExit(f"nothing came from {', '.join(silent)}")

    ours, theirs = (sum(cpu[name] for name in names) for names in (_OURS, _PEERS))
    added = cpu["station"] - cpu["idle"]
    report.check(f"{title}: ours over the peers'", ours / theirs, "<=", 1, "×")
    for name in (*_OURS, *_PEERS):
        report.note(f"  {name}", cpu[name], "%")
    report.note("  added to the station's own process", added, "%")
    report.note("  the ratio with that included", (ours + added) / theirs, "×")
    report.note("  reports to the central", len(delays_ms) / elapsed_s, "/s")
    report.note("  from the air to the central, median", float(np.median(delays_ms)), "ms")
    report.check("  from the air to the central, worst", max(delays_ms), "<=", _LATENCY_MS, "ms")
    for link in Link:
        report.note(f"  heard on {link}", heard[link] / elapsed_s, "/s")


def _peer_commands(folder: Path, work: Path, ports: dict[str, int]) -> dict[str, list[str]]:
    """With no ports, dump978-fa prints undecoded messages, and readsb only keeps its targets."""
    dump978 = [peer("dump978-fa"), "--file", str(folder / "uat.cu8"), "--file-throttle"]
    dump978 += ["--format", "CU8"]
    readsb = [peer("readsb"), "--device-type", "ifile", "--ifile", str(folder / "1090.cu8")]
    readsb += ["--throttle", "--quiet", "--lat={}".format(*adsb_traffic.SITE)]
    readsb += [f"--lon={adsb_traffic.SITE[1]}"]
    if ports:
        dump978 += [f"{flag}=127.0.0.1:{ports[flag]}" for flag in _DUMP978_STREAMS]
        readsb += ["--net", "--net-bind-address=127.0.0.1", f"--write-json={work}"]
        readsb += [f"{flag}={ports[flag]}" for flag in _READSB_STREAMS]
    else:
        dump978.append("--raw-stdout")
    return dict(zip(_PEERS, (dump978, readsb), strict=True))


def _heard_by_peers(folder: Path) -> dict[str, int]:
    """In the whole of each recording, which they read here as fast as they can."""
    counts = {}
    for name, paced in _peer_commands(folder, folder, {}).items():
        command = [each for each in paced if not each.endswith(("throttle", "quiet"))]
        lines = timed_run([*command, "--raw"] if name == "readsb" else command).output.splitlines()
        counts[name] = sum(line.startswith(("*", "-")) for line in lines)
    return counts


@contextmanager
def _started(command: Sequence[str], log: Path) -> Iterator[int]:
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            yield process.pid
            if process.poll() is not None:
                raise SystemExit(f"{command[0]} ended early: {log.read_text()[-500:]}")
        finally:
            process.kill()


class _Clients:
    """One client on each port, which counts the bytes that it reads."""

    def __init__(self, ports: dict[str, int]) -> None:
        self.names = list(ports)
        self.received: Counter[str] = Counter()
        self._selector = selectors.DefaultSelector()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._read)
        for name, port in ports.items():
            client = socket.create_connection(("127.0.0.1", port))
            self._selector.register(client, selectors.EVENT_READ, (name, client))

    def __enter__(self) -> "_Clients":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        for key in self._selector.get_map().values():
            key.data[1].close()
        self._selector.close()

    def _read(self) -> None:
        while not self._done.wait(0.05):
            for key, _ in self._selector.select(0):
                name, client = key.data
                self.received[name] += len(client.recv(1 << 20))


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def _children(pid: int) -> list[int]:
    listed = (path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
    return sorted(int(child) for text in listed for child in text.split())


def _receiving_pids(station: RunningStation) -> dict[str, int]:
    """The demodulators are started in the order of `Link`."""
    [reporter] = _children(station.process.pid)
    return dict(zip(_OURS, (*_children(reporter), reporter), strict=True))


def _heard(station: RunningStation) -> Counter[str]:
    return Counter({each["link"]: each["messages"] for each in station.status()["receivers"]})


if __name__ == "__main__":
    main()
