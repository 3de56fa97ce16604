"""The tracker's cost under a national load, and its error and speed beside Stone Soup's.

The load is E156's 25,000 targets, at E154's densities. Each site has Figure A-2's three radars and
1,400 aircraft, a third of which send ADS-B each second.
"""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import click
import numpy as np

from tools.bench.channel import peak_mb
from tools.bench.report import BenchmarkReport
from tools.central.qualify.flights import NM, SHORT, three_radars, toward, wandering
from tools.central.qualify.trial import CENTRAL_STEP_S, EPOCH_S, Feed
from tools.central.qualify.world import World
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import NONE
from tools.central.surveillance.tracker.settings import TrackerSettings
from tools.central.surveillance.tracker.tracker import Tracker

SECONDS, _WARM_S = 50, 20
_FEW, _MANY = 2_500, 25_000
# E154: how many targets lie between north and each azimuth.
_AZIMUTHS_DEG = (0, 2.4, 11.25, 22.5, 90, 360)
_BEACON_TARGETS = (0, 32, 100, 200, 350, 1400)
_SEARCH_TARGETS = (0, 32, 100, 200, 200, 300)


class Load(NamedTuple):
    radars: list[Radar]
    feed: Feed


class Cost(NamedTuple):
    tracks: int
    plots_per_s: float
    core_share: float
    latency_s: float  # 99th percentile


def load(targets: int) -> Load:
    rng, each, full = np.random.default_rng(154), np.arange(targets), _BEACON_TARGETS[-1]
    azimuth_deg = np.interp(each % full + 0.5, _BEACON_TARGETS, _AZIMUTHS_DEG)
    middle = rng.uniform(5, 55, targets) * NM * toward(azimuth_deg)
    world = World(rng, three_radars(SHORT), wandering(rng, middle, SECONDS, each // full))
    search = world.false_plots(_SEARCH_TARGETS[-1], beacon=False)
    even_deg = search.rows["azimuth_deg"].copy()
    bunched_deg = np.interp(even_deg / 360 * _SEARCH_TARGETS[-1], _SEARCH_TARGETS, _AZIMUTHS_DEG)
    scan_s = np.array([radar.scan_s for radar in world.radars])[search.rows["radar"]]
    search.rows["azimuth_deg"] = bunched_deg
    search.rows["time_s"] += (bunched_deg - even_deg) / 360 * scan_s
    heard = world.fixes(np.flatnonzero(world.fleet.address != NONE), 1, 15, adsb=True)
    return Load(world.radars, Feed(rng, world.plots().plus(search), heard))


def cost(given: Load) -> Cost:
    """Each step takes its CPU time on a clock of our own, and waits for the one before it.

    Latency is from a plot's arrival to the end of the step that sent its track.
    """
    tracker = Tracker(given.radars, TrackerSettings())
    free_s, busy_s, plots_seen, latencies_s = 0.0, 0.0, 0, []
    for now_s, plots, fixes in given.feed.steps(CENTRAL_STEP_S):
        start_s = time.process_time()
        sent = tracker.step(now_s, plots, fixes)
        took_s = time.process_time() - start_s
        free_s = max(free_s, now_s) + took_s
        latencies_s.append(free_s - sent["received_s"])
        if _WARM_S < now_s - EPOCH_S <= SECONDS:
            busy_s, plots_seen = busy_s + took_s, plots_seen + len(plots)
    timed_s = SECONDS - _WARM_S
    latency_s = float(np.percentile(np.concatenate(latencies_s), 99))
    return Cost(tracker.health().tracks, plots_seen / timed_s, busy_s / timed_s, latency_s)


def _measured(given: Load) -> tuple[Cost, float]:
    return cost(given), peak_mb(os.getpid())


def _measure_load(report: BenchmarkReport) -> None:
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


def _measure_peer(report: BenchmarkReport) -> None:
    from tools.bench.tracker_peer import NOISES_M2_S3, Comparison  # it imports Stone Soup

    comparison = Comparison()
    scores_by_noise = [
        (comparison.skymast(), comparison.stone_soup(noise)) for noise in NOISES_M2_S3
    ]
    ours, theirs = zip(*scores_by_noise, strict=True)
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
    report = BenchmarkReport("Tracker")
    if only != "peer":
        _measure_load(report)
    if only != "load":
        _measure_peer(report)
    report.finish()


if __name__ == "__main__":
    main()
