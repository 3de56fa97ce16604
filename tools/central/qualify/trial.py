"""One trial: feed the central's tracker, and compare its tracks with the truth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.qualify.flights import GEOD, sampled
from tools.central.qualify.world import Detections, World
from tools.central.surveillance.rows import FIX, NONE, PLOT, TRACK, Rows
from tools.central.surveillance.tracker.settings import TrackerSettings
from tools.central.surveillance.tracker.tracker import Tracker, TrackerHealth

EPOCH_S = 1_800_000_000
CENTRAL_STEP_S = 0.1
NO_PLOTS, NO_FIXES = (Detections(np.zeros(0, kind), np.zeros(0, int)) for kind in (PLOT, FIX))
_DELAY_S, _DISORDER_S = 0.2, 0.375


class Feed:
    """Plots and fixes in the order of arrival. No two arrive in the same microsecond."""

    def __init__(
        self, rng: np.random.Generator, plots: Detections, fixes: Detections = NO_FIXES
    ) -> None:
        time_s = np.concatenate([plots.rows["time_s"], fixes.rows["time_s"]])
        due_us = np.rint(1e6 * (time_s + _DELAY_S + rng.uniform(0, _DISORDER_S, len(time_s))))
        order, each = np.argsort(due_us), np.arange(len(time_s))
        self._received_s = EPOCH_S + (np.maximum.accumulate(due_us[order] - each) + each) / 1e6
        self._aircraft = np.concatenate([plots.aircraft, fixes.aircraft])[order]
        is_plot = order < len(plots.rows)
        self.plots = plots.rows.take(order[is_plot])
        self.fixes = fixes.rows.take(order[~is_plot] - len(plots.rows))
        for rows, own in ((self.plots, is_plot), (self.fixes, ~is_plot)):
            rows["time_s"] += EPOCH_S
            rows["received_s"] = self._received_s[own]

    def steps(self, step_s: float) -> Iterator[tuple[float, Rows, Rows]]:
        times_s = np.arange(EPOCH_S + step_s, self._received_s[-1] + step_s + 1, step_s)
        plots, fixes = (
            np.split(rows, np.searchsorted(rows["received_s"], times_s[:-1]))
            for rows in (self.plots, self.fixes)
        )
        return zip(times_s.tolist(), plots, fixes, strict=True)

    def source(self, tracks: Rows) -> Array:
        """The aircraft whose plot caused each update."""
        return np.asarray(self._aircraft[np.searchsorted(self._received_s, tracks["received_s"])])


class TrialResult(NamedTuple):
    """A row for each update that the tracker sent."""

    tracks: Rows
    time_s: Array  # of the scenario
    source: Array
    name: Array  # a small number for each address
    aircraft: Array  # which gave the track most of its plots
    health: TrackerHealth


class Errors(NamedTuple):
    tracks: Rows
    time_s: Array
    position_m: Array
    heading_deg: Array
    speed_kt: Array
    velocity_kt: Array
    altitude_ft: Array
    climb_fpm: Array

    def where(self, chosen: Array) -> "Errors":
        return Errors(*(column[chosen] for column in self))


def run(world: World, feed: Feed, step_s: float | None = None) -> TrialResult:
    """A step defaults to most of a scan, which saves CPU where no plot need wait for another."""
    step_s = step_s or 0.7 * min(radar.scan_s for radar in world.radars)
    tracker = Tracker(world.radars, TrackerSettings())
    sent = [tracker.step(*step).tobytes() for step in feed.steps(step_s)]
    return outcome(np.frombuffer(b"".join(sent), TRACK), feed, tracker.health())


def outcome(tracks: Rows, feed: Feed, health: TrackerHealth) -> TrialResult:
    source = feed.source(tracks)
    names, name = np.unique(tracks["address"] + (tracks["icao"] << 24), return_inverse=True)
    pairs, votes = np.unique(name << 32 | source + 1, return_counts=True)
    winners = pairs[np.argsort(votes, kind="stable")]
    aircraft = np.full(len(names), NONE)
    aircraft[winners >> 32] = (winners & 0xFFFFFFFF) - 1
    return TrialResult(tracks, tracks["time_s"] - EPOCH_S, source, name, aircraft[name], health)


def errors(world: World, result: TrialResult) -> Errors:
    """Of every update of an aircraft's track, whichever plot caused it."""
    real = result.aircraft != NONE
    tracks, aircraft, time_s = result.tracks[real], result.aircraft[real], result.time_s[real]
    lat, lon = world.position(aircraft, time_s)
    true_kt, sent_kt = (
        world.velocity_kt(aircraft, time_s),
        tracks["north_kt"] + 1j * tracks["east_kt"],
    )
    return Errors(
        tracks,
        time_s,
        position_m=GEOD.inv(lon, lat, tracks["lon"], tracks["lat"])[2],
        heading_deg=np.angle(sent_kt / true_kt, deg=True),
        speed_kt=np.abs(sent_kt) - np.abs(true_kt),
        velocity_kt=np.abs(sent_kt - true_kt),
        altitude_ft=tracks["altitude_ft"] - sampled(world.fleet.altitude_ft, aircraft, time_s),
        climb_fpm=tracks["vertical_fpm"] - world.climb_fpm(aircraft, time_s),
    )
