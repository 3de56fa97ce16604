"""A real readsb on loopback, which listens on no port unless a test gives it one."""

import json
import subprocess
from contextlib import contextmanager

from tests.support import program


@contextmanager
def readsb(folder, *options):
    """Yield a function that gives its aircraft by address."""
    command = [program("readsb"), "--net-only", "--net-bind-address=127.0.0.1", "--quiet"]
    command += [f"--write-json={folder}", "--write-json-every=0.1", "--net-connector-delay=1"]

    def aircraft():
        path = folder / "aircraft.json"
        listed = json.loads(path.read_bytes())["aircraft"] if path.exists() else []
        return {entry["hex"]: entry for entry in listed}

    with subprocess.Popen([*command, *options], stderr=subprocess.DEVNULL) as process:
        try:
            yield aircraft
        finally:
            process.kill()
