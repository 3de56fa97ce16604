"""The UAT receiver against its peers: sensitivity, tolerance, timing, false messages and cost."""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
import numpy as np
from msgspec.structs import replace

from firmware.uat.modulator import SAMPLE_RATE_HZ
from tools.bench.channel import Channel, piped_run, snr_for_rate, timed_run
from tools.bench.report import BenchmarkReport
from tools.bench.uat_signal import (
    BASIC,
    LONG,
    UPLINK,
    Transmitter,
    arrivals,
    burst_samples,
    random_payload,
    schedule,
)
from tools.bench.uat_trials import (
    CHANNEL,
    PEERS,
    Score,
    dump978_command,
    our_score,
    payloads_in,
    random_bursts,
    receive,
    signal,
    timing_error_ns,
)

_RECEIVE = [sys.executable, "-m", "station", "receive", "--link", "uat"]
_SECOND_OF_TRAFFIC = [LONG] * 400 + [UPLINK] * 16
_SECONDS = 60
_NOISE_SECONDS = 600
_RUNS = 5
_MOST_MB = 150

_SNRS_DB = [step / 2 for step in range(-2, 27)]
_MIXED = [LONG, BASIC] * 10 + [UPLINK]
_Curves = dict[tuple[str, str], list[Score]]

_SWEEPS = {
    "long": ([LONG] * 1000, Transmitter(), 4.5),
    "uplink": ([UPLINK] * 200, Transmitter(), 5.5),
    "long, unshaped": ([LONG] * 1000, Transmitter(shaping="none"), 4.5),
}
_COLOURS = {"Skymast": "C0", "fisb-978": "C2", "dump978-fa": "C1"}
_LINE_STYLES = dict(zip(_SWEEPS, ("-", "--", ":"), strict=True))
_STRONG_CASES: dict[str, tuple[Channel, dict[str, Any]]] = {
    "20 dB": (CHANNEL, {}),
    "20 dB over full scale": (CHANNEL, {"snr_db": (46, 46)}),
    "DC of 20 % of full scale": (replace(CHANNEL, dc_offset=0.16 - 0.12j), {"snr_db": (10, 20)}),
    "noise of 2 LSB": (replace(CHANNEL, noise_dbfs=-36), {"snr_db": (10, 20)}),
    "back to back, 10 to 25 dB": (CHANNEL, {"gap_samples": (0, 1), "snr_db": (10, 25)}),
    "+50 kHz": (CHANNEL, {"offset_hz": (50e3, 50e3)}),
    "-50 kHz": (CHANNEL, {"offset_hz": (-50e3, -50e3)}),
}
_TRANSMITTERS = {
    "index 0.55": Transmitter(index=0.55),
    "index 0.75": Transmitter(index=0.75),
    "unshaped": Transmitter(shaping="none"),
    "Gaussian": Transmitter(shaping="gaussian"),
    "+100 ppm": Transmitter(clock_ppm=100),
    "-100 ppm": Transmitter(clock_ppm=-100),
}


def _measure_sensitivity(report: BenchmarkReport, scratch: Path) -> _Curves:
    curves: _Curves = defaultdict(list)
    for kind, (lengths, transmitter, target_db) in _SWEEPS.items():
        for seed, snr_db in enumerate(_SNRS_DB):
            sent = random_bursts(lengths, seed, snr_db=(snr_db, snr_db), transmitter=transmitter)
            data = signal(sent, seed=seed)
            curves["Skymast", kind].append(our_score(sent, data))
            for name, score in PEERS.items():
                curves[name, kind].append(score(sent, data, scratch))
        needs_db = {
            name: snr_for_rate(_SNRS_DB, [score.rate for score in curves[name, kind]])
            for name in _COLOURS
        }
        our_db = needs_db.pop("Skymast")
        report.check(f"SNR for 90 %, {kind}", our_db, "<=", target_db, "dB")
        for name, snr_db in needs_db.items():
            report.note(f"  {name}", snr_db, "dB")
        report.note("  lead over the best peer", min(needs_db.values()) - our_db, "dB")
        report.check("  lead over dump978-fa", needs_db["dump978-fa"] - our_db, ">=", 5, "dB")
        wrong = sum(score.wrong for score in curves["Skymast", kind])
        report.check("  wrong payloads in the sweep", wrong, "==", 0)
    return curves


def _measure_tolerance(report: BenchmarkReport) -> None:
    wrong = 0
    for name, (channel, conditions) in _STRONG_CASES.items():
        sent = random_bursts(_MIXED * 100, 1, **conditions)
        marks = our_score(sent, signal(sent, channel))
        report.check(f"Heard, {name}", 100 * marks.rate, ">=", 99.5, "%")
        wrong += marks.wrong
    for name, transmitter in _TRANSMITTERS.items():
        for kind, lengths, snr_db in (
            ("long", [LONG] * 1000, 4.5),
            ("uplink", [UPLINK] * 200, 5.5),
        ):
            conditions = {"snr_db": (snr_db, snr_db), "offset_hz": (-50e3, 50e3)}
            sent = random_bursts(lengths, 2, transmitter=transmitter, **conditions)
            marks = our_score(sent, signal(sent))
            report.check(f"Heard, {name}, {kind} at {snr_db} dB", 100 * marks.rate, ">=", 90, "%")
            wrong += marks.wrong
    report.check("Wrong payloads in those", wrong, "==", 0)

    sent = random_bursts(_MIXED * 100, 3, snr_db=(15, 15))
    error_ns = timing_error_ns(sent, receive([signal(sent)]))
    report.check("Time of arrival at 15 dB, rms", error_ns, "<=", 100, "ns")


def _measure_load(report: BenchmarkReport, scratch: Path) -> None:
    """Measure the CPU and memory of `skymast receive --link uat`, start-up included.

    The weakest load has no target: dump978-fa hears none of it, and so does no work on it.
    """
    for name, snr_db in (("20 dB", (20, 20)), ("3 to 25 dB", (3, 25))):
        report.check(f"CPU ratio, bursts at {name}", _cpu_ratio(report, scratch, snr_db), "<=", 1)
    report.note("CPU ratio, bursts at 3 dB", _cpu_ratio(report, scratch, (3, 3)))
    with scratch.open("rb") as file:
        _, peak_mb = _piped(iter(lambda: file.read(1 << 20), b""))
    report.check("Memory, that minute", peak_mb, "<", _MOST_MB, "MB")


def _measure_noise(report: BenchmarkReport) -> None:
    heard, peak_mb = _piped(CHANNEL.stream([], round(_NOISE_SECONDS * SAMPLE_RATE_HZ), seed=4))
    report.check("Messages in ten minutes of noise", len(heard), "==", 0)
    report.check("Memory, those ten minutes", peak_mb, "<", _MOST_MB, "MB")


def _cpu_ratio(report: BenchmarkReport, scratch: Path, snr_db: tuple[float, float]) -> float:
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
        rate = Score.of(sent, payloads_in(run.output)).rate
        report.note(f"  {name}, hearing {rate:.1%}", cpu_s[name], "s")
    return cpu_s["Skymast"] / cpu_s["dump978-fa"]


def _piped(blocks: Iterable[bytes]) -> tuple[list[bytes], float]:
    """Return the payloads heard, and the peak memory in MB."""
    output, peak_mb = piped_run(_RECEIVE, blocks)
    return payloads_in(output), peak_mb


def _plot(curves: _Curves, path: Path) -> None:
    from matplotlib.figure import Figure  # in the "bench" extra, which only this needs

    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    for (name, kind), marks in curves.items():
        style = _COLOURS[name] + _LINE_STYLES[kind]
        axes.plot(_SNRS_DB, [100 * m.rate for m in marks], style, label=f"{name}, {kind}")
    axes.axhline(90, color="grey", linewidth=0.8)
    axes.set(xlabel="SNR in the sampled band (dB)", ylabel="Decoded (%)", xticks=range(-1, 14))
    axes.set_title("UAT bursts in simulated white noise")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=len(_SWEEPS), fontsize="small")
    figure.savefig(path, dpi=110)


@click.command(help=__doc__)
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw the sweep.")
def main(plot: Path | None) -> None:
    report = BenchmarkReport("UAT receiver")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / "uat.cu8"
        curves = _measure_sensitivity(report, scratch)
        if plot:
            _plot(curves, plot)
        _measure_tolerance(report)
        _measure_load(report, scratch)
    _measure_noise(report)
    report.finish()


if __name__ == "__main__":
    main()
