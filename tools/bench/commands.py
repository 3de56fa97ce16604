"""How soon `skymast status` answers, from the start of its process to the end."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from station.control.client import NotRunningError, ask
from tools.bench.report import Report

_SKYMAST = (sys.executable, "-m", "station")
_RUNS = 15
_TARGET_S = 0.3
_CONFIG = """\
station = {name = "BENCH", latitude = 35.0, longitude = -90.0, site_id = 1, state_dir = "state"}
uat.channels = [4, 12, 20]
central.listen = "127.0.0.1:0"
"""


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _measure(report: Report, name: str, config: Path, options: list[str], exit_code: int) -> None:
    walls_s, cpu_before_s = [], _children_cpu_s()
    for _ in range(_RUNS):
        began_s = time.perf_counter()
        command = [*_SKYMAST, "status", "--config", str(config), *options]
        result = subprocess.run(command, capture_output=True, text=True)
        walls_s.append(time.perf_counter() - began_s)
        if result.returncode != exit_code:
            raise SystemExit(f"{name} exited with {result.returncode}: {result.stderr}")
    report.check(f"{name}, median", statistics.median(walls_s), "<", _TARGET_S, "s")
    report.note("  worst", max(walls_s), "s")
    report.note("  CPU", (_children_cpu_s() - cpu_before_s) / _RUNS, "s")


def _wait_until_it_answers(config: Path, station: "subprocess.Popen[bytes]") -> None:
    while station.poll() is None:
        try:
            ask(config, "status")
        except NotRunningError:
            time.sleep(0.1)
        else:
            return
    raise SystemExit("the station did not start")


def main() -> None:
    report = Report(f"skymast status, {_RUNS} runs each")
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "station.toml")
        config.write_text(_CONFIG)
        _measure(report, "with no station", config, [], 3)
        with subprocess.Popen([*_SKYMAST, "run", "--config", str(config)]) as station:
            try:
                _wait_until_it_answers(config, station)
                _measure(report, "status", config, [], 0)
                _measure(report, "status --json", config, ["--json"], 0)
            finally:
                station.terminate()
    report.finish()


if __name__ == "__main__":
    main()
