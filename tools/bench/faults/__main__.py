"""Random overlapping faults in the whole chain, judged from the bursts.

See docs/evidence/assurance.md.
python -m tools.bench.faults [--runs 1000] [--first SEED] [--log]
"""

import argparse
import logging
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import get_args

from tools.bench.faults.faults import random_faults
from tools.bench.faults.oracle import LIMIT_S, RECOVERY_S, Condition
from tools.bench.faults.run import simulate
from tools.bench.report import BenchmarkReport


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--log", action="store_true", help="show the central's log")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO if arguments.log else logging.CRITICAL)

    failed: Counter[str] = Counter()
    omission_s = undelivered_s = recovery_s = 0.0
    injected = noticed = 0
    began_s = time.process_time()
    for seed in range(arguments.first, arguments.first + arguments.runs):
        faults = random_faults(seed)
        with tempfile.TemporaryDirectory() as folder:
            oracle = simulate(Path(folder), faults, seed)
        failed.update(oracle.violations.keys())
        if oracle.violations:
            print(f"seed {seed}", *oracle.violations.values(), *faults, sep="\n  ", flush=True)
        injected, noticed = injected + len(faults), noticed + bool(oracle.notices)
        omission_s = max(omission_s, oracle.longest_omission_s)
        undelivered_s = max(undelivered_s, oracle.longest_undelivered_s)
        if faults:
            recovery_s = max(recovery_s, oracle.unwell_s - max(fault.end_s for fault in faults))

    report = BenchmarkReport(f"{arguments.runs:,} runs with {injected:,} faults")
    for condition in get_args(Condition):
        report.check(f"Runs that fail on: {condition}", failed[condition], "==", 0)
    report.check("Longest omission with no notice", omission_s, "<=", LIMIT_S, "s")
    report.check('Oldest traffic under "in service"', undelivered_s, "<", LIMIT_S, "s")
    report.check("Longest recovery", recovery_s, "<=", RECOVERY_S, "s")
    report.note("Runs with an outage notice", noticed)
    report.note("CPU time", time.process_time() - began_s, "s")
    report.finish()


if __name__ == "__main__":
    main()
