"""The tracker under a national load: E156's 25,000 targets, at E154's densities.

Each site has Figure A-2's three radars and 1,400 aircraft, a third of which send ADS-B each second.
"""

import time
from typing import NamedTuple

import numpy as np

from tools.central.qualify.flights import NM, SHORT, three_radars, toward, wandering
from tools.central.qualify.trial import CENTRAL_STEP_S, EPOCH_S, Feed
from tools.central.qualify.world import World
from tools.central.radars import Radar
from tools.central.surveillance import NONE
from tools.central.tracker.settings import TrackerSettings
from tools.central.tracker.tracker import Tracker

SECONDS, _WARM_S = 50, 20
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
