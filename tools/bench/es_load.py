"""What `skymast receive --link 1090` costs, start-up included, and what it makes of noise."""

import random
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from tools.bench.channel import Arrival, piped_run, timed_run
from tools.bench.es_signal import arrivals, mode_ac_reply, squitters
from tools.bench.es_trials import CHANNEL, RECEIVE, SLOT_SAMPLES, commands, payloads_in
from tools.bench.report import Report

_MINUTE_SAMPLES = round(60 * CHANNEL.rate_hz)
_AIRCRAFT = 300
_MODE_AC_PER_MINUTE = 60 * 5000
_REPEATS = 6  # drawing the signal costs far more than receiving it
_RUNS = 5
_MOST_MB = 150


def measure_load(report: Report, path: Path) -> None:
    """The weakest load has no target: readsb hears little of it, and so does little work."""
    report.check("CPU ratio, bursts at 20 dB", _cpu_ratio(report, path, 20, 20), "<=", 1)
    report.check("CPU ratio, bursts at 8 to 26 dB", _cpu_ratio(report, path, 8, 26), "<=", 1)
    report.note("CPU ratio, bursts at 10 dB", _cpu_ratio(report, path, 10, 10))
    with path.open("rb") as file:
        _, peak_mb = _listen(iter(lambda: file.read(1 << 20), b""))
    report.check("Memory, that minute", peak_mb, "<", _MOST_MB, "MB")


def measure_noise(report: Report) -> None:
    count, peak_mb = _listen(CHANNEL.stream([], 10 * _MINUTE_SAMPLES, seed=4))
    report.check("Messages in ten minutes of noise", count, "==", 0)
    report.check("  memory", peak_mb, "<", _MOST_MB, "MB")

    chance = random.Random(5)
    shapes = [
        mode_ac_reply(chance.getrandbits(13), chance.random(), CHANNEL.rate_hz) for _ in range(999)
    ]
    fruit = (
        Arrival(start, chance.choice(shapes), chance.uniform(5, 25), chance.uniform(-1e6, 1e6))
        for start in sorted(chance.sample(range(_MINUTE_SAMPLES), _MODE_AC_PER_MINUTE))
    )
    count, _ = _listen(CHANNEL.stream(fruit, _MINUTE_SAMPLES, seed=5))
    report.check("Messages in a minute of Mode A/C replies", count, "==", 0)


def _cpu_ratio(report: Report, path: Path, low_db: float, high_db: float) -> float:
    chance = random.Random(3)
    length = _MINUTE_SAMPLES // _REPEATS
    sent = squitters(length // SLOT_SAMPLES, _AIRCRAFT, chance)
    messages = [(payload, chance.uniform(low_db, high_db)) for payload in sent]
    blocks = list(CHANNEL.stream(arrivals(messages, chance), length, seed=3))
    with path.open("wb") as file:
        file.writelines(blocks * _REPEATS)

    least_s: dict[str, float] = {}
    for turn in range(1, _RUNS + 1):
        for name, command in commands(path).items():
            run = timed_run(command)
            least_s[name] = min(run.cpu_s, least_s.get(name, run.cpu_s))
            if turn == _RUNS:
                heard = Counter(payloads_in(run.output))
                rate = sum(min(heard[payload], _REPEATS) for payload in sent) / _REPEATS / len(sent)
                report.note(f"  {name}, hearing {rate:.1%}", least_s[name], "s")
    return least_s["Skymast"] / least_s["readsb"]


def _listen(blocks: Iterable[bytes]) -> tuple[int, float]:
    """Return the count of messages, and the peak memory in MB."""
    output, peak_mb = piped_run(RECEIVE, blocks)
    return len(output.splitlines()), peak_mb
