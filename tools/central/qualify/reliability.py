"""Dual tracks, false tracks and continuity (E179 to E181, E183, E184).

Appendix A has no scenarios for these, so they are ours.
"""

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.qualify import paths
from tools.central.qualify.flights import (
    KT,
    LONG,
    NM,
    SHORT,
    VFR,
    G,
    fleet,
    flown,
    scattered,
    three_radars,
    toward,
    wandering,
)
from tools.central.qualify.results import Result, judged
from tools.central.qualify.trial import Errors, Feed, TrialResult, errors, run
from tools.central.qualify.world import FALSE_PRIMARY_PLOTS, Detections, World
from tools.central.surveillance.rows import NONE

_AIRCRAFT_PER_SITE = 250
_SPLIT_CHANCE, _SPLIT_NM = 0.01, 0.2
_HARD_G = 1.5


def busy(
    rng: np.random.Generator, sites: int, seconds: int, step_s: float
) -> tuple[list[Result], Errors]:
    """Mixed traffic in clutter. Every radar has Table A-1's largest biases, unconfigured."""
    count = sites * _AIRCRAFT_PER_SITE
    traffic = wandering(rng, scattered(rng, count, 60), seconds, np.arange(count) % sites)
    world = World(rng, three_radars(SHORT), traffic, aligned=False)
    plots = world.plots()
    splits = plots.rows[plots.rows["beacon"] & (rng.random(len(plots.rows)) < _SPLIT_CHANCE)]
    splits["range_m"] += _SPLIT_NM * NM
    false = world.false_plots(FALSE_PRIMARY_PLOTS, beacon=False)
    false = false.plus(world.false_plots(1, beacon=True)).plus(
        Detections(splits, np.full(len(splits), NONE))
    )
    equipped = np.flatnonzero(traffic.address != NONE)
    result = run(
        world, Feed(rng, plots.plus(false), world.fixes(equipped, 2, 15, adsb=True)), step_s
    )

    aircraft, first_s, last_s = _lives(result)
    follows = aircraft[1:] == aircraft[:-1]
    duals = np.sum(follows & (first_s[1:] < last_s[:-1]))
    begun_s, ended_s, due_s = np.full(count, np.inf), np.zeros(count), np.zeros(count)
    np.minimum.at(begun_s, aircraft, first_s)
    np.maximum.at(ended_s, aircraft, last_s)
    np.maximum.at(
        due_s, plots.aircraft[plots.rows["beacon"]], plots.rows["time_s"][plots.rows["beacon"]]
    )
    out_s = (first_s[1:] - last_s[:-1])[follows].clip(0).sum() + (due_s - ended_s).clip(0).sum()
    continuity = 1 - out_s / (due_s - begun_s).clip(0).sum()
    from_false = np.sum((result.source == NONE) | (result.aircraft == NONE)) / len(false.rows)
    return [
        judged(
            "Reliability: dual tracks, of all targets (E179)", 100 * duals / count, "<", 0.1, "%"
        ),
        judged("Reliability: false updates for each false plot (E181)", from_false, "<", 1, ""),
        judged("Reliability: time in track (E183)", 100 * continuity, ">", 99.9, "%"),
    ], errors(world, result)


def dual_removal(rng: np.random.Generator, trials: int) -> Result:
    """A second radar starts 3 NM out in range, giving two tracks. The error then shrinks."""
    seconds, righted_s = 240, 150
    heading_deg = rng.uniform(0, 360, (trials, 1)).repeat(seconds, axis=1)
    middle = 20 * NM * toward(315) + scattered(rng, trials, 20)
    traffic = fleet(flown(rng.uniform(100, 400, (trials, 1)), heading_deg, middle, seconds // 2))
    traffic.code[:] = VFR
    world = World(rng, three_radars(SHORT)[:2], traffic)
    plots = world.plots()
    fault_nm = np.interp(plots.rows["time_s"], (30, righted_s), (3, SHORT.largest_bias_nm))
    plots.rows["range_m"] += plots.rows["radar"] % 2 * fault_nm * NM
    aircraft, _, last_s = _lives(run(world, Feed(rng, plots)))
    doubled = [
        np.sort(last_s[aircraft == each]) for each in np.flatnonzero(np.bincount(aircraft) > 1)
    ]
    removed = [ends_s[-2] <= righted_s + 30 for ends_s in doubled]
    share = 100 * np.mean(removed) if removed else np.nan
    return judged("Reliability: dual tracks removed within 30 s (E180)", share, ">=", 90, "%")


def hard_turns(rng: np.random.Generator, trials: int) -> tuple[Result, Errors]:
    """Table 3-9's turns at 1.5 g, with one radar, and with half the aircraft on a shared code."""
    kept, found = [], []
    for kind in (SHORT, LONG):
        flights = [
            paths.turning(kind, trials // 2, speed_kt, np.degrees(_HARD_G * G / (speed_kt * KT)))
            for speed_kt in (150, 250, 400, 700)
        ]
        seconds = min(each.places.shape[1] for each in flights)
        traffic = fleet(np.concatenate([each.places[:, :seconds] for each in flights]))
        traffic.code[rng.permutation(len(traffic.code)) % 2 == 0] = VFR
        world = World(rng, [(kind, 0)], traffic)
        result = run(world, Feed(rng, world.plots()))
        aircraft, _, last_s = _lives(result)
        alone = np.bincount(aircraft, minlength=len(traffic.code))[aircraft] == 1
        kept.append(np.sum(alone & (last_s > seconds - 4 * kind.mean_scan_s)) / len(traffic.code))
        each = errors(world, result)
        found.append(each.where(each.time_s > flights[0].from_s))
    name = "Reliability: tracks kept through a turn at 1.5 g (E184)"
    both = Errors(*map(np.concatenate, zip(*found, strict=True)))
    return judged(name, 100 * np.mean(kept), ">=", 100, "%"), both


def _lives(result: TrialResult) -> tuple[Array, Array, Array]:
    """The aircraft, first time and last time of each true track, in that order."""
    _, first = np.unique(result.name, return_index=True)
    last_s = np.zeros(len(first))
    np.maximum.at(last_s, result.name, result.time_s)
    aircraft, first_s = result.aircraft[first], result.time_s[first]
    order = np.lexsort((first_s, aircraft))[np.sum(aircraft == NONE) :]
    return aircraft[order], first_s[order], last_s[order]
