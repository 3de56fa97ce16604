"""A real `skymast run`, for the benchmarks that need one."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from station.client import Client, Tls
from station.common.address import Address
from station.operator.control.client import NotRunningError, ask
from tools.bench import load
from tools.bench.channel import peak_mb

_START_TIMEOUT_S = 60


def process_cpu_s(pid: int) -> float:
    """User and system time so far, of every thread."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class RunningStation:
    def __init__(self, config: Path, log: Path, process: "subprocess.Popen[bytes]") -> None:
        self.log = log
        self.config = config
        self.process = process

    def status(self) -> Any:
        return ask(self.config, "status")

    @property
    def address(self) -> Address:
        return Address.parse(self.status()["central"]["listening"])

    def client(self, tls: Tls | None = None) -> Client:
        return Client(self.address, tls)

    def cpu_s(self) -> float:
        return process_cpu_s(self.process.pid)

    def peak_mb(self) -> float:
        return peak_mb(self.process.pid)

    def missed_slots(self) -> int:
        return int(self.status()["counts"]["uat"]["fisb"]["discarded"])


@contextmanager
def running(folder: Path, more_toml: str = "") -> Iterator[RunningStation]:
    """The station of `load.station_toml`, with its state in `folder`; killed afterwards."""
    config, log = folder / "station.toml", folder / "station.log"
    config.write_text(load.station_toml("state", more_toml))
    command = [sys.executable, "-m", "station", "run", "--config", str(config)]
    with log.open("w") as file, subprocess.Popen(command, stderr=file) as process:
        try:
            station = RunningStation(config, log, process)
            _await_answer(station)
            yield station
        finally:
            process.kill()


def _await_answer(station: RunningStation) -> None:
    deadline_s = time.monotonic() + _START_TIMEOUT_S
    while station.process.poll() is None and time.monotonic() < deadline_s:
        with suppress(NotRunningError):
            if station.status()["on_air"]:
                return
        time.sleep(0.02)
    raise SystemExit(f"the station did not start:\n{station.log.read_text()}")
