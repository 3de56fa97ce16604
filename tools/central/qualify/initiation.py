"""How many measurements a track takes to start, when none is missed (E166)."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from firmware.geodesy.arrays import Array
from tools.central.qualify.flights import LONG, SHORT, VFR, RadarModel, fleet, flown, scattered
from tools.central.qualify.results import Result, judged
from tools.central.qualify.trial import NO_PLOTS, Feed, run
from tools.central.qualify.world import Detections, World

_SCANS = 8
_MULTILATERATION_EVERY_S, _MULTILATERATION_SIGMA_M = 1.0, 60.0


def initiation_results(rng: np.random.Generator, trials: int) -> Iterator[Result]:
    def by_radar(*, shared_code: bool = False, primary: bool = True) -> Iterator[Array]:
        for kind in (SHORT, LONG):
            world = _world(rng, kind, trials, round(_SCANS * kind.scan_s[1]))
            world.radars = [replace(radar, primary=primary) for radar in world.radars]
            if shared_code:
                world.fleet.code[:] = VFR
            plots = world.plots(blip_scan=1)
            yield _needed(world, Feed(rng, plots), plots)

    world = _world(rng, SHORT, trials, _SCANS + 1)
    each = np.arange(trials)
    fixes = world.fixes(each, _MULTILATERATION_EVERY_S, _MULTILATERATION_SIGMA_M, adsb=False)
    for name, counts, limit in (
        ("discrete code, reinforced", by_radar(), 3),
        ("non-discrete code, reinforced", by_radar(shared_code=True), 5),
        ("multilateration", [_needed(world, Feed(rng, NO_PLOTS, fixes), fixes)], 3),
    ):
        slowest = max(np.percentile(count, 95, method="inverted_cdf") for count in counts)
        yield judged(f"Initiation (E166): {name}, 95th percentile", slowest, "<=", limit, "plots")
    share = min(np.mean(count == 5) for count in by_radar(primary=False))
    yield judged("Initiation (E166): beacon only, at exactly 5 plots", 100 * share, ">=", 95, "%")


def _world(rng: np.random.Generator, kind: RadarModel, trials: int, seconds: int) -> World:
    heading_deg = rng.uniform(0, 360, (trials, 1)).repeat(seconds, axis=1)
    start = scattered(rng, trials, 0.85 * kind.range_nm)
    path = flown(rng.uniform(20, 700, (trials, 1)), heading_deg, start, 0)
    return World(rng, [(kind, 0)], fleet(path))


def _needed(world: World, feed: Feed, seen: Detections) -> Array:
    """For each aircraft, the measurements up to its first update; all of them if there is none."""
    result = run(world, feed)
    first_s = np.full(len(world.fleet.path), np.inf)
    np.minimum.at(first_s, result.source, result.time_s)
    return np.bincount(seen.aircraft, seen.rows["time_s"] <= first_s[seen.aircraft] + 1e-3)
