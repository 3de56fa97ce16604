"""The whole transmit side at the heaviest load, and at ten times that.

The live figure is of a real `skymast run`. The others are of a real `skymast replay` process,
start-up and recording included. Modules are compiled beforehand, as an installer leaves them.
"""

import compileall
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import cbor2
from msgspec import Struct

import drivers
import firmware
import station
from firmware.uat.uplink import DATA_BYTES, Uplink
from station.replay.recording import BURSTS, SUMMARY
from tools.bench import load
from tools.bench.report import BenchmarkReport
from tools.bench.running import running

_SECONDS = 120
_LIVE_S = 30
_START_S = 1_750_000_000
_PRODUCTS_PER_MESSAGE = 500
_MESSAGES_PER_UPDATE = 4  # one on UAT, three on 1090


class _Run(Struct):
    cpu_percent: float
    memory_mb: float
    status: dict[str, Any]
    updates: int
    fill_percent: float

    def count(self, event: str) -> int:
        return sum(link["tisb"][event] for link in self.status["counts"].values())


def main() -> None:
    report = BenchmarkReport(
        f"{load.HEAVIEST_TARGETS:,} targets and four full channels, for {_SECONDS} s"
    )
    for package in (drivers, firmware, station):
        compileall.compile_dir(package.__path__[0], quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        plain = _replay(Path(folder), scale=1)
        with_iq = _replay(Path(folder), "--iq", scale=1)
        tenfold = _replay(Path(folder), scale=10)
        live_percent = _live_cpu_percent(Path(folder))
    report.check("Messages discarded", plain.count("discarded"), "==", 0)
    report.check("Uplinks' fill", plain.fill_percent, ">=", 95, "%")
    report.check("One core, without I/Q", plain.cpu_percent, "<=", 5, "%")
    report.check("One core, with I/Q", with_iq.cpu_percent, "<=", 25, "%")
    report.check("One core, live", live_percent, "<=", 5, "%")
    report.check("Memory", max(plain.memory_mb, with_iq.memory_mb), "<", 100, "MB")
    report.check("99 % of tracks out", plain.status["traffic"]["latency_p99_ms"], "<=", 1000, "ms")

    report.check("Tenfold: time", tenfold.cpu_percent / plain.cpu_percent, "<=", 10, "×")
    report.check("Tenfold: memory", tenfold.memory_mb / plain.memory_mb, "<=", 10, "×")
    uplinks = tenfold.status["counts"]["uat"]["fisb"]["sent"]
    report.check("Tenfold: uplinks", uplinks, "==", len(load.HEAVIEST_CHANNELS) * _SECONDS)
    report.note("Tenfold: messages discarded", tenfold.count("discarded"))
    counted = sum(map(tenfold.count, ("sent", "discarded", "replaced")))
    report.check("Tenfold: uncounted", tenfold.updates * _MESSAGES_PER_UPDATE - counted, "==", 0)
    report.finish()


def _live_cpu_percent(folder: Path) -> float:
    with running(folder) as live, live.client() as client:
        client.send_products(load.products_filling(1, len(load.HEAVIEST_CHANNELS)))
        began_s, cpu_before_s = time.monotonic(), live.cpu_s()
        for sector in range(_LIVE_S * load.SECTORS_PER_S):
            client.send_tracks(load.sector_tracks(load.HEAVIEST_TARGETS, sector, time.time()))
            wait_s = began_s + (sector + 1) / load.SECTORS_PER_S - time.monotonic()
            list(client.reports("sent", seconds=wait_s))
        return 100 * (live.cpu_s() - cpu_before_s) / _LIVE_S


def _replay(folder: Path, *options: str, scale: int) -> _Run:
    source, config, out = folder / "load.cbor", folder / "station.toml", folder / "out"
    config.write_text(load.station_toml("state"))
    updates = _write_load(source, scale)
    arguments = [source, "--config", config, "--out", out, "--seconds", _SECONDS, *options]
    command = [sys.executable, "-m", "station", "replay", *map(str, arguments)]
    log = folder / "replay.log"
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        _, exit_status, usage = os.wait4(process.pid, 0)
    if exit_status:
        raise SystemExit(f"the replay failed:\n{log.read_text()}")
    with (out / BURSTS).open() as lines:
        bursts = (json.loads(line) for line in lines if '"fisb"' in line)
        uplinks = [Uplink.from_bytes(bytes.fromhex(burst["payload"])) for burst in bursts]
    used = sum(frame.size for uplink in uplinks for frame in uplink.frames)
    return _Run(
        cpu_percent=100 * (usage.ru_utime + usage.ru_stime) / _SECONDS,
        memory_mb=usage.ru_maxrss * 1024 / 1e6,
        status=json.loads((out / SUMMARY).read_text())["status"],
        updates=updates,
        fill_percent=100 * used / (DATA_BYTES * len(uplinks)),
    )


def _write_load(path: Path, scale: int) -> int:
    """Tracks stop two seconds early, so that each is sent, discarded or replaced by the end."""
    products = iter(load.products_filling(scale, len(load.HEAVIEST_CHANNELS)))
    updates = 0
    with path.open("wb") as file:
        while batch := list(itertools.islice(products, _PRODUCTS_PER_MESSAGE)):
            cbor2.dump({"type": "fisb", "seq": 0, "time": _START_S, "products": batch}, file)
        for sector in range((_SECONDS - 2) * load.SECTORS_PER_S):
            time_s = _START_S + sector / load.SECTORS_PER_S
            tracks = load.sector_tracks(scale * load.HEAVIEST_TARGETS, sector, time_s)
            cbor2.dump({"type": "tracks", "seq": sector, "time": time_s, "tracks": tracks}, file)
            updates += len(tracks)
    return updates


if __name__ == "__main__":
    main()
