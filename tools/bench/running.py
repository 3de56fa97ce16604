"""A real `skymast run`, for the benchmarks that need one."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from station.client import Client
from station.control.client import NotRunningError, ask
from tools.bench import load

_START_TIMEOUT_S = 60


class Running:
    def __init__(self, config: Path, process: "subprocess.Popen[bytes]") -> None:
        self.config = config
        self.process = process

    def status(self) -> Any:
        return ask(self.config, "status")

    def client(self) -> Client:
        return Client(self.status()["central"]["listening"])

    def missed_slots(self) -> int:
        return int(self.status()["counts"]["uat"]["fisb"]["discarded"])


@contextmanager
def running(folder: Path, more_toml: str = "") -> Iterator[Running]:
    """The station of `load.station_toml`, with its state in `folder`; killed afterwards."""
    config, log = folder / "station.toml", folder / "station.log"
    config.write_text(load.station_toml("state", more_toml))
    command = [sys.executable, "-m", "station", "run", "--config", str(config)]
    with log.open("w") as file, subprocess.Popen(command, stderr=file) as process:
        try:
            station = Running(config, process)
            _await_answer(station, log)
            yield station
        finally:
            process.kill()


def _await_answer(station: Running, log: Path) -> None:
    deadline_s = time.monotonic() + _START_TIMEOUT_S
    while station.process.poll() is None and time.monotonic() < deadline_s:
        with suppress(NotRunningError):
            station.status()
            return
        time.sleep(0.02)
    raise SystemExit(f"the station did not start:\n{log.read_text()}")
