"""A real `skymast run`, for tests that need the whole service."""

import json
import signal
import subprocess
import time
from contextlib import contextmanager

from station.client import Client
from station.operator.control.client import NotRunningError, ask
from tests.rig import STATION_TOML
from tests.support import SKYMAST

PATIENCE_S = 60


def wait_for(condition, patience_s=PATIENCE_S):
    """Return the condition's first true value."""
    deadline_s = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it did not happen in time"
        time.sleep(0.05)
    return value


class Station:
    def __init__(self, folder, process):
        self.config = folder / "station.toml"
        self.state_dir = folder / "state"
        self.process = process
        self._log = folder / "station.log"

    def log(self):
        return self._log.read_text()

    def status(self):
        return ask(self.config, "status")

    def client(self, **options):
        return Client(self.status()["central"]["listening"], **options)

    def json(self, *arguments):
        """The output of a command that takes `--json`."""
        command = [*SKYMAST, *arguments, "--json", "--config", self.config]
        return json.loads(subprocess.run(command, capture_output=True, timeout=PATIENCE_S).stdout)

    def answers(self):
        assert self.process.poll() is None, self.log()
        try:
            return self.status()
        except NotRunningError:
            return None


@contextmanager
def live_station(folder, more_toml="", *, toml=STATION_TOML, **popen_options):
    """`more_toml` is appended to the configuration. The folder may be used again, for a restart."""
    (folder / "station.toml").write_text(f"{toml}\n{more_toml}\n")
    with (folder / "station.log").open("w") as log:
        command = [*SKYMAST, "run", "--config", folder / "station.toml"]
        process = subprocess.Popen(command, **{"stderr": log, **popen_options})
    try:
        station = Station(folder, process)
        wait_for(station.answers)
        yield station
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(PATIENCE_S)
        finally:
            process.kill()
