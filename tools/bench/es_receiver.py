"""The 1090 MHz receiver against stream1090 and readsb in white noise: sensitivity and cost."""

import random
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from drivers.receiver import BLOCK_SAMPLES
from firmware.es.receiver import EsReceiver
from tools.bench.channel import piped_run, snr_for_rate
from tools.bench.es_signal import Shape, arrivals, squitters
from tools.bench.es_trials import CHANNEL, RECEIVE, SLOT_SAMPLES, Sweep, payloads_in, runs, sweep
from tools.bench.report import BenchmarkReport

_MINUTE_SAMPLES = round(60 * CHANNEL.rate_hz)
_AIRCRAFT = 300
_REPEATS = 6  # drawing the signal costs far more than receiving it
_RUNS = 3
_MOST_MB = 150

_SNRS_DB = list(range(5, 16))
_COUNT = 2000
_SLOWER = replace(CHANNEL, rate_hz=2e6)

_TARGETED: dict[str, dict[str, Any]] = {
    **{shape: {"shape": shape} for shape in Shape if shape is not Shape.INCOHERENT},
    "every address new": {"aircraft": 100_000},
    "carrier within ±1 MHz": {"max_offset_hz": 1e6},
    "noise of 2 LSB": {"channel": replace(CHANNEL, noise_dbfs=-36)},
    "DC of 20 % of full scale": {"channel": replace(CHANNEL, dc_offset=0.16 - 0.12j)},
}
_UNTARGETED: dict[str, dict[str, Any]] = {
    Shape.INCOHERENT: {"shape": Shape.INCOHERENT},
    **{f"2.0 Msps, {shape}": {"channel": _SLOWER, "shape": shape} for shape in Shape},
    "2.0 Msps, every address new": {"channel": _SLOWER, "aircraft": 100_000},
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


def _measure_load(report: BenchmarkReport, path: Path, low_db: float, high_db: float) -> None:
    """The share of a core at 2,000 messages a second: live, and for each command on a file."""
    chance = random.Random(3)
    length = _MINUTE_SAMPLES // _REPEATS
    sent = squitters(length // SLOT_SAMPLES, _AIRCRAFT, chance)
    messages = [(payload, chance.uniform(low_db, high_db)) for payload in sent]
    data = b"".join(CHANNEL.stream(arrivals(messages, chance), length, seed=3))
    report.note(f"CPU of `feed`, live, {low_db} to {high_db} dB", _live_percent(data), "%")
    with path.open("wb") as file:
        file.writelines([data] * _REPEATS)
    turns = [runs(path) for _ in range(_RUNS)]
    for name, run in turns[0].items():
        heard = Counter(payloads_in(run))
        rate = sum(min(heard[payload], _REPEATS) for payload in sent) / _REPEATS / len(sent)
        least_s = min(turn[name].cpu_s for turn in turns)
        report.note(f"  {name} on a file, hearing {rate:.1%}", least_s / 60 * 100, "%")
    _, peak_mb = piped_run(RECEIVE, [data] * _REPEATS)
    report.check("  memory", peak_mb, "<", _MOST_MB, "MB")


def _live_percent(data: bytes) -> float:
    """Feed pieces as a radio gives them, and as slowly, so that the caches go cold between."""
    receiver = EsReceiver(CHANNEL.sample_format)
    size = BLOCK_SAMPLES * CHANNEL.sample_format.sample_bytes
    starts = range(0, len(data), size)
    piece_s = BLOCK_SAMPLES / CHANNEL.rate_hz
    began_s = time.process_time()
    for start in starts:
        time.sleep(piece_s)
        receiver.feed(data[start : start + size])
    return 100 * (time.process_time() - began_s) / (len(starts) * piece_s)


def _plot(results: dict[str, dict[str, Sweep]], path: Path) -> None:
    from matplotlib.figure import Figure  # in the "bench" extra

    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.subplots(subplot_kw={"xticks": _SNRS_DB, "ylabel": "Decoded (%)"})
    shapes = {Shape.RECTANGULAR: "--", Shape.AVERAGED: "-", Shape.BAND_LIMITED: ":"}
    for name, colour in ("Skymast", "C0"), ("stream1090", "C2"), ("readsb", "C1"):
        for shape, dashes in shapes.items():
            percent = [100 * rate for rate in results[shape][name].rates]
            axes.plot(_SNRS_DB, percent, colour + dashes)
        axes.plot([], colour, linewidth=6, label=name)
    for shape, dashes in shapes.items():
        axes.plot([], "k" + dashes, label=shape)
    axes.axhline(90, color="grey", linewidth=0.8)
    axes.set_xlabel("Pulse power over noise in the sampled band (dB)")
    axes.set_title("DF 17 in simulated white noise at 2.4 Msps, by pulse shape")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    figure.savefig(path, dpi=110)


@click.command(help=__doc__)
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw the sweep.")
def main(plot: Path | None) -> None:
    report = BenchmarkReport("1090 MHz receiver")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "1090.cu8"
        results = _measure_sensitivity(report, path)
        if plot:
            _plot(results, plot)
        _measure_load(report, path, 12, 24)
        _measure_load(report, path, 10, 10)
    report.finish()


if __name__ == "__main__":
    main()
