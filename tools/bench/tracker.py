"""The tracker's cost under a national load, and its error and speed beside Stone Soup's."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import click

from tools.bench.channel import peak_mb
from tools.bench.report import Report
from tools.bench.tracker_load import Cost, Load, cost, load

_FEW, _MANY = 2_500, 25_000


def _measured(given: Load) -> tuple[Cost, float]:
    return cost(given), peak_mb(os.getpid())


def _measure_load(report: Report) -> None:
    """In a process of its own, so that the simulator's memory does not count."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        (few, _), (many, memory_mb) = (
            pool.submit(_measured, load(n)).result() for n in (_FEW, _MANY)
        )
    report.check(f"Tracks of {_MANY:,} aircraft", many.tracks, ">=", 0.99 * _MANY)
    report.note("Plots", many.plots_per_s, "/s")
    report.check("Share of a core", 100 * many.core_share, "<", 100, "%")
    report.check("Peak memory", memory_mb, "<", 1000, "MB")
    report.check("Plot to track, 99th percentile", many.latency_s, "<=", 0.3, "s")
    report.note(f"Share of a core for {_FEW:,}", 100 * few.core_share, "%")
    report.check("Cost of ten times the targets", many.core_share / few.core_share, "<=", 12, "×")


def _measure_peer(report: Report) -> None:
    from tools.bench.tracker_peer import NOISES_M2_S3, Contest  # it imports Stone Soup

    contest = Contest()
    rounds = [(contest.skymast(), contest.stone_soup(noise)) for noise in NOISES_M2_S3]
    ours, theirs = zip(*rounds, strict=True)
    for noise, score in zip(NOISES_M2_S3, theirs, strict=True):
        report.note(f"Stone Soup's RMS position error at {noise} m²/s³", score.position_m, "m")
    best_m, best_kt = min(s.position_m for s in theirs), min(s.velocity_kt for s in theirs)
    report.check("RMS position error, against its best", ours[0].position_m, "<=", best_m, "m")
    report.check("RMS velocity error, against its best", ours[0].velocity_kt, "<=", best_kt, "kt")
    report.check(
        "Updates, against its most", ours[0].updates, ">=", 0.99 * max(s.updates for s in theirs)
    )
    ours_s, theirs_s = (min(score.cpu_s for score in scores) for scores in (ours, theirs))
    report.note("CPU time", ours_s, "s")
    report.note("Stone Soup's CPU time", theirs_s, "s")
    report.check("Times as fast", theirs_s / ours_s, ">=", 50)


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(["load", "peer"]))
def main(only: str | None) -> None:
    report = Report("Tracker")
    if only != "peer":
        _measure_load(report)
    if only != "load":
        _measure_peer(report)
    report.finish()


if __name__ == "__main__":
    main()
