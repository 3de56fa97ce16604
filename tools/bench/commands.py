"""How soon `skymast status` answers, from the start of its process to the end."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tools.bench.report import BenchmarkReport
from tools.bench.running import running

_SKYMAST = (sys.executable, "-m", "station")
_RUNS = 15
_TARGET_S = 0.3


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _measure(
    report: BenchmarkReport, name: str, config: Path, options: list[str], exit_code: int
) -> None:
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


def main() -> None:
    report = BenchmarkReport(f"skymast status, {_RUNS} runs each")
    with tempfile.TemporaryDirectory() as folder:
        with running(Path(folder)) as station:
            _measure(report, "status", station.config, [], 0)
            _measure(report, "status --json", station.config, ["--json"], 0)
        _measure(report, "with no station", station.config, [], 3)
    report.finish()


if __name__ == "__main__":
    main()
