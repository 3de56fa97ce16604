"""What `skymast receive --link uat` costs, start-up included, and what it makes of pure noise."""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from firmware.uat.modulator import SAMPLE_RATE_HZ
from tools.bench.channel import piped_run, timed_run
from tools.bench.report import Report
from tools.bench.uat_signal import LONG, UPLINK, arrivals, burst_samples, random_payload, schedule
from tools.bench.uat_trials import CHANNEL, Marks, dump978_command, payloads_in

_RECEIVE = [sys.executable, "-m", "station", "receive", "--link", "uat"]
_SECOND_OF_TRAFFIC = [LONG] * 400 + [UPLINK] * 16
_SECONDS = 60
_NOISE_SECONDS = 600
_RUNS = 5
_MOST_MB = 150


def measure_load(report: Report, scratch: Path) -> None:
    """The weakest load has no target: dump978-fa hears none of it, and so does no work on it."""
    for name, snr_db in (("20 dB", (20, 20)), ("3 to 25 dB", (3, 25))):
        report.check(f"CPU ratio, bursts at {name}", _cpu_ratio(report, scratch, snr_db), "<=", 1)
    report.note("CPU ratio, bursts at 3 dB", _cpu_ratio(report, scratch, (3, 3)))
    with scratch.open("rb") as file:
        _, peak_mb = _piped(iter(lambda: file.read(1 << 20), b""))
    report.check("Memory, that minute", peak_mb, "<", _MOST_MB, "MB")


def measure_noise(report: Report) -> None:
    heard, peak_mb = _piped(CHANNEL.stream([], round(_NOISE_SECONDS * SAMPLE_RATE_HZ), seed=4))
    report.check("Messages in ten minutes of noise", len(heard), "==", 0)
    report.check("Memory, those ten minutes", peak_mb, "<", _MOST_MB, "MB")


def _cpu_ratio(report: Report, scratch: Path, snr_db: tuple[float, float]) -> float:
    """The two run by turns, and the fastest of each counts: other work only ever slows them."""
    random = np.random.default_rng(3)
    idle = SAMPLE_RATE_HZ - sum(map(burst_samples, _SECOND_OF_TRAFFIC))
    gaps = (0, 2 * idle / len(_SECOND_OF_TRAFFIC))
    lengths = random.permutation(_SECOND_OF_TRAFFIC * _SECONDS)
    payloads = [random_payload(random, length) for length in lengths]
    sent = schedule(payloads, random, snr_db=snr_db, gap_samples=gaps)
    CHANNEL.record(scratch, arrivals(sent), int(sent[-1].end) + 10_000, seed=3)

    commands = {"Skymast": [*_RECEIVE, str(scratch)], "dump978-fa": dump978_command(scratch)}
    rounds = [
        {name: timed_run(command) for name, command in commands.items()} for _ in range(_RUNS)
    ]
    cpu_s = {name: min(runs[name].cpu_s for runs in rounds) for name in commands}
    for name, run in rounds[0].items():
        rate = Marks.of(sent, payloads_in(run.output)).rate
        report.note(f"  {name}, hearing {rate:.1%}", cpu_s[name], "s")
    return cpu_s["Skymast"] / cpu_s["dump978-fa"]


def _piped(blocks: Iterable[bytes]) -> tuple[list[bytes], float]:
    """Return the payloads heard, and the peak memory in MB."""
    output, peak_mb = piped_run(_RECEIVE, blocks)
    return payloads_in(output), peak_mb
