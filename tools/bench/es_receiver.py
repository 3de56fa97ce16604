"""The 1090 MHz receiver against readsb: sensitivity, tolerance, false messages and cost."""

import random
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from tools.bench.channel import Arrival, piped_run, snr_for_rate, timed_run
from tools.bench.es_signal import Shape, arrivals, mode_ac_reply, squitters
from tools.bench.es_trials import (
    CHANNEL,
    RECEIVE,
    SLOT_SAMPLES,
    Sweep,
    commands,
    payloads_in,
    sweep,
)
from tools.bench.report import BenchmarkReport

_MINUTE_SAMPLES = round(60 * CHANNEL.rate_hz)
_AIRCRAFT = 300
_MODE_AC_PER_MINUTE = 60 * 5000
_REPEATS = 6  # drawing the signal costs far more than receiving it
_RUNS = 5
_MOST_MB = 150

_SNRS_DB = list(range(4, 16))
_COUNT = 2000
_CAPTURE = Path("../shared/captures/1090/off-air-2msps.cu8")

_TARGETED: dict[str, dict[str, Any]] = {
    **{shape: {"shape": shape} for shape in Shape if shape is not Shape.INCOHERENT},
    "every address new": {"aircraft": 100_000},
    "carrier within ±1 MHz": {"max_offset_hz": 1e6},
    "noise of 2 LSB": {"channel": replace(CHANNEL, noise_dbfs=-36)},
    "DC of 20 % of full scale": {"channel": replace(CHANNEL, dc_offset=0.16 - 0.12j)},
}
_UNTARGETED: dict[str, dict[str, Any]] = {
    Shape.INCOHERENT: {"shape": Shape.INCOHERENT},
    "2.0 Msps": {"channel": replace(CHANNEL, rate_hz=2e6)},
}
_STRONG: dict[str, tuple[float, dict[str, Any]]] = {
    "20 dB": (20, {}),
    "10 dB over full scale": (36, {}),
    "back to back at 24 dB": (24, {"slot_samples": 290}),
}


def _measure_sensitivity(report: BenchmarkReport, path: Path) -> dict[str, dict[str, Sweep]]:
    results = {}
    for case, conditions in (_TARGETED | _UNTARGETED).items():
        results[case] = sweep(path, _SNRS_DB, _COUNT, **conditions)
        for name, heard in results[case].items():
            snr_db = snr_for_rate(_SNRS_DB, heard.rates)
            if name != "Skymast":
                report.note(f"  {name}, with {heard.wrong} wrong", snr_db, "dB")
            elif case in _TARGETED:
                report.check(f"SNR for 90 %: {case}", snr_db, "<=", 10, "dB")
            else:
                report.note(f"SNR for 90 %: {case}", snr_db, "dB")
    wrong = sum(result["Skymast"].wrong for result in results.values())
    report.check(f"Wrong payloads in {len(results) * len(_SNRS_DB) * _COUNT:,}", wrong, "==", 0)
    for case, (snr_db, conditions) in _STRONG.items():
        [rate] = sweep(path, [snr_db], _COUNT, **conditions)["Skymast"].rates
        report.check(f"Heard, {case}", 100 * rate, ">=", 99.5, "%")
    return results


def _measure_capture(report: BenchmarkReport, path: Path) -> None:
    heard = payloads_in(timed_run(commands(path, 2e6)["Skymast"]).output)
    report.check("Messages in the off-air capture", len(heard), ">=", 217)
    report.check("  distinct DF 17", len({sent for sent in heard if sent[0] >> 3 == 17}), ">=", 85)


def _measure_load(report: BenchmarkReport, path: Path) -> None:
    """Measure the CPU and memory of `skymast receive --link 1090`, start-up included.

    The weakest load has no target: readsb hears little of it, and so does little work.
    """
    report.check("CPU ratio, bursts at 20 dB", _cpu_ratio(report, path, 20, 20), "<=", 1)
    report.check("CPU ratio, bursts at 8 to 26 dB", _cpu_ratio(report, path, 8, 26), "<=", 1)
    report.note("CPU ratio, bursts at 10 dB", _cpu_ratio(report, path, 10, 10))
    with path.open("rb") as file:
        _, peak_mb = _listen(iter(lambda: file.read(1 << 20), b""))
    report.check("Memory, that minute", peak_mb, "<", _MOST_MB, "MB")


def _measure_noise(report: BenchmarkReport) -> None:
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


def _cpu_ratio(report: BenchmarkReport, path: Path, low_db: float, high_db: float) -> float:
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


def _plot(results: dict[str, dict[str, Sweep]], path: Path) -> None:
    from matplotlib.figure import Figure  # in the "bench" extra

    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.subplots(subplot_kw={"xticks": _SNRS_DB, "ylabel": "Decoded (%)"})
    for name, colour in ("Skymast", "C0"), ("readsb", "C1"):
        for shape, dashes in zip(Shape, ("-", "--", "-.", ":"), strict=False):
            percent = [100 * rate for rate in results[shape][name].rates]
            axes.plot(_SNRS_DB, percent, colour + dashes, label=f"{name}: {shape}")
    axes.axhline(90, color="grey", linewidth=0.8)
    axes.set_xlabel("Pulse power over noise in the sampled band (dB)")
    axes.set_title("DF 17 in simulated white noise at 2.4 Msps, by pulse shape")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    figure.savefig(path, dpi=110)


@click.command(help=__doc__)
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw the sweep.")
@click.option("--capture", type=click.Path(path_type=Path), default=_CAPTURE, show_default=True)
def main(plot: Path | None, capture: Path) -> None:
    report = BenchmarkReport("1090 MHz receiver")
    if capture.exists():
        _measure_capture(report, capture)
    else:
        click.echo(f"{capture} is missing, so the off-air figures are left out", err=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "1090.cu8"
        results = _measure_sensitivity(report, path)
        if plot:
            _plot(results, plot)
        _measure_load(report, path)
    _measure_noise(report)
    report.finish()


if __name__ == "__main__":
    main()
